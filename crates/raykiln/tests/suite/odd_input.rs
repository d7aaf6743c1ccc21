//! Input that is legal but strange: unusable coordinates, no area, no triangles, nothing to split on.

use fastrand::Rng;
use glam::{Affine3A, Vec3, vec3};
use raykiln::{AccelerationStructure, Ray, Usage};

use crate::support::harness::{
    Context, assert_holds, build, check, check_one, hit_count, primitives, usages,
};
use crate::support::meshes::{self, Mesh, triangle_at};
use crate::support::rays;
use crate::support::scene::Scene;

#[test]
fn unusable_triangles_are_counted_and_harm_no_neighbour() {
    let limit = 2f32.powi(60);
    let values = [f32::NAN, -f32::NAN, f32::INFINITY, f32::NEG_INFINITY, 3e38, -3e38, limit.next_up()];
    // Every other triangle is spoiled, by each value in each of its nine coordinates.
    let count = 2 * 9 * values.len();
    let mut mesh: Mesh = (0..count).map(|i| triangle_at(2.0 * i as f32 * Vec3::X, 1.0)).collect();
    for bad in 0..count / 2 {
        mesh.positions[6 * bad + bad % 3][bad / 3 % 3] = values[bad / 9];
    }
    let scene = Scene::from(mesh);
    assert_eq!(scene.counts(), (count, count / 2));
    let rays: Vec<_> = (0..count).map(|i| rays::upwards(2.0 * i as f32 + 0.25, 0.25)).collect();
    let expected: Vec<_> = (0..count as u32).map(|i| (i % 2 == 1).then_some(i)).collect();
    assert_eq!(primitives(&check(&scene, &rays)), expected);
}

#[test]
fn an_unusable_vertex_takes_only_the_triangles_that_use_it() {
    for vertex in 0..9 {
        let mut mesh = meshes::grid(2);
        mesh.positions[vertex][vertex % 3] = f32::NAN;
        let centres = meshes::grid(2).corners().map(|[a, b, c]| (a + b + c) / 3.0).collect::<Vec<_>>();
        let rays: Vec<_> = centres.iter().map(|p| rays::upwards(p.x, p.y)).collect();
        let kept = mesh.indices.iter().filter(|triangle| !triangle.contains(&(vertex as u32))).count();
        assert_eq!(hit_count(&check(&mesh.into(), &rays)), kept);
    }
}

#[test]
fn the_largest_coordinate_is_usable() {
    let limit = 2f32.powi(60);
    let scene = meshes::cube(-limit, limit).into();
    assert_eq!(check_one(&scene, [1.0, 2.0, 0.0], [0.0, 0.0, 1.0]).unwrap().distance.0, limit);
    assert_eq!(check_one(&scene, [-limit, -limit, -limit], [1.0, 1.0, 1.0]).unwrap().distance.0, 0.0);
}

#[test]
fn triangles_with_equal_corners_are_never_hit_and_keep_their_numbers() {
    let (a, b) = (vec3(0.25, 0.25, -0.5), vec3(0.7, 0.1, -0.3));
    let mesh = Mesh::from_iter([
        [a, a, b],
        [a, b, a],
        [b, a, a],
        [a, a, a],
        triangle_at(Vec3::splat(-1.0).with_z(0.0), 9.0),
    ]);
    let mut rays = vec![rays::upwards(a.x, a.y), rays::upwards(b.x, b.y)];
    rays.extend((0..=100).map(|i| rays::towards(vec3(0.1, 0.3, -2.0), a.lerp(b, i as f32 / 100.0))));
    assert_eq!(primitives(&check(&mesh.into(), &rays)), vec![Some(4); rays.len()]);
}

#[test]
fn a_triangle_in_a_line_is_hit_only_within_rounding_of_it() {
    let (start, step) = (vec3(0.25, 0.5, 0.0), vec3(1.0, 0.75, 0.5));
    let scene = Mesh::from_iter([[start, start + 3.0 * step, start + step]]).into();
    let eye = vec3(0.3, -0.7, 4.1);
    let aim =
        |offset: Vec3| (0..300).map(move |i| rays::towards(eye, start + offset + i as f32 / 100.0 * step));
    // On the line either answer is right, but the modes must agree and a hit must be well described.
    check(&scene, &aim(Vec3::ZERO).collect::<Vec<_>>());
    let beside_and_beyond: Vec<_> = aim(1e-4 * Vec3::X).chain(aim(3.001 * step)).collect();
    assert_eq!(hit_count(&check(&scene, &beside_and_beyond)), 0);
}

