//! Generalised winding numbers, against the sum of solid angles.

use std::f64::consts::PI;

use fastrand::Rng;
use glam::{Affine3A, DVec3, Mat3, Quat, Vec3, vec3};
use raykiln::testing::{instruction_sets, with_instruction_set};
use raykiln::{
    AccelerationStructure, BorderMode, ComponentTransform, FillRule, InstanceDescriptor, Motion,
    MotionInstance, PointQuery, PrimitiveDescriptor, Usage,
};

use crate::support::harness::{self, Context};
use crate::support::meshes::{self, Mesh};
use crate::support::placed::{self, Placed};
use crate::support::random;
use crate::support::scene::{Scene, instance};

/// The sum of the areas of the spherical triangles, each from its three angles (Girard's theorem).
pub fn exact_winding_number(triangles: &[Placed], point: Vec3) -> f64 {
    let angle = |triangle: &Placed| {
        let [a, b, c] = triangle.corners.map(|corner| corner - point.as_dvec3());
        let at = |a: DVec3, b: DVec3, c: DVec3| {
            (a.length() * a.dot(b.cross(c)).abs()).atan2(a.cross(b).dot(a.cross(c)))
        };
        let side = a.dot(triangle.normal()) * if triangle.is_mirrored { -1.0 } else { 1.0 };
        if side == 0.0 { 0.0 } else { side.signum() * (at(a, b, c) + at(b, c, a) + at(c, a, b) - PI) }
    };
    triangles.iter().map(angle).sum::<f64>() / (4.0 * PI)
}

/// Half of them lie close to a triangle.
pub fn points_around(rng: &mut Rng, triangles: &[Placed], count: usize) -> Vec<Vec3> {
    let point = |number: usize| {
        let [one, other] =
            [(); 2].map(|()| triangles[rng.usize(..triangles.len())].at([0.5 * rng.f32(), 0.5 * rng.f32()]));
        let share = [1e-3 * rng.f64() + 1e-4, 2.0 * rng.f64() - 0.5][number % 2];
        (one + share * (other - one + 0.1 * one.distance(other) * random::point(rng).as_dvec3())).as_vec3()
    };
    (0..count).map(point).collect()
}

/// A sphere without its top and without every ninth triangle.
pub fn holey_sphere(rings: u32) -> Mesh {
    let sphere = meshes::bumpy_sphere(rings);
    sphere
        .corners()
        .enumerate()
        .filter(|(number, [a, ..])| number % 9 != 4 && a.z < 0.7)
        .map(|(_, corners)| corners)
        .collect()
}

/// Every build mode is close to the sum, and has the same bits on every instruction set and in a batch.
#[track_caller]
fn assert_close(scene: &Scene, mask: u32, points: &[Vec3], [worst, mean]: [f64; 2]) {
    let triangles = placed::triangles(scene, mask);
    let expected: Vec<_> = points.iter().map(|&point| exact_winding_number(&triangles, point)).collect();
    let queries: Vec<_> = points.iter().map(|&point| PointQuery::new(point.into()).mask(mask)).collect();
    for usage in harness::HINTS.into_iter().chain([Usage::REFIT]) {
        let (_context, structure) =
            (Context(format!("{usage:?}, mask {mask:#x}")), harness::build(scene, usage));
        let mut numbers = vec![f32::NAN; points.len()];
        structure.tracer().unwrap().winding_numbers(&queries, &mut numbers).unwrap();
        for set in instruction_sets() {
            let tracer =
                with_instruction_set(set, || structure.tracer().unwrap()).fill_rule(FillRule::WindingNumber);
            for (&query, number) in queries.iter().zip(&numbers).step_by(5) {
                assert_eq!(tracer.winding_number(query), *number, "{set:?}");
                assert_eq!(tracer.contains(query), number.abs() >= 0.5, "{query:?}");
            }
        }
        let errors =
            numbers.iter().zip(&expected).map(|(&found, expected)| (f64::from(found) - expected).abs());
        errors.clone().zip(points).for_each(|(error, point)| assert!(error <= worst, "{error} at {point}"));
        let sum: f64 = errors.sum();
        assert!(sum <= mean * points.len() as f64, "the mean error is {}", sum / points.len() as f64);
    }
}

#[test]
fn open_meshes_and_soups_are_close_to_the_sum_at_any_scale() {
    let rng = &mut Rng::with_seed(1);
    let slivers = meshes::tube().map(|p| Quat::from_rotation_x(0.7) * (p * vec3(1.0, 1.0, 0.01)));
    let with_splits = slivers.joined(&meshes::soup(rng, 800, 0.02));
    for mesh in [holey_sphere(20), meshes::soup(rng, 500, 0.2), with_splits] {
        for (scale, shift) in [(1.0, 0.0), (1e-25, 0.0), (1e15, 0.0), (1.0, 300.0)] {
            let scene = Scene::from(mesh.map(|p| scale * p + shift));
            let points = points_around(rng, &placed::triangles(&scene, !0), 100);
            assert_close(&scene, !0, &points, [0.01, 0.002]);
        }
    }
}

#[test]
fn the_error_falls_with_the_fifth_power_of_the_distance() {
    let shear =
        Affine3A::from_mat3(Mat3::from_cols(vec3(1.0, 0.3, 0.0), vec3(0.4, -0.5, 0.2), vec3(0.0, 0.1, 0.7)));
    let (rng, mesh) = (&mut Rng::with_seed(2), Scene::from(holey_sphere(8)));
    for scene in [mesh.clone(), mesh.placed([shear]).placed([Affine3A::from_rotation_y(1.0)])] {
        for distance in [4.0_f64, 16.0, 64.0] {
            let points: Vec<_> = (0..50).map(|_| distance as f32 * random::point(rng).normalize()).collect();
            assert_close(&scene, !0, &points, [0.3 / distance.powi(5); 2]);
        }
    }
}

