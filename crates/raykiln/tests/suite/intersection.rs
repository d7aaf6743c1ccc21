//! One ray against a few triangles: edges, zeros, ranges, ties and facing.

use fastrand::Rng;
use glam::{Vec3, vec3};
use raykiln::{Cull, Ray, Winding};

use crate::support::harness::{
    Settings, agreed_hits, check, check_one, check_with, distances, each, hit_count, primitives,
};
use crate::support::meshes::{self, Mesh};
use crate::support::scene::{Geometry, Scene};
use crate::support::{random, rays};

const UP: [f32; 3] = [0.0, 0.0, 1.0];
const DOWN: [f32; 3] = [0.0, 0.0, -1.0];

fn distance(mesh: Mesh, origin: [f32; 3], direction: [f32; 3]) -> Option<f32> {
    check_one(&mesh.into(), origin, direction).map(|hit| hit.distance.0)
}

#[test]
fn a_hit_describes_its_triangle() {
    let far = Geometry::numbered(meshes::sheets([-5.0, -6.0]), 10);
    let near = Geometry::numbered(meshes::sheets([-7.0, 0.0]).map(|p| 2.0 * p), 20);
    let hit = check_one(&Scene::Triangles(vec![far, near]), [0.5, 1.0, 3.0], [0.0, 0.0, -2.0]).unwrap();
    assert_eq!((hit.geometry, hit.primitive, hit.distance.0), (1, 1, 1.5));
    assert_eq!(hit.barycentrics.0, [0.25, 0.5]);
    assert_eq!((hit.object_normal.0, hit.normal.0), ([0.0, 0.0, 4.0], UP));
    assert_eq!(hit.data, 21u32.to_le_bytes());
    assert_eq!((hit.path, hit.user_id), (vec![], None));
}

#[test]
fn a_shared_edge_is_hit_and_the_lower_triangle_wins() {
    let positions = vec![[-1.0, -1.0, 0.0], [1.0, -1.0, 0.0], [1.0, 1.0, 0.0], [-1.0, 1.0, 0.0]];
    for indices in
        [[[0, 1, 2], [0, 2, 3]], [[0, 2, 3], [0, 1, 2]], [[0, 1, 3], [1, 2, 3]], [[0, 1, 3], [3, 2, 1]]]
    {
        let square = Mesh { positions: positions.clone(), indices: indices.to_vec() };
        let hit = check_one(&square.into(), [0.0, 0.0, 1.0], DOWN).unwrap();
        assert_eq!((hit.distance.0, hit.primitive), (1.0, 0));
    }
}

#[test]
fn a_triangle_includes_its_edges_and_corners_and_no_more() {
    let scene = meshes::unit_triangle().into();
    let on = [(0.0, 0.0), (1.0, 0.0), (0.0, 1.0), (0.5, 0.0), (0.0, 0.5), (0.5, 0.5)];
    let found = check(&scene, &on.map(|(x, y)| rays::upwards(x, y)));
    assert_eq!(each(&found, |hit| hit.barycentrics.0), on.map(|(x, y)| Some([x, y])));
    let off = [(0.5, -1e-30), (-1e-30, 0.5), (0.5, 0.5f32.next_up()), (1f32.next_up(), 0.0)];
    assert_eq!(hit_count(&check(&scene, &off.map(|(x, y)| rays::upwards(x, y)))), 0);
}

#[test]
fn a_ray_through_two_diagonals_of_a_cube_crosses_both() {
    let ray = rays::upwards(0.5, 0.5);
    let found = check(&meshes::cube(0.0, 1.0).into(), &[ray, ray.range(1.5, 9.0), ray.range(2.5, 9.0)]);
    assert_eq!(distances(&found), [Some(1.0), Some(2.0), None]);
}

