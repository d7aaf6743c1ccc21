//! What is not finite is never hit, harms no neighbour, and can come back in a refit.

use glam::Vec3;
use raykiln::{ComponentTransform, CurveBasis, EndCaps, Ray, Usage};

use crate::generate::{self, KINDS, translation};
use crate::model::{Model, Part, Shape, Style, Transforms};
use crate::support::harness::{build_exactly, usages};
use crate::support::random::{pick, point};
use crate::support::{meshes, rays};
use crate::ways::{ALL, agreed_hits, build, for_seeds, hit_count, trace_with, tracer};

const UNUSABLE: [f32; 5] = [f32::NAN, f32::INFINITY, f32::NEG_INFINITY, 3e38, -2e18];

#[test]
fn a_primitive_that_is_unusable_in_one_keyframe_is_inactive_in_all() {
    for_seeds(24, |rng| {
        let (kind, keyframes) = (pick(rng, &KINDS), rng.usize(1..5));
        let whole = generate::part(rng, kind, 30, 0.3, keyframes);
        let mut spoiled = whole.clone();
        for _ in 0..4 {
            let keyframe = &mut spoiled.keyframes[rng.usize(..keyframes)];
            let (point, value) = (rng.usize(..keyframe.points.len()), pick(rng, &UNUSABLE));
            match keyframe.radii.get_mut(point).filter(|_| rng.bool()) {
                Some(radius) => *radius = value.abs(),
                None => keyframe.points[point][rng.usize(..3)] = value,
            }
        }
        // The same without those primitives. A strand ends where one is left out.
        let kept: Vec<_> = (0..30).filter(|&primitive| spoiled.is_active(primitive)).collect();
        let mut rest =
            Part { data: kept.iter().filter_map(|&i| whole.data.get(i).copied()).collect(), ..whole.clone() };
        match &mut rest.shape {
            Shape::Triangles(indices) => *indices = kept.iter().map(|&i| indices[i]).collect(),
            Shape::Curves(_, indices) => *indices = kept.iter().map(|&i| indices[i]).collect(),
            Shape::Spheres => rest.keyframes.iter_mut().for_each(|keyframe| {
                (keyframe.points, keyframe.radii) =
                    kept.iter().map(|&i| (keyframe.points[i], keyframe.radii[i])).unzip();
            }),
            Shape::Boxes => rest.keyframes.iter_mut().for_each(|keyframe| {
                keyframe.points = kept.iter().flat_map(|&i| keyframe.points.as_chunks::<2>().0[i]).collect();
            }),
        }
        let rays = generate::rays(rng, &whole.into(), 10);
        let mut expected = trace_with(&tracer(&rest.into()), &rays, ALL);
        expected
            .iter_mut()
            .flatten()
            .for_each(|hit| hit.found.primitive = kept[hit.found.primitive as usize] as u32);
        for ((ray, hit), expected) in rays.iter().zip(agreed_hits(&spoiled.into(), &rays, ALL)).zip(expected)
        {
            assert_eq!(hit, expected, "{ray:?}");
        }
    });
}

#[test]
fn a_strand_is_closed_on_both_sides_of_an_inactive_segment() {
    let points = [0.0, 1.0, f32::NAN, 3.0, 4.0].map(|x| (x * Vec3::X, 0.25));
    let broken = Part::strand(Style::round((CurveBasis::Linear, 2), EndCaps::Sphere), points);
    let rays = [-1.0, 1.0].map(|x| Ray::new([2.0, 0.0, 0.0], [x, 0.0, 0.0]));
    assert_eq!(crate::ways::distances(&agreed_hits(&broken.into(), &rays, ALL)), [Some(0.75); 2]);
}