#[test]
fn instances_add_up_nested_mirrored_sheared_and_masked() {
    let rng = &mut Rng::with_seed(3);
    let mut group = |children: Vec<Scene>, count: u32, spread: f32| {
        let place = |number: u32| {
            let transform = Affine3A::from_translation(spread * random::point(rng)) * random::transform(rng);
            raykiln::Instance {
                child: number % children.len() as u32,
                ..instance(transform).mask(random::mask(rng))
            }
        };
        let instances: Vec<_> = (0..count).map(place).collect();
        Scene::group(children, instances)
    };
    let inner = group(vec![holey_sphere(5).into(), meshes::cube(0.0, 1.0).into()], 14, 3.0);
    let scene = group(vec![inner, meshes::grid(3).into(), Mesh::default().into()], 30, 10.0);
    let points = points_around(rng, &placed::triangles(&scene, !0), 80);
    for mask in [!0, 1, 0x82] {
        assert_close(&scene, mask, &points, [0.01, 0.002]);
    }
    let flattened = Scene::from(holey_sphere(8)).placed([Affine3A::from_scale(vec3(1.0, -1e-4, 30.0))]);
    assert_close(&flattened, !0, &points_around(rng, &placed::triangles(&flattened, !0), 80), [0.01, 0.002]);
}

#[test]
fn the_number_jumps_within_an_ulp_of_a_face_an_edge_or_a_corner() {
    let values = [-1e-45, 0.0, 1e-45, 0.5, 1_f32.next_down(), 1.0, 1_f32.next_up()];
    let mirror = Affine3A::from_translation(Vec3::X) * Affine3A::from_scale(vec3(-0.5, 1.0, 1.0));
    let wide = Scene::from(meshes::cube(0.0, 1.0).map(|p| p * vec3(2.0, 1.0, 1.0)));
    for (scene, least) in [(meshes::cube(0.0, 1.0).into(), 0), (wide.placed([mirror]), 1)] {
        let tracer =
            harness::build(&scene, Usage::empty()).tracer().unwrap().fill_rule(FillRule::WindingNumber);
        for point in meshes::lattice(least..=6).map(|p| p.map(|index| values[index as usize])) {
            // On the surface it is the share of all directions that lead inside.
            let share = |value: f32| {
                if value == 0.0 || value == 1.0 { 0.5 } else { f32::from(0.0 < value && value < 1.0) }
            };
            let (found, expected) =
                (tracer.winding_number(point.to_array()), point.map(share).element_product());
            assert!((found - expected).abs() < 2e-3, "{found} at {point}");
            assert_eq!(tracer.contains(point.to_array()), expected > 0.0, "{point}");
        }
    }
}

#[test]
fn what_moves_is_summed_at_the_time_of_the_query() {
    let (rng, first) = (&mut Rng::with_seed(4), holey_sphere(7));
    let deform = |p: Vec3| p * vec3(2.0, 0.5, 1.0) + 9.0 * Vec3::X;
    let (second, vanishing) =
        (first.map(deform), Motion::new(0.0, 1.0).borders(BorderMode::Clamp, BorderMode::Vanish));
    let descriptor =
        PrimitiveDescriptor::new([first.triangles().keyframe(&second.positions)]).motion(vanishing);
    let children = [
        AccelerationStructure::new(&descriptor).unwrap(),
        harness::build(&first.clone().into(), Usage::empty()),
    ];
    let keyframes =
        [0.0, 20.0].map(|y| ComponentTransform { translation: [0.0, y, 0.0], ..Default::default() });
    let records = [MotionInstance::new(0, 0, 1), MotionInstance::new(1, 0, 2)];
    let top = AccelerationStructure::new(
        &InstanceDescriptor::new(&children, &records).motion_transforms(&keyframes),
    );
    let tracer = top.unwrap().tracer().unwrap();
    for time in [0.0, 0.4, 1.0, 2.0_f32] {
        let deformed = if time <= 1.0 { first.map(|p| p.lerp(deform(p), time)) } else { Mesh::default() };
        let triangles = placed::triangles(
            &deformed.joined(&first.map(|p| p + 20.0 * time.min(1.0) * Vec3::Y)).into(),
            !0,
        );
        for point in points_around(rng, &triangles, 60) {
            let found = tracer.winding_number(PointQuery::new(point.into()).time(time));
            assert!(
                (f64::from(found) - exact_winding_number(&triangles, point)).abs() < 0.01,
                "{point} at {time}"
            );
        }
    }
    assert!(tracer.winding_number(PointQuery::new([0.0; 3]).time(f32::NAN)).is_nan());
}

#[test]
fn inactive_triangles_and_empty_structures_add_nothing() {
    let broken = meshes::cube(-1.0, 1.0).joined(&meshes::cube(-2.0, 2.0).map(|p| p * f32::NAN));
    for usage in harness::usages() {
        let [cube, empty] = [broken.clone(), Mesh::default()]
            .map(|mesh| harness::build(&mesh.into(), usage).tracer().unwrap());
        assert!((cube.winding_number([0.5; 3]) - 1.0).abs() < 2e-3);
        assert_eq!([empty.winding_number([0.0; 3]), cube.winding_number([4e18; 3])], [0.0; 2]);
        assert!(cube.winding_number([f32::NAN; 3]).is_nan());
    }
}