#[test]
fn negative_zero_is_zero() {
    for direction in [UP, [-0.0, 0.0, 1.0], [0.0, -0.0, 1.0], [-0.0, -0.0, 1.0]] {
        assert_eq!(distance(meshes::unit_triangle(), [0.25, 0.25, -1.0], direction), Some(1.0));
    }
    let on_it = Ray::new([0.25, 0.25, -0.0], UP);
    let rays = [on_it.range(-0.0, 1.0), on_it.range(0.0, -0.0), rays::upwards(0.25, 0.25).range(-0.0, 1.0)];
    assert_eq!(distances(&check(&meshes::unit_triangle().into(), &rays)), [Some(0.0), Some(0.0), Some(1.0)]);
}

#[test]
fn a_ray_in_the_face_of_a_box_hits_its_rim() {
    for (x, y) in [(1.0, 0.0), (1.0, 1.0), (-1.0, 0.0), (-1.0, -1.0), (0.0, 1.0)] {
        for direction in [DOWN, [-0.0, -0.0, -1.0]] {
            assert_eq!(distance(meshes::cube(-1.0, 1.0), [x, y, 5.0], direction), Some(4.0));
        }
    }
}

#[test]
fn a_flat_scene_is_hit_at_every_lattice_point() {
    let rays: Vec<_> = rays::tiles(32).map(|p| rays::upwards(8.0 * p.x + 8.0, 8.0 * p.y + 8.0)).collect();
    let found = check(&meshes::grid(16).map(|p| p + Vec3::Z).into(), &rays);
    assert_eq!(distances(&found), vec![Some(2.0); rays.len()]);
}

#[test]
fn a_ray_in_the_plane_of_a_triangle_misses() {
    assert_eq!(distance(meshes::unit_triangle(), [-1.0, 0.5, 0.0], [1.0, 0.0, 0.0]), None);
    assert_eq!(distance(meshes::unit_triangle(), [0.25, 0.25, 0.0], [1.0, 2.0, 0.0]), None);
}

#[test]
fn both_ends_of_the_range_count() {
    assert_eq!(distance(meshes::unit_triangle(), [0.25, 0.25, 0.0], UP), Some(0.0));
    assert_eq!(distance(meshes::unit_triangle(), [0.25, 0.25, 0.0], DOWN), Some(0.0));
    let ranges = [(1.0, 2.0), (0.0, 1.0), (1.0, 1.0), (1f32.next_up(), 2.0), (0.0, 1f32.next_down())];
    let found =
        check(&meshes::unit_triangle().into(), &ranges.map(|(a, b)| rays::upwards(0.25, 0.25).range(a, b)));
    assert_eq!(distances(&found), [Some(1.0), Some(1.0), Some(1.0), None, None]);
}

#[test]
fn distance_is_in_units_of_the_direction() {
    for length in [-70, -30, -1, 3, 30, 90].map(|power| 2f32.powi(power)) {
        assert_eq!(
            distance(meshes::unit_triangle(), [0.25, 0.25, -1.0], [0.0, 0.0, length]),
            Some(1.0 / length)
        );
    }
}

#[test]
fn rays_reach_2_to_the_80() {
    let rays = [-80, -81].map(|power| Ray::new([0.25, 0.25, -1.0], [0.0, 0.0, 2f32.powi(power)]));
    let found = agreed_hits(&meshes::unit_triangle().into(), &rays, Settings::DEFAULT);
    assert_eq!(distances(&found), [Some(2f32.powi(80)), None]);
}

#[test]
fn a_tiny_component_of_the_direction_still_steers_the_ray() {
    let wall = meshes::unit_triangle().map(|p| vec3(1e-12 * p.x + 1e-12, p.y, 1e12));
    let hit = check_one(&wall.into(), [0.0, 0.25, 0.0], [1.25e-24, 0.0, 1.0]);
    assert_eq!(hit.map(|hit| hit.distance.0), Some(1e12));
}

#[test]
fn close_sheets_are_told_apart() {
    let ray = rays::upwards(0.25, 0.25);
    let rays = [ray, ray.range(1f32.next_up(), 2.0), Ray::new([0.25, 0.25, 1.0], DOWN)];
    assert_eq!(primitives(&check(&meshes::sheets([5e-7, 0.0]).into(), &rays)), [Some(1), Some(0), Some(0)]);
}

