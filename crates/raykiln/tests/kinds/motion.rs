//! Whatever moves, against a static build at the ray's instant.

use std::f32::consts::PI;

use glam::{Affine3A, Quat, Vec3, vec3};
use raykiln::{
    BorderMode, ComponentTransform, InstanceType, Motion, MotionInstance, PrimitiveKind, Ray, Usage,
};

use crate::generate::{self, KINDS, RECORD_TYPES, translation};
use crate::model::{Model, Packing, Part, Transforms};
use crate::support::harness::{build_exactly, usages};
use crate::support::random::{self, pick, point};
use crate::support::{meshes, rays};
use crate::ways::{
    ALL, MOST, agreed_hits, build, check, confirm_by_static_builds, distances, for_seeds, hit_count,
    trace_with, tracer,
};

#[test]
fn each_kind_with_2_to_9_keyframes() {
    for kind in KINDS {
        let (mut keyframes, mut total) = (1, 0);
        for_seeds(8, |rng| {
            keyframes = 2 + (keyframes - 1) % 8;
            let model = generate::primitives(rng, &[kind], keyframes);
            total += hit_count(&check(&model, &generate::rays(rng, &model, 8), MOST));
        });
        assert!(total > 250, "{kind:?}");
    }
}

/// Many times, in one build. A box that is too small at some instant loses the hits at its outlying points.
fn assert_holds_at_every_instant(rng: &mut fastrand::Rng, model: &Model) -> usize {
    let rays = generate::rays(rng, model, 40);
    let hits = trace_with(&tracer(model), &rays, ALL);
    confirm_by_static_builds(model, &rays, ALL, &hits);
    hit_count(&hits)
}

#[test]
fn bounds_hold_under_rotation_shear_and_nested_motion() {
    let mut total = 0;
    for_seeds(150, |rng| {
        // A small thing far from its origin has a tight box and a strongly bent path.
        let (kind, keyframes, arm) = (pick(rng, &KINDS), pick(rng, &[1, 1, 2, 4]), 3.0 * point(rng));
        let mut part = generate::part(rng, kind, 1, 0.1, keyframes);
        part.keyframes.iter_mut().for_each(|keyframe| *keyframe = keyframe.map(|p| p + arm));
        let mut model = Model::Primitives { parts: vec![part], motion: generate::motion(rng) };
        for _ in 0..rng.usize(1..=3) {
            let (count, record_type) = (rng.usize(1..4), pick(rng, &RECORD_TYPES[1..]));
            model = generate::instances(rng, vec![model], count, record_type);
        }
        total += assert_holds_at_every_instant(rng, &model);
    });
    assert!(total > 20_000);
}

/// The unit triangle at the heights 0, 1 and 5, by keyframes of its vertices and of an instance.
fn lifts(motion: Motion) -> [Model; 3] {
    let heights = [0.0, 1.0, 5.0].map(|z| z * Vec3::Z);
    let part = Part::from(meshes::unit_triangle());
    let parts = vec![part.clone().then(|p| p + heights[1]).then(|p| p + heights[2])];
    let lifted = |transforms| Model::Instances {
        children: vec![part.clone().into()],
        instances: vec![MotionInstance::new(0, 0, 3).motion(motion)],
        transforms,
        packing: Packing::tight(InstanceType::Motion),
    };
    let components = heights.map(|by| ComponentTransform { translation: by.into(), ..Default::default() });
    [
        Model::Primitives { parts, motion },
        lifted(Transforms::Matrices(heights.map(translation).into())),
        lifted(Transforms::Components(components.into())),
    ]
}

fn assert_heights(motion: Motion, expected: &[(f32, Option<f32>)]) {
    let rays: Vec<_> = expected.iter().map(|&(time, _)| rays::upwards(0.25, 0.25).time(time)).collect();
    let expected: Vec<_> = expected.iter().map(|(_, height)| height.map(|z| z + 1.0)).collect();
    for model in lifts(motion) {
        assert_eq!(distances(&agreed_hits(&model, &rays, ALL)), expected, "{motion:?}");
        let nested = model.moved(Transforms::Matrices(vec![translation(Vec3::ZERO)]), 1);
        assert_eq!(distances(&agreed_hits(&nested, &rays, ALL)), expected, "{motion:?}, nested");
    }
}