#[test]
fn a_structure_built_with_nothing_active_comes_to_life_and_goes_again() {
    for_seeds(12, |rng| {
        let keyframes = rng.usize(1..4);
        let parts = KINDS.map(|kind| generate::part(rng, kind, 25, 0.3, keyframes));
        let mut dead = parts.clone();
        dead.iter_mut().for_each(|part| part.keyframes[rng.usize(..keyframes)].points.fill([f32::NAN; 3]));
        let (alive, dead) = (Model::of(parts), Model::of(dead));
        let rays = generate::rays(rng, &alive, 4);
        assert_eq!(
            hit_count(&agreed_hits(
                &dead.clone().moved(Transforms::Matrices(vec![translation(Vec3::X); 2]), 2),
                &rays,
                ALL
            )),
            0
        );
        let structure = build(&dead, Usage::REFIT).compacted().unwrap();
        for (model, inactive) in [(&alive, 0), (&dead, 25 * KINDS.len()), (&alive, 0)] {
            let report =
                model.describe(&[], Usage::REFIT, |descriptor| structure.refit(descriptor, &mut [])).unwrap();
            structure.validate().unwrap();
            assert_eq!(report.inactive, inactive);
            assert_eq!(
                trace_with(&structure.tracer().unwrap(), &rays, ALL),
                trace_with(&tracer(model), &rays, ALL)
            );
        }
    });
}

#[test]
fn an_instance_with_an_unusable_keyframe_is_inactive_and_can_come_back() {
    let child = Model::from(Part::from(meshes::ground(0.4, 0.0)));
    let built = [build(&child, Usage::empty())];
    for_seeds(150, |rng| {
        let places =
            (0..15).map(|i| (i / 5) as f32 * Vec3::X + 0.1 * point(&mut fastrand::Rng::with_seed(i)));
        let (spoiled_keyframe, value, turns) = (5 + rng.usize(..5), pick(rng, &UNUSABLE[..4]), rng.bool());
        let [whole, spoiled] = [false, true].map(|is_spoiled| {
            let mut matrices: Vec<_> = places.clone().map(translation).collect();
            let mut components: Vec<_> = places
                .clone()
                .map(|p| ComponentTransform { translation: p.into(), ..Default::default() })
                .collect();
            if is_spoiled {
                let floats: &mut [f32; 16] = bytemuck::cast_mut(&mut components[spoiled_keyframe]);
                floats[if value == 3e38 { 14 } else { rng.usize(..16) }] = value;
                matrices[spoiled_keyframe].as_flattened_mut()
                    [if value == 3e38 { 10 } else { rng.usize(..12) }] = value;
            }
            child.clone().moved(
                if turns { Transforms::Components(components) } else { Transforms::Matrices(matrices) },
                5,
            )
        });
        let usage = usages().nth(rng.usize(..8)).unwrap();
        let (structure, report) = spoiled.describe(&built, usage, build_exactly);
        let assert_seen = |expected: [bool; 3]| {
            let tracer = structure.tracer().unwrap();
            for time in [-1.0, 0.0, 0.1, 0.25, 0.6, 1.0] {
                assert_eq!(
                    [0.0, 1.0, 2.0].map(|x| tracer.any_hit(rays::upwards(x, 0.0).time(time))),
                    expected
                );
            }
        };
        assert_eq!(report.inactive, 1);
        assert_seen([true, false, true]);
        if usage.contains(Usage::REFIT) {
            assert_eq!(whole.describe(&built, usage, |d| structure.refit(d, &mut [])).unwrap().inactive, 0);
            assert_seen([true; 3]);
        }
    });
}

#[test]
fn an_instance_that_is_singular_throughout_is_inactive_but_one_that_grows_from_nothing_is_not() {
    let scaled = |size: f32| ComponentTransform { scale: [size; 3], ..Default::default() };
    let child = Model::from(Part::from(meshes::ground(1.0, 0.0)));
    for (sizes, inactive) in [([0.0, 0.0], 1), ([0.0, 1.0], 0), ([1.0, 0.0], 0)] {
        let structure =
            build(&child.clone().moved(Transforms::Components(sizes.map(scaled).into()), 2), Usage::empty());
        assert_eq!(structure.statistics().unwrap().inactive, inactive);
        assert_eq!(structure.tracer().unwrap().any_hit(rays::upwards(0.2, 0.1).time(0.5)), inactive == 0);
    }
}
