//! Scenes in which one of the margins for rounding is all that keeps a hit.

use fastrand::Rng;
use glam::{Affine3A, Vec3, vec3};
use raykiln::{
    AccelerationStructure, BoxQuery, InstanceDescriptor, MotionInstance, PrimitiveDescriptor, Ray, Usage,
};

use crate::support::harness::{Settings, agreed_hits, assert_found_again, build, hit_count, trace};
use crate::support::meshes::{self, Mesh};
use crate::support::random::{self, point};
use crate::support::scene::{Scene, instance};
use crate::support::{placed, rays};

/// The planes of its box are at zero, so no share of them covers the error of the distance.
#[test]
fn a_box_allows_for_the_size_of_its_triangle() {
    let rng = &mut Rng::with_seed(0);
    let corners = [vec3(-9e3, 0.0, -7e3), vec3(11e3, 0.0, -6e3), vec3(1e3, 0.0, 13e3)];
    let ground = Scene::from(Mesh::from_iter([corners]));
    let rays: Vec<_> = (0..200).map(|_| rays::towards(point(rng), point(rng).with_y(0.0))).collect();
    let found = agreed_hits(&ground, &rays, Settings::DEFAULT);
    assert!(hit_count(&found) > 190);
    assert_found_again(&ground, &rays, Settings::DEFAULT, &found);
}

/// Rounding moves a ray by about the size of a speck as it enters the instance. Its hits must be those that it has
/// when other specks widen the instance's box. The instance is turned, and then flattened to `flatness`.
fn assert_the_box_hides_no_hit(eye: Vec3, place: Vec3, flatness: f32, moves: bool) {
    let rng = &mut Rng::with_seed(1);
    let size = f32::EPSILON * eye.distance(place) / 2.0 / flatness;
    let speck = meshes::cube(-size, size);
    let outliers: Mesh = meshes::lattice(-1..=1)
        .filter(|corner| corner.abs() == Vec3::ONE)
        .map(|corner| meshes::triangle_at(1e3 * size * corner, size))
        .collect();
    let children = [speck.clone(), speck.joined(&outliers)]
        .map(|mesh| AccelerationStructure::new(&PrimitiveDescriptor::new([mesh.triangles()])).unwrap());
    let mut hits = 0;
    for _ in 0..100 {
        let squash = Affine3A::from_translation(place) * Affine3A::from_scale(vec3(1.0, 1.0, flatness));
        let transform = squash * Affine3A::from_quat(random::rotation(rng));
        let rays: Vec<_> = (0..64)
            .map(|_| rays::towards(eye, squash.transform_point3(3.0 * size * point(rng))).time(0.3))
            .collect();
        let [tight, wide] = children.each_ref().map(|child| {
            let (still, keyframes) = ([instance(transform)], [transform.to_cols_array_2d(); 2]);
            let moving = [MotionInstance::new(0, 0, 2)];
            let descriptor = match moves {
                true => InstanceDescriptor::new([child], &moving).motion_transforms(&keyframes),
                false => InstanceDescriptor::new([child], &still),
            };
            let tracer = AccelerationStructure::new(&descriptor).unwrap().tracer().unwrap();
            let is_speck = |ray: &Ray| tracer.all_hits(*ray).iter().any(|hit| hit.primitive() < 12);
            trace(&tracer, &rays);
            rays.iter().map(is_speck).collect::<Vec<_>>()
        });
        assert_eq!(tight, wide, "{transform}");
        hits += wide.iter().filter(|&&is_hit| is_hit).count();
    }
    assert!(hits > 500, "only {hits} hits");
}

#[test]
fn the_box_of_an_instance_allows_for_a_far_origin() {
    for moves in [false, true] {
        assert_the_box_hides_no_hit(1e6 * Vec3::X, Vec3::ZERO, 1.0, moves);
    }
}

#[test]
fn the_box_of_an_instance_allows_for_a_far_translation() {
    for moves in [false, true] {
        assert_the_box_hides_no_hit(Vec3::ZERO, 1e6 * Vec3::X, 1.0, moves);
    }
}

#[test]
fn a_skewed_instance_hides_no_hit_from_any_distance() {
    for (flatness, moves) in [(0.1, false), (0.02, true), (0.004, false)] {
        assert_the_box_hides_no_hit(vec3(3e5, 2e5, 1e6), Vec3::ZERO, flatness, moves);
    }
}

/// Rays that differ are culled with a margin for their spread, which hides the one for rounding.
#[test]
fn a_packet_of_equal_rays_allows_for_rounding_at_a_seam() {
    let (rng, mesh) = (&mut Rng::with_seed(2), meshes::bumpy_sphere(6));
    let at_seam = |[a, b, _]: [Vec3; 3]| [rays::towards(0.1 * point(rng), a.lerp(b, rng.f32())); 64];
    let triangles: Vec<_> = mesh.corners().collect();
    let rays: Vec<_> = triangles.into_iter().cycle().take(2000).flat_map(at_seam).collect();
    let found = trace(&build(&mesh.into(), Usage::empty()).tracer().unwrap(), &rays);
    assert_eq!(hit_count(&found), rays.len());
}

#[test]
fn a_box_query_allows_for_the_rounding_of_a_turn() {
    let rng = &mut Rng::with_seed(3);
    for _ in 0..20 {
        let turn = Affine3A::from_quat(random::rotation(rng));
        let scene = Scene::from(meshes::soup(rng, 20, 0.3)).placed([turn]);
        let tracer = build(&scene, Usage::empty()).tracer().unwrap();
        for triangle in placed::triangles(&scene, !0) {
            for corner in triangle.corners {
                // The least box around the corner.
                let near = corner.as_vec3().to_array();
                let bound = |step: fn(f32) -> f32, sign: f64| {
                    let is_beyond = |axis: usize| sign * (f64::from(near[axis]) - corner[axis]) > 1e-12;
                    [0, 1, 2].map(|axis| if is_beyond(axis) { near[axis] } else { step(near[axis]) })
                };
                let query = BoxQuery::new(bound(f32::next_down, -1.0), bound(f32::next_up, 1.0));
                let is_listed =
                    tracer.overlaps(query).iter().any(|found| found.primitive() == triangle.name.2);
                assert!(is_listed, "{query:?} holds a corner of {:?}", triangle.corners);
            }
        }
    }
}
