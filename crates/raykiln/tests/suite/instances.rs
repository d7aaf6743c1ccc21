//! Transforms, masks, options and nesting.

use fastrand::Rng;
use glam::{Affine3A, Vec3, vec3};
use raykiln::testing::{instruction_sets, with_instruction_set};
use raykiln::{
    AccelerationStructure, Cull, Error, Instance, InstanceDescriptor, InstanceOptions, Ray, Usage, Winding,
};

use crate::support::harness::{
    Context, MODES, Settings, assert_found_again, assert_holds, build, build_exactly, check, check_one,
    check_with, distances, each, hit_count, realize, refit, trace, usages,
};
use crate::support::meshes::{self, Mesh};
use crate::support::scene::{Scene, instance};
use crate::support::{assert_error, random, rays};

fn triangle() -> Scene {
    meshes::unit_triangle().into()
}

fn moved(x: f32, y: f32, z: f32) -> Affine3A {
    Affine3A::from_translation(vec3(x, y, z))
}

fn paths(scene: &Scene, rays: &[Ray]) -> Vec<Option<Vec<u32>>> {
    each(&check(scene, rays), |hit| hit.path.clone())
}

#[test]
fn a_mirror_does_not_flip_the_facing() {
    let scene = triangle().placed([Affine3A::from_scale(vec3(-1.0, 1.0, 1.0))]);
    let hit = check_one(&scene, [-0.25, 0.25, 1.0], [0.0, 0.0, -1.0]).unwrap();
    assert_eq!((hit.distance.0, hit.front_facing, hit.normal.0), (1.0, true, [0.0, 0.0, 1.0]));
}

#[test]
fn singular_and_non_finite_instances_are_inactive() {
    let flat = [[1.0, 2.0, 3.0], [2.0, 4.0, 6.0], [0.0, 0.0, 1.0], [0.0; 3]];
    let mut transforms = vec![
        Affine3A::ZERO,
        Affine3A::from_scale(vec3(1.0, 1.0, 0.0)),
        Affine3A::from_cols_array_2d(&flat),
        Affine3A::from_scale(vec3(1.0, 1.0, f32::INFINITY)),
        Affine3A::NAN,
        moved(f32::NAN, 0.0, 0.0),
        moved(0.0, 0.0, f32::INFINITY),
    ];
    transforms.push(moved(0.0, 0.0, 5.0));
    let scene = triangle().placed(transforms);
    assert_eq!(scene.counts(), (8, 7));
    assert_eq!(
        paths(&scene, &[rays::upwards(0.25, 0.25), rays::upwards(0.0, 0.0)]),
        [Some(vec![7]), Some(vec![7])]
    );
}

#[test]
fn an_instance_that_is_moved_or_scaled_out_of_range_is_inactive() {
    let transforms = [moved(3e38, 0.0, 0.0), Affine3A::from_scale(Vec3::splat(1e30)), moved(0.0, 0.0, 5.0)];
    let (children, scene) = ([build(&triangle(), Usage::empty())], triangle().placed(transforms));
    for usage in usages() {
        let (structure, report) = scene.describe(&children, usage, build_exactly);
        let found = trace(&structure.tracer().unwrap(), &[rays::upwards(0.25, 0.25)]);
        assert_eq!((report.inactive, distances(&found)), (2, vec![Some(6.0)]), "{usage:?}");
    }
}

#[test]
fn very_small_and_very_large_scales_are_not_singular() {
    for scale in [-50, -20, 20, 50].map(|power| 2f32.powi(power)) {
        let scene = triangle().placed([Affine3A::from_scale(Vec3::splat(scale))]);
        let hit = check_one(&scene, [0.25 * scale, 0.25 * scale, -scale], [0.0, 0.0, 1.0]);
        assert_eq!(hit.map(|hit| hit.distance.0), Some(scale));
    }
}

