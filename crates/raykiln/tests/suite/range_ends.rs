//! A ray that starts or ends on a face hits it, and one that stops the least step short does not.
//!
//! All coordinates are small multiples of a power of two, so each point is exactly on its face, and the right distances
//! are known without any arithmetic.

use fastrand::Rng;
use glam::{Affine3A, Vec3, vec3};
use num_bigint::BigInt;
use raykiln::{AccelerationStructure, Ray, Triangles};

use crate::support::exact::exact;
use crate::support::harness::{Settings, agreed_hits, distances, in_every_way};
use crate::support::meshes::{self, Mesh};
use crate::support::random::{self, pick};
use crate::support::scene::Scene;

fn on_grid(rng: &mut Rng, reach: i32) -> Vec3 {
    Vec3::from([(); 3].map(|()| rng.i32(-reach..=reach) as f32))
}

/// Four slanted triangles in one plane around a vertex, points on them, and directions that are not in that plane.
/// Some of the points are on the shared edges and on the shared vertex.
fn slanted(rng: &mut Rng, scale: f32) -> (Mesh, Vec<(Vec3, Vec3)>) {
    let (centre, u, v) = loop {
        let (centre, u, v) = (on_grid(rng, 500), on_grid(rng, 9), on_grid(rng, 9));
        if u.cross(v).length() > 10.0 {
            break (centre, u, v);
        }
    };
    let at = |x: f32, y: f32| scale * (centre + x * u + y * v);
    let rim = [at(-8.0, -8.0), at(8.0, -8.0), at(8.0, 8.0), at(-8.0, 8.0)];
    let mesh = (0..4).map(|i| [at(0.0, 0.0), rim[i], rim[(i + 1) % 4]]).collect();
    let mut aims = Vec::new();
    while aims.len() < 128 {
        let steps = pick(rng, &[1, 1, 64]);
        let [x, y] = [(); 2].map(|()| rng.i32(-7 * steps..=7 * steps) as f32 / steps as f32);
        let reach = pick(rng, &[3, 50, 2000]);
        let direction = on_grid(rng, reach);
        if direction.normalize_or_zero().dot(u.cross(v).normalize()).abs() > 0.1 {
            // Each is repeated, so that it also goes in packets.
            aims.extend([(at(x, y), scale * direction)].repeat(pick(rng, &[1, 1, 1, 8])));
        }
    }
    (mesh, aims)
}

#[test]
fn a_ray_that_starts_or_ends_on_a_face_hits_it_at_exactly_that_end() {
    for (seed, scale) in (0..).zip([1.0, 1.0, 0.25, 2_f32.powi(-30), 2_f32.powi(30), 1.0]) {
        let (mesh, aims) = slanted(&mut Rng::with_seed(seed), scale);
        let shift = scale * vec3(64.0, -32.0, 128.0);
        let moved = Scene::from(mesh.map(|p| p - shift)).placed([Affine3A::from_translation(shift)]);
        let from = |back: f32, [near, far]: [f32; 2]| {
            let ray = move |&(point, direction): &(Vec3, Vec3)| {
                Ray::new((point - back * direction).into(), direction.into()).range(near, far)
            };
            aims.iter().map(ray)
        };
        let cases = [
            (0.0, [0.0, f32::INFINITY], Some(0.0)),
            (0.0, [0.0, 0.0], Some(0.0)),
            (0.0, [f32::MIN_POSITIVE, 1.0], None),
            (1.0, [0.0, 1.0], Some(1.0)),
            (1.0, [0.0, 1_f32.next_down()], None),
            (3.0, [3.0, 4.0], Some(3.0)),
            (3.0, [3_f32.next_up(), 4.0], None),
        ];
        let rays: Vec<_> = cases.iter().flat_map(|&(back, range, _)| from(back, range)).collect();
        let expected: Vec<_> = cases.iter().flat_map(|case| vec![case.2; aims.len()]).collect();
        for scene in [Scene::from(mesh), moved] {
            let found = distances(&agreed_hits(&scene, &rays, Settings::DEFAULT));
            for ((ray, found), expected) in rays.iter().zip(found).zip(&expected) {
                assert_eq!(found, *expected, "{ray:?}");
            }
        }
    }
}