#[test]
fn keyframes_are_evenly_spaced_and_the_borders_clamp_or_vanish() {
    let modes = [BorderMode::Clamp, BorderMode::Vanish];
    for (start, end) in modes.into_iter().flat_map(|start| modes.map(|end| (start, end))) {
        let (before, after) =
            ((start == BorderMode::Clamp).then_some(0.0), (end == BorderMode::Clamp).then_some(5.0));
        assert_heights(
            Motion::new(-3.0, 5.0).borders(start, end),
            &[
                (f32::NEG_INFINITY, before),
                ((-3.0_f32).next_down(), before),
                (-3.0, Some(0.0)),
                (-1.0, Some(0.5)),
                (1.0, Some(1.0)),
                (4.0, Some(4.0)),
                (5.0, Some(5.0)),
                (5.0_f32.next_up(), after),
                (f32::INFINITY, after),
                (f32::NAN, None),
            ],
        );
    }
}

#[test]
fn equal_times_are_a_jump_and_any_finite_times_work() {
    for time in [0.0_f32, -7.5, 1e-30, 1e30, f32::MAX, f32::MIN] {
        let steps = [(time.next_down(), Some(0.0)), (time, Some(0.0)), (time.next_up(), Some(5.0))];
        assert_heights(Motion::new(time, time), &steps);
        let flash = Motion::new(time, time).borders(BorderMode::Vanish, BorderMode::Vanish);
        assert_heights(flash, &steps.map(|(at, _)| (at, (at == time).then_some(0.0))));
    }
    for (start, end) in [(f32::MIN, f32::MAX), (1e6, 1e6 + 0.125), (0.0, 4e-45_f32.next_up())] {
        assert_heights(
            Motion::new(start, end),
            &[(start, Some(0.0)), (start.midpoint(end), Some(1.0)), (end, Some(5.0))],
        );
    }
}

#[test]
fn a_rotation_takes_the_shorter_arc_at_an_even_pace() {
    let speck = Model::from(Part::boxes([[vec3(9.99, -0.01, -0.01), vec3(10.01, 0.01, 0.01)]]));
    for (degrees, turned) in [(90.0, 90.0), (179.0, 179.0), (181.0, -179.0), (350.0, -10.0), (360.0, 0.0)] {
        let turn = ComponentTransform {
            rotation: Quat::from_rotation_z(degrees * PI / 180.0).into(),
            ..Default::default()
        };
        let model = speck.clone().moved(Transforms::Components(vec![ComponentTransform::default(), turn]), 2);
        let ray = |step: u8| {
            let time = f32::from(step) / 100.0;
            let place = Quat::from_rotation_z(time * turned * PI / 180.0) * (10.0 * Vec3::X);
            rays::upwards(place.x, place.y).time(time)
        };
        assert_eq!(
            hit_count(&agreed_hits(&model, &(0..=100).map(ray).collect::<Vec<_>>(), ALL)),
            101,
            "{degrees}"
        );
    }
}

#[test]
fn an_instance_is_missed_only_while_it_is_singular() {
    let mirrored = Affine3A::from_scale(vec3(-1.0, 1.0, 1.0)).to_cols_array_2d();
    let ground = Model::from(Part::from(meshes::ground(1.0, 0.0)));
    let model = ground.moved(Transforms::Matrices(vec![translation(Vec3::ZERO), mirrored]), 2);
    let rays = [0.0, 0.499, 0.5, 0.501, 1.0].map(|time| rays::upwards(0.0, 0.3).time(time));
    assert_eq!(
        distances(&agreed_hits(&model, &rays, ALL)),
        [Some(1.0), Some(1.0), None, Some(1.0), Some(1.0)]
    );
}