#[test]
fn an_instance_that_is_squashed_flat_is_hit_or_counted() {
    for exponent in [-20, -60, -90, -110, -126] {
        let scene = triangle().placed([Affine3A::from_scale(vec3(1.0, 1.0, 2f32.powi(exponent)))]);
        let children = [build(&triangle(), Usage::empty())];
        let (structure, report) =
            scene.describe(&children, Usage::empty(), crate::support::harness::build_exactly);
        let is_hit = structure.tracer().unwrap().any_hit(rays::upwards(0.25, 0.25));
        assert_eq!(
            (is_hit, report.inactive),
            if exponent < -64 { (false, 1) } else { (true, 0) },
            "2^{exponent}"
        );
    }
}

#[test]
fn masks_choose_the_instance_and_distance_stays_in_world_terms() {
    let large = moved(0.0, 0.0, 3.0) * Affine3A::from_scale(Vec3::splat(10.0));
    let scene = Scene::group(
        [triangle()],
        [Instance::new(0).mask(1).user_id(11), instance(large).mask(2).user_id(22)],
    );
    let found = check(&scene, &[1, 2, 3, 4, 0].map(|mask| rays::upwards(0.25, 0.25).mask(mask)));
    assert_eq!(each(&found, |hit| hit.user_id.unwrap()), [Some(11), Some(22), Some(11), None, None]);
    assert!((distances(&found)[1].unwrap() - 4.0).abs() < 1e-5);
}

#[test]
fn masks_have_8_bits_or_32_with_extended_limits() {
    let rays: Vec<_> = (0..32).map(|bit| rays::upwards(0.25, 0.25).mask(1 << bit)).collect();
    for (wide_masks, bits) in [(false, 8), (true, 32)] {
        let instances = (0..32).map(|bit| Instance::new(0).mask(1 << bit)).collect();
        let scene = Scene::Instances { children: vec![triangle()], instances, wide_masks };
        assert_eq!(
            paths(&scene, &rays),
            (0..32).map(|bit| (bit < bits).then(|| vec![bit])).collect::<Vec<_>>()
        );
    }
}

#[test]
fn masks_are_tested_at_every_level() {
    let inner = Scene::group([triangle()], [Instance::new(0).mask(0b011)]);
    let scene = Scene::group([inner], [Instance::new(0).mask(0b110)]);
    let found = check(&scene, &[0b001, 0b010, 0b100, 0b101].map(|mask| rays::upwards(0.25, 0.25).mask(mask)));
    assert_eq!(distances(&found), [None, Some(1.0), None, Some(1.0)]);
}

#[test]
fn only_the_innermost_options_count_and_winding_is_set_not_toggled() {
    let (none, keep, reverse) = (
        InstanceOptions::empty(),
        InstanceOptions::DISABLE_TRIANGLE_CULLING,
        InstanceOptions::COUNTER_CLOCKWISE,
    );
    // The ray sees the back of the triangle, unless the winding is reversed.
    for (outer, inner, winding, expected) in [
        (none, none, Winding::Clockwise, None),
        (none, keep, Winding::Clockwise, Some(false)),
        (none, reverse, Winding::Clockwise, Some(true)),
        (none, reverse, Winding::CounterClockwise, Some(true)),
        (none, none, Winding::CounterClockwise, Some(true)),
        (keep | reverse, none, Winding::Clockwise, None),
        (reverse, reverse, Winding::Clockwise, Some(true)),
    ] {
        let group = Scene::group([triangle()], [Instance::new(0).options(inner)]);
        let scene = Scene::group([group], [Instance::new(0).options(outer)]);
        let found =
            check_with(&scene, &[rays::upwards(0.25, 0.25); 65], Settings { cull: Cull::Back, winding });
        assert_eq!(each(&found, |hit| hit.front_facing), [expected; 65], "{outer:?}, {inner:?}, {winding:?}");
    }
}