#[test]
fn lists_functions_and_moving_triangles_count_the_ends_too() {
    let (mesh, aims) = slanted(&mut Rng::with_seed(9), 1.0);
    let rays = |back: f32| {
        aims.iter().map(move |&(at, way)| Ray::new((at - back * way).into(), way.into()).range(0.0, back))
    };
    let lengths = in_every_way(&mesh.clone().into(), |tracer| {
        rays(0.0).chain(rays(1.0)).map(|ray| tracer.all_hits(ray).len()).collect()
    });
    assert_eq!(lengths, vec![1; 2 * aims.len()]);

    let [before, after] =
        [-4.0, 4.0].map(|x| mesh.corners().flatten().map(|p| (p + x).to_array()).collect::<Vec<_>>());
    let moving = AccelerationStructure::new(&Triangles::unindexed(&before).keyframe(&after).into()).unwrap();
    let tracer = moving.tracer().unwrap();
    for ray in rays(0.0).chain(rays(1.0)).map(|ray| ray.time(0.5)) {
        assert_eq!(
            tracer.closest_hit_with(ray, |_| true).map(|hit| hit.distance()),
            Some(ray.max_distance),
            "{ray:?}"
        );
    }
}

#[test]
fn a_ray_that_starts_the_least_step_past_a_face_misses_it() {
    let (mesh, aims) = slanted(&mut Rng::with_seed(11), 1.0);
    let [a, b, c] = mesh.corners().next().unwrap();
    let normal = (b - a).cross(c - a);
    let axis = normal.abs().max_position();
    let mut cases = Vec::new();
    for (point, direction) in aims {
        for (step, side) in [(f32::next_up as fn(f32) -> f32, 1.0), (f32::next_down, -1.0)] {
            let mut origin = point;
            origin[axis] = step(origin[axis]);
            cases.push((
                Ray::new(origin.into(), direction.into()),
                side * normal[axis] * normal.dot(direction) < 0.0,
            ));
        }
    }
    let (rays, expected): (Vec<_>, Vec<_>) = cases.into_iter().unzip();
    let found = agreed_hits(&mesh.into(), &rays, Settings::DEFAULT);
    assert_eq!(found.iter().map(Option::is_some).collect::<Vec<_>>(), expected);
}

#[test]
fn a_distance_is_the_exact_one_rounded_to_the_nearest_float() {
    let rng = &mut Rng::with_seed(3);
    let mesh = meshes::soup(rng, 200, 0.5);
    let rays: Vec<_> =
        (0..1000).map(|_| Ray::new((2.0 * random::point(rng)).into(), random::point(rng).into())).collect();
    let (triangles, mut checked): (Vec<_>, _) = (mesh.corners().collect(), 0);
    for (ray, hit) in rays.iter().zip(agreed_hits(&mesh.clone().into(), &rays, Settings::DEFAULT)) {
        let Some(hit) = hit else { continue };
        let [a, b, c] = triangles[hit.primitive as usize].map(|p| p.to_array().map(exact));
        let normal = |i: usize| {
            let (j, k) = ((i + 1) % 3, (i + 2) % 3);
            (&b[j] - &a[j]) * (&c[k] - &a[k]) - (&b[k] - &a[k]) * (&c[j] - &a[j])
        };
        let height: BigInt = (0..3).map(|i| normal(i) * (&a[i] - exact(ray.origin[i]))).sum();
        let approach: BigInt = (0..3).map(|i| normal(i) * exact(ray.direction[i])).sum();
        let error = |t: f32| (exact(t) * &approach - &height * exact(1.0)).magnitude().clone();
        let t = hit.distance.0;
        assert!(error(t) <= error(t.next_up()) && error(t) <= error(t.next_down()), "{ray:?} at {t}");
        checked += 1;
    }
    assert!(checked > 100, "only {checked} rays hit");
}
