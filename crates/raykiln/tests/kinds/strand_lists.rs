//! A list of all hits names each entry into a strand once.

use fastrand::Rng;
use glam::{Affine3A, DVec3, Vec3, vec3};
use raykiln::{
    AccelerationStructure, CurveBasis, CurveType, Curves, EndCaps, Instance, InstanceDescriptor, Ray,
};

use crate::model::{Part, Style};
use crate::sampling::Strand;
use crate::support::random::{pick, point};
use crate::support::rays::towards;
use crate::ways::{for_seeds, tracer};

fn lines(points: &[[f32; 3]], firsts: &[u32], curve_type: CurveType) -> AccelerationStructure {
    let radii = vec![0.25; points.len()];
    let curves = Curves::new(CurveBasis::Linear, points, &radii, firsts).curve_type(curve_type);
    AccelerationStructure::new(&curves.into()).unwrap()
}

fn count_down(structure: &AccelerationStructure, x: f32, y: f32) -> usize {
    structure.tracer().unwrap().all_hits(Ray::new([x, y, 5.0], [0.0, 0.0, -1.0])).len()
}

#[test]
fn a_joint_and_the_inside_of_a_bend_are_named_once() {
    for curve_type in [CurveType::Round, CurveType::Flat] {
        let straight = lines(&[[0.0; 3], [1.0, 0.0, 0.0], [2.0, 0.0, 0.0]], &[0, 1], curve_type);
        let bent = lines(&[[0.0; 3], [1.0, 0.0, 0.0], [2.0, 0.4, 0.0]], &[0, 1], curve_type);
        assert_eq!(
            [count_down(&straight, 1.0, 0.0), count_down(&bent, 0.99, 0.15)],
            [1, 1],
            "{curve_type:?}"
        );

        let doubled = Instance::new(0).transform(Affine3A::from_scale(Vec3::splat(2.0)).to_cols_array_2d());
        let twice = AccelerationStructure::new(&InstanceDescriptor::new([&bent], &[doubled; 2])).unwrap();
        assert_eq!(count_down(&twice, 1.98, 0.3), 2, "{curve_type:?}");
    }
}

#[test]
fn strands_that_run_through_each_other_are_each_named_and_one_that_crosses_itself_is_not() {
    let points = [
        [-1.0, 0.0, 0.0],
        [1.0, 0.0, 0.0],
        [3.0, 3.0, 0.0],
        [0.0, 1.0, -0.1],
        [0.0, -1.0, -0.1],
        [0.0, -3.0, 0.0],
    ];
    assert_eq!(count_down(&lines(&points, &[0, 1, 3, 4], CurveType::Round), 0.0, 0.0), 2);
    assert_eq!(count_down(&lines(&points, &[0, 1, 2, 3, 4], CurveType::Round), 0.0, 0.0), 1);
}

/// The distances at which a ray enters the strand, found by marching; `None` if it grazes that anywhere.
fn entries(strand: &Strand, ray: Ray) -> Option<Vec<f64>> {
    let [origin, direction] = [ray.origin, ray.direction].map(|vector| Vec3::from(vector).as_dvec3());
    let (mut heights, mut distance): (Vec<(f64, f64)>, _) = (Vec::new(), 0.0);
    while distance < 16.0 {
        let height = strand.clearance(origin + distance * direction);
        heights.push((distance, height));
        distance += height.abs().max(0.01);
    }
    let turns = |three: &&[(f64, f64)]| (three[1].1 - three[0].1) * (three[2].1 - three[1].1) <= 0.0;
    let is_clear = heights.windows(3).filter(turns).all(|three| three[1].1.abs() > 0.03);
    let enters = |two: &&[(f64, f64)]| two[0].1 > 0.0 && two[1].1 <= 0.0;
    is_clear.then(|| heights.windows(2).filter(enters).map(|two| two[1].0).collect())
}

#[test]
fn the_list_holds_the_entries_that_marching_finds() {
    let mut counts = [0; 2];
    for basis in Style::BASES {
        for_seeds(3, |rng: &mut Rng| {
            // A fat coil whose turns may touch, in steps that are short enough to be entered once each.
            let style = Style::round(basis, EndCaps::Sphere);
            let (pitch, radius, turn) =
                (pick(rng, &[0.05, 0.2]), pick(rng, &[0.2, 0.45]), 0.7 / style.step() as f32);
            let coil = |i: usize| {
                let angle = turn * i as f32;
                (vec3(angle.cos(), angle.sin(), pitch * angle), radius)
            };
            let part = Part::strand(style, (0..style.points_for(12)).map(coil));
            let (strand, tracer) = (Strand::new(&part), tracer(&part.clone().into()));
            for _ in 0..25 {
                let (segment, u) = (rng.usize(..12), pick(rng, &[0.0, 0.03, 0.5]));
                let target =
                    strand.sphere(segment, u).truncate().as_vec3() + pick(rng, &[0.0, radius]) * point(rng);
                let away = (point(rng).as_dvec3() * DVec3::new(1.0, 1.0, pick(rng, &[0.1, 1.0]))).normalize();
                let ray = towards(target + 8.0 * away.as_vec3(), target);
                let ray = Ray { direction: Vec3::from(ray.direction).normalize().into(), ..ray };
                let Some(expected) = entries(&strand, ray) else { continue };
                let found: Vec<_> =
                    tracer.all_hits(ray).iter().map(|hit| f64::from(hit.distance())).collect();
                let agree =
                    found.iter().zip(&expected).all(|(found, expected)| (found - expected).abs() < 0.02);
                assert!(
                    agree && found.len() == expected.len(),
                    "{found:?} for {expected:?}: {basis:?}, {ray:?}"
                );
                counts[usize::from(found.len() > 1)] += 1;
            }
        });
    }
    assert!(counts[0] > 100 && counts[1] > 30, "{counts:?} rays with one entry and with more");
}