#[test]
fn a_nested_hit_names_its_path_and_composes_its_transforms() {
    let (inner, outer) =
        (moved(0.0, 4.0, 0.0), moved(8.0, 0.0, 1.0) * Affine3A::from_scale(Vec3::splat(2.0)));
    let group = Scene::group([triangle()], [Instance::new(0), Instance::new(0), instance(inner).user_id(7)]);
    let scene = Scene::group([group], [Instance::new(0), instance(outer).user_id(9)]);
    let hit = check_one(&scene, [8.5, 9.0, -1.0], [0.0, 0.0, 0.5]).unwrap();
    assert_eq!((hit.path, hit.user_id, hit.distance.0), (vec![1, 2], Some(7), 4.0));
    assert_eq!(hit.object_to_world.0, (outer * inner).to_cols_array_2d());
    assert_eq!(hit.world_to_object.0, (outer * inner).inverse().to_cols_array_2d());
}

#[test]
fn in_a_tie_the_lowest_path_wins() {
    // The outer number decides, although the inner and the primitive number are lower on the other paths.
    let late =
        Scene::from(meshes::sheets([2.0, 1.0, 0.0])).placed((0..20).map(|i| moved(0.0, 0.0, (i < 5).into())));
    let children = [late, triangle().placed([Affine3A::IDENTITY; 20]), triangle()];
    let scene = Scene::group(children, (0..40).map(|i| Instance::new(i % 3).mask((i >= 3).into())));
    let rays = rays::parallel(Vec3::Z, vec3(0.25, 0.25, 0.0), 0.125, 8);
    assert_eq!(paths(&scene, &rays), vec![Some(vec![3, 5]); rays.len()]);
}

#[test]
fn instance_numbers_above_65535_are_right() {
    let place = |i: u32| vec3((i % 256) as f32, (i / 256) as f32, 0.0);
    let instances = (0..70_000).map(|i| instance(Affine3A::from_translation(place(i))).user_id(!i));
    let numbers = [0, 255, 65_535, 65_536, 65_537, 69_999];
    let rays = numbers.map(|i| rays::upwards(place(i).x + 0.25, place(i).y + 0.25));
    let scene = Scene::group([triangle()], instances);
    // The scene is large, so the instruction sets share the modes out.
    for ((usage, history), set) in MODES.into_iter().zip(instruction_sets().into_iter().cycle()) {
        let _context = Context(format!("{set:?}, {usage:?}, {history:?}"));
        let found =
            with_instruction_set(set, || assert_holds(&realize(&scene, usage, history), &scene, &rays));
        assert_eq!(each(&found, |hit| hit.path.clone()), numbers.map(|i| Some(vec![i])));
    }
}

#[test]
fn an_instance_of_an_empty_structure_is_missed() {
    let rays = [rays::upwards(0.0, 0.0), rays::upwards(0.25, 0.25)];
    for empty in [Mesh::default().into(), Scene::group([], [])] {
        assert_eq!(paths(&empty.clone().placed([Affine3A::IDENTITY]), &rays), [None, None]);
        let beside = Scene::group([empty, triangle()], [Instance::new(0), Instance::new(1)]);
        assert_eq!(paths(&beside, &rays), [Some(vec![1]), Some(vec![1])]);
    }
}

#[test]
fn an_empty_group_does_not_shift_the_paths_after_it() {
    let group = Scene::group([Scene::group([], []), triangle()], [Instance::new(0), Instance::new(1)]);
    let rays = [rays::upwards(0.25, 0.25), rays::upwards(5.25, 0.25)];
    let aside = Instance::new(1).transform(moved(5.0, 0.0, 0.0).to_cols_array_2d());
    let beside_a_mesh = Scene::group([group.clone(), triangle()], [Instance::new(0), aside]);
    assert_eq!(paths(&beside_a_mesh, &rays), [Some(vec![0, 1]), Some(vec![1])]);
    let twice = group.placed([Affine3A::IDENTITY, moved(5.0, 0.0, 0.0)]);
    assert_eq!(paths(&twice, &rays), [Some(vec![0, 1]), Some(vec![1, 1])]);
}