#[test]
fn a_triangle_in_a_line_seals_a_seam() {
    // On one side the seam is one edge, and on the other two.
    let (a, step) = (vec3(0.25, 0.5, 0.125), vec3(1.0, 0.75, 0.5));
    let (middle, b) = (a + step, a + 3.0 * step);
    let (left, right) = (vec3(0.0, 3.0, 0.7), vec3(3.0, 0.0, 0.9));
    let scene =
        Mesh::from_iter([[a, b, left], [middle, a, right], [b, middle, right], [b, a, middle]]).into();
    let rays: Vec<_> =
        (1..2000).map(|i| rays::towards(vec3(0.3, 0.7, 9.1), a.lerp(b, i as f32 / 2000.0))).collect();
    assert_eq!(hit_count(&check(&scene, &rays)), rays.len());
}

#[test]
fn invalid_rays_miss() {
    let room = Scene::from(meshes::cube(-1.0, 1.0));
    let ray = Ray::new([0.1, 0.2, 0.0], [0.3, 0.1, 1.0]);
    for scene in [room.clone(), room.placed([Affine3A::IDENTITY])] {
        assert_eq!(hit_count(&check(&scene, &[ray])), 1);
        let runs: Vec<_> = rays::spoiled(ray).into_iter().flat_map(|ray| [ray; 64]).collect();
        assert_eq!(hit_count(&check(&scene, &runs)), 0);
    }
}

#[test]
fn an_empty_structure_works_in_every_command() {
    let nothing_usable = meshes::grid(3).map(|_| Vec3::NAN);
    let no_instances = Scene::group([], []);
    for scene in [Scene::Triangles(vec![]), Mesh::default().into(), nothing_usable.into(), no_instances] {
        let rays = rays::parallel(Vec3::Z, Vec3::ZERO, 0.01, 16);
        assert_eq!(hit_count(&check(&scene, &rays)), 0);
        let structure = build(&scene, Usage::REFIT);
        assert_eq!(structure.statistics().unwrap().bounds, None);
        let copy = AccelerationStructure::with_capacity(structure.capacity()).unwrap();
        structure.copy(&copy).unwrap();
        let report = scene.describe(&[], Usage::REFIT, |descriptor| copy.refit(descriptor, &mut [])).unwrap();
        assert_eq!(report.degradation, 1.0);
        assert_eq!(hit_count(&assert_holds(&copy, &scene, &rays)), 0);
    }
}

#[test]
fn lopsided_and_unsplittable_meshes_give_the_right_hits() {
    for (name, mesh) in meshes::adversarial(300) {
        let _context = Context(name.into());
        let scene = mesh.into();
        let rays = rays::aimed(&mut Rng::with_seed(1), &scene, 128);
        assert!(hit_count(&check(&scene, &rays)) > 32);
    }
}

#[test]
fn every_triangle_of_a_lopsided_mesh_is_reachable() {
    let sizes = (0..1000).map(|i| (i as f32 / 10.0 - 50.0).exp2());
    let mesh: Mesh = sizes.clone().map(|size| triangle_at(Vec3::splat(size), size)).collect();
    let rays: Vec<_> = sizes
        .map(|size| rays::towards(size * vec3(1.25, 1.25, 0.99), size * vec3(1.25, 1.25, 1.0)))
        .collect();
    assert_eq!(primitives(&check(&mesh.into(), &rays)), (0..1000).map(Some).collect::<Vec<_>>());
}

#[test]
fn every_triangle_around_one_centre_is_reachable() {
    // Each has a box that is centred on the origin, and a tip that no other covers.
    let spike = |i: u32| {
        let tip = Vec3::from((glam::Vec2::from_angle(i as f32 * std::f32::consts::PI / 500.0), 0.0));
        [tip, -tip, 1e-4 * Vec3::Z.cross(tip)]
    };
    let mesh: Mesh = (0..500).map(spike).collect();
    let targets = mesh.corners().map(|[tip, _, side]| 0.5 * tip + 0.25 * side);
    let rays: Vec<_> = targets.map(|p| rays::upwards(p.x, p.y)).collect();
    assert_eq!(primitives(&check(&mesh.into(), &rays)), (0..500).map(Some).collect::<Vec<_>>());
}

/// A builder that took quadratic time on one of these would not finish.
#[test]
fn depth_is_capped_for_any_input() {
    for (name, mesh) in meshes::adversarial(40_000) {
        let scene = mesh.into();
        let rays = rays::aimed(&mut Rng::with_seed(2), &scene, 2);
        for usage in usages() {
            let _context = Context(format!("{name}, {usage:?}"));
            let structure = build(&scene, usage);
            assert!(structure.statistics().unwrap().depth <= 48);
            assert_holds(&structure, &scene, &rays);
        }
    }
}