#[test]
fn a_refit_may_change_what_moves_and_when() {
    for_seeds(40, |rng| {
        let children = [1, 3].map(|keyframes| generate::primitives(rng, &KINDS, keyframes));
        let built = children.each_ref().map(|child| build(child, Usage::empty()));
        let crowd = generate::instances(rng, children.into(), 12, InstanceType::Motion);
        let variant = |rng: &mut fastrand::Rng| {
            let (mut model, is_still, only_child) =
                (crowd.clone(), rng.bool(), pick(rng, &[Some(0), Some(1), None]));
            let Model::Instances { instances, .. } = &mut model else { unreachable!() };
            for instance in instances {
                let transform_count = if is_still { 1 } else { rng.u32(1..=instance.transform_count) };
                let child = only_child.unwrap_or(instance.child);
                *instance =
                    MotionInstance { transform_count, child, ..*instance }.motion(generate::motion(rng));
            }
            model
        };
        let above = |model: Model| model.moved(Transforms::Matrices(vec![translation(Vec3::ONE)]), 1);
        let first = variant(rng);
        let middle = [first.describe(&built, Usage::REFIT, build_exactly).0.compacted().unwrap()];
        let top = above(first).describe(&middle, Usage::REFIT, build_exactly).0.compacted().unwrap();
        for _ in 0..3 {
            let model = variant(rng);
            model.describe(&built, Usage::REFIT, |descriptor| middle[0].refit(descriptor, &mut [])).unwrap();
            let model = above(model);
            model.describe(&middle, Usage::REFIT, |descriptor| top.refit(descriptor, &mut [])).unwrap();
            top.validate().unwrap();
            let rays = generate::rays(rng, &model, 4);
            assert_eq!(
                trace_with(&top.tracer().unwrap(), &rays, MOST),
                trace_with(&tracer(&model), &rays, MOST)
            );
        }
    });
}

#[test]
fn a_closed_mesh_leaks_no_ray_at_any_instant() {
    for_seeds(24, |rng| {
        let mesh =
            if rng.bool() { meshes::bumpy_sphere(8) } else { meshes::bumpy_sphere(5).unindexed().shuffled() };
        let (scale, travel) = (pick(rng, &[1e-9, 1.0, 1.0, 1e9]), pick(rng, &[0.0, 1.0, 1000.0]));
        let mut part = Part::from(mesh.map(|p| scale * p));
        let mut centre = Part::boxes([[Vec3::ZERO; 2]]);
        for _ in 0..rng.usize(1..5) {
            let (turn, shift) = (Quat::from_scaled_axis(0.3 * point(rng)), scale * travel * point(rng));
            (part, centre) = (part.then(|p| turn * p + shift), centre.then(|_| shift));
        }
        let (mut model, mut centre) = (Model::from(part), Model::from(centre));
        if rng.bool() {
            let turn =
                |_| ComponentTransform { rotation: random::rotation(rng).into(), ..Default::default() };
            let turns = Transforms::Components((0..3).map(turn).collect());
            (model, centre) = (model.moved(turns.clone(), 3), centre.moved(turns, 3));
        }
        let tracer = build(&model, usages().nth(rng.usize(..8)).unwrap()).tracer().unwrap();
        for _ in 0..40 {
            let time = generate::time(rng);
            let origin = centre.at(time).landmarks()[0] + 0.1 * scale * point(rng);
            for _ in 0..20 {
                // The corners of any triangle that is hit, as the library has them at this instant.
                let hit = tracer
                    .closest_hit(Ray::new(origin.into(), point(rng).into()).time(time))
                    .expect("a leak");
                let to_world = Affine3A::from_cols_array_2d(&hit.object_to_world());
                let [a, b, c] = hit.object_vertices().unwrap().map(|p| to_world.transform_point3(p.into()));
                for target in [a, b, c, a.midpoint(b), b.midpoint(c), c.lerp(a, rng.f32())] {
                    let ray = rays::towards(origin, target).time(time);
                    assert!(tracer.any_hit(ray) && tracer.closest_hit(ray).is_some(), "{ray:?} leaks");
                }
            }
        }
    });
}

#[test]
fn a_hit_tells_the_motion_of_its_primitive() {
    let motion = Motion::new(2.0, 3.0).borders(BorderMode::Vanish, BorderMode::Clamp);
    for (model, expected) in lifts(motion).iter().zip([Some((3, motion)), None, None]) {
        let tracer = tracer(model);
        let hit = tracer.closest_hit(rays::upwards(0.25, 0.25).time(2.5)).unwrap();
        assert_eq!((hit.primitive_motion(), hit.kind()), (expected, PrimitiveKind::Triangle));
    }
}