#[test]
fn instances_that_grow_geometrically_are_all_reachable() {
    let sizes = (-200..200).map(|i| (i as f32 / 5.0).exp2());
    let scene =
        triangle().placed(sizes.clone().map(|s| Affine3A::from_scale(Vec3::splat(s)) * moved(1.0, 1.0, 1.0)));
    let rays: Vec<_> =
        sizes.map(|s| rays::towards(s * vec3(1.25, 1.25, 0.99), s * vec3(1.25, 1.25, 1.0))).collect();
    assert_eq!(paths(&scene, &rays), (0..400).map(|i| Some(vec![i])).collect::<Vec<_>>());
    assert!(build(&scene, Usage::empty()).statistics().unwrap().depth <= 48);
}

#[test]
fn the_box_of_an_instance_never_cuts_off_a_hit() {
    // A cube fills its own box, so rays at its corners and edges pass at the rim of the instance's box too.
    let rng = &mut Rng::with_seed(4);
    for offset in [0.0, 1e3, 1e5] {
        let scale = |rng: &mut Rng| Affine3A::from_scale((3.0 * random::point(rng)).exp());
        let transforms = (0..12).map(|i| {
            let turn = if i % 2 == 0 { random::transform(rng) } else { Affine3A::IDENTITY };
            Affine3A::from_translation(offset + 30.0 * random::point(rng)) * turn * scale(rng)
        });
        let scene = Scene::from(meshes::cube(-1.0, 1.0)).placed(transforms.collect::<Vec<_>>());
        let rays = rays::aimed(rng, &scene, 1000);
        let found = check(&scene, &rays);
        assert!(hit_count(&found) > 500);
        assert_found_again(&scene, &rays, Settings::DEFAULT, &found);
    }
}

#[test]
fn nor_does_it_under_skewed_transforms_or_many_turns() {
    let rng = &mut Rng::with_seed(5);
    for (levels, flatness) in [(1, 1e-2), (1, 1e-4), (2, 1e-2), (12, 1.0)] {
        let _context = Context(format!("{levels} levels, flattened to {flatness}"));
        let (mut scene, mut centre) = (Scene::from(meshes::cube(-1.0, 1.0)), Vec3::ZERO);
        for _ in 0..levels {
            let [first, last] = [(); 2].map(|()| Affine3A::from_quat(random::rotation(rng)));
            let transform =
                moved(1.0, -2.0, 0.5) * last * Affine3A::from_scale(vec3(1.0, 1.0, flatness)) * first;
            (scene, centre) = (scene.placed([transform]), transform.transform_point3(centre));
        }
        let corners = scene.flattened().into_flattened();
        let rays: Vec<_> = corners
            .iter()
            .cycle()
            .take(720)
            .map(|&corner| rays::towards(centre + 9.0 * random::point(rng), corner))
            .collect();
        let found = check(&scene, &rays);
        assert!(hit_count(&found) > 0);
        assert_found_again(&scene, &rays, Settings::DEFAULT, &found);
    }
}

#[test]
fn thirty_two_levels_work_and_thirty_three_are_refused() {
    // At each level, siblings that the ray passes through wait on its stack while it descends.
    let scene = (1..32).fold(triangle(), |inner, level| {
        let siblings =
            (0..12).map(|i| if i == level % 12 { instance(moved(0.0, 0.0, 1.0)) } else { Instance::new(1) });
        Scene::group(
            [inner, meshes::sheets([-0.5, 99.0]).map(|p| vec3(1.0 - p.x, 1.0 - p.y, p.z)).into()],
            siblings,
        )
    });
    let rays = rays::parallel(Vec3::Z, vec3(0.25, 0.25, -30.0), 0.125, 8);
    let path: Vec<_> = (1..32).rev().map(|level| level % 12).collect();
    assert_eq!(paths(&scene, &rays), vec![Some(path); 64]);

    let deepest = build(&scene, Usage::empty());
    assert_eq!(deepest.statistics().unwrap().levels, 32);
    let too_deep = AccelerationStructure::new(&InstanceDescriptor::new([&deepest], &[Instance::new(0)]));
    assert_error!(too_deep, Error::LimitExceeded { value: 33, limit: 32, .. });
}