#[test]
fn many_sheets_are_found_one_after_another() {
    let rays: Vec<_> = (0..=150).map(|i| rays::upwards(0.25, 0.25).range(i as f32 + 0.5, 1e3)).collect();
    let found = check(&meshes::sheets((0..150).map(|z| z as f32)).into(), &rays);
    assert_eq!(primitives(&found), (0..150).map(Some).chain([None]).collect::<Vec<_>>());
}

#[test]
fn a_long_sliver_among_small_triangles_is_hit_all_along() {
    let sliver = [Vec3::NEG_ONE, vec3(1.0, 1.0, 1.001), vec3(1.0, 1.001, 1.0)];
    let mesh = meshes::soup(&mut Rng::with_seed(1), 1000, 0.02).joined(&Mesh::from_iter([sliver]));
    let targets = (32..512).map(|i| sliver[0].lerp(sliver[1].midpoint(sliver[2]), i as f32 / 512.0));
    let rays: Vec<_> =
        targets.map(|p| rays::towards(p + vec3(0.02, -0.01, -0.01), p).range(0.99, 1.01)).collect();
    assert_eq!(hit_count(&check(&mesh.into(), &rays)), rays.len());
}

#[test]
fn of_identical_triangles_the_lowest_number_wins() {
    let rng = &mut Rng::with_seed(2);
    let original = meshes::soup(rng, 40, 0.5);
    let rays = rays::aimed(rng, &original.clone().into(), 300);
    let expected = check(&original.clone().into(), &rays);
    let copies = (0..8).fold(original.clone(), |mesh, _| mesh.joined(&original.shuffled()));
    let scene = Scene::Triangles(vec![copies.into(), original.shuffled().into()]);
    assert_eq!(check(&scene, &rays), expected);
}

#[test]
fn in_a_tie_the_geometry_counts_before_the_primitive() {
    let scene =
        Scene::Triangles(vec![meshes::sheets([3.0, 2.0, 0.0]).into(), meshes::unit_triangle().into()]);
    let hit = check_one(&scene, [0.25, 0.25, -1.0], UP).unwrap();
    assert_eq!((hit.geometry, hit.primitive), (0, 2));
}

#[test]
fn facing_follows_the_winding_and_culling_follows_the_facing() {
    let scene = Mesh::from_iter([[Vec3::Y, vec3(-1.0, -1.0, 0.0), vec3(1.0, -1.0, 0.0)]]).into();
    let from_above_and_below = [Ray::new(UP, DOWN), Ray::new(DOWN, UP)];
    for (winding, cull, expected) in [
        (Winding::Clockwise, Cull::None, [Some(true), Some(false)]),
        (Winding::Clockwise, Cull::Front, [None, Some(false)]),
        (Winding::Clockwise, Cull::Back, [Some(true), None]),
        (Winding::CounterClockwise, Cull::None, [Some(false), Some(true)]),
        (Winding::CounterClockwise, Cull::Front, [Some(false), None]),
        (Winding::CounterClockwise, Cull::Back, [None, Some(true)]),
    ] {
        let found = check_with(&scene, &from_above_and_below, Settings { cull, winding });
        assert_eq!(each(&found, |hit| hit.front_facing), expected, "{winding:?}, {cull:?}");
    }
}

#[test]
fn a_culled_face_does_not_hide_the_one_behind_it() {
    let rng = &mut Rng::with_seed(3);
    let through = |_| rays::towards(5.0 * random::point(rng).normalize(), 0.3 * random::point(rng));
    let rays: Vec<_> = (0..200).map(through).collect();
    let found = check_with(
        &meshes::bumpy_sphere(8).into(),
        &rays,
        Settings { cull: Cull::Front, ..Settings::DEFAULT },
    );
    assert_eq!(each(&found, |hit| !hit.front_facing && hit.distance.0 > 1.0), vec![Some(true); 200]);
}

#[test]
fn triangles_have_no_mask() {
    assert_eq!(
        hit_count(&check(&meshes::unit_triangle().into(), &[rays::upwards(0.25, 0.25).mask(0); 65])),
        65
    );
}