/// 2^31 paths lead to the triangle, so a check that followed each of them would not finish.
#[test]
fn a_child_that_is_listed_many_times_is_checked_once() {
    let instances = [Instance::new(0), instance(moved(2.0, 0.0, 0.0)).mask(0), Instance::new(1).mask(0)];
    let top = (1..32).fold(build(&triangle(), Usage::empty()), |child, _| {
        AccelerationStructure::new(&InstanceDescriptor::new([&child, &child], &instances)).unwrap()
    });
    top.validate().unwrap();
    assert!(top.tracer().unwrap().any_hit(rays::upwards(0.25, 0.25)));
}

#[test]
fn a_copy_names_the_same_children_and_keeps_them_alive() {
    let scene = triangle().placed([moved(0.0, 0.0, 1.0)]);
    let child = build(&triangle(), Usage::REFIT);
    let parent =
        scene.describe(std::slice::from_ref(&child), Usage::empty(), AccelerationStructure::new).unwrap();
    let copy = AccelerationStructure::with_capacity(parent.capacity()).unwrap();
    parent.copy(&copy).unwrap();
    let compacted = parent.compacted().unwrap();
    drop(parent);
    for structure in [&copy, &compacted] {
        assert_eq!(distances(&assert_holds(structure, &scene, &[rays::upwards(0.25, 0.25)])), [Some(2.0)]);
    }
    refit(&child, &meshes::sheets([1.0]).into(), Usage::REFIT);
    assert_error!(copy.tracer(), Error::Stale { .. });
    assert_error!(compacted.tracer(), Error::Stale { .. });
}

/// The limit on levels does not bound a chain of stale structures, each of which keeps the next alive.
#[test]
fn a_long_chain_of_stale_structures_is_refused_and_dropped() {
    let (mesh, instances) = (build(&triangle(), Usage::empty()), [Instance::new(0)]);
    let over = |child: &AccelerationStructure| InstanceDescriptor::new([child], &instances);
    let mut scratch = vec![0; over(&mesh).sizes().unwrap().build_scratch];
    let top = AccelerationStructure::new(&over(&mesh)).unwrap();
    let mut last = top.clone();
    for _ in 0..30_000 {
        let next = AccelerationStructure::new(&over(&mesh)).unwrap();
        last.build(&over(&next), &mut scratch).unwrap();
        last = next;
    }
    assert_error!(top.tracer(), Error::Stale { .. });
}

#[test]
fn the_report_counts_the_masks_that_have_only_bits_above_the_eighth() -> raykiln::Result<()> {
    let mesh = build(&triangle(), Usage::empty());
    let [records, low] =
        [[0x100, 0x180, 0, 1 << 31], [1; 4]].map(|masks| masks.map(|mask| Instance::new(0).mask(mask)));
    for (usage, expected) in [(Usage::REFIT, 2), (Usage::REFIT | Usage::EXTENDED_LIMITS, 0)] {
        let describe = |records| InstanceDescriptor::new([&mesh], records).usage(usage);
        let sizes = describe(&records).sizes()?;
        let (scene, scratch) =
            (AccelerationStructure::with_capacity(sizes.structure)?, &mut vec![0; sizes.build_scratch]);
        let report = scene.build(&describe(&records), scratch)?;
        assert_eq!((report.masked_out, report.inactive), (expected, 0));
        assert_eq!(scene.refit(&describe(&low), scratch)?.masked_out, 0);
        assert_eq!(scene.refit(&describe(&records), scratch)?.masked_out, expected);
        assert_eq!(scene.build(&raykiln::Triangles::unindexed(&[]).into(), scratch)?.masked_out, 0);
    }
    Ok(())
}
