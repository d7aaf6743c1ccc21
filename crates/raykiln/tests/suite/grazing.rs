//! Grazing rays and thin triangles, judged in exact arithmetic.

use fastrand::Rng;
use glam::Vec3;
use num_bigint::Sign;
use raykiln::Ray;

use crate::support::exact::{FRACTION_BITS, exact, side};
use crate::support::harness::{Context, check};
use crate::support::meshes::Mesh;
use crate::support::reference::ROUNDING;
use crate::support::{random, rays};

fn lies_in_box(ray: Ray, distance: f32, [low, high]: [Vec3; 2], slack: f32) -> bool {
    (0..3).all(|axis| {
        let point = (exact(ray.origin[axis]) << FRACTION_BITS) + exact(distance) * exact(ray.direction[axis]);
        let planes = [exact(low[axis]) - exact(slack), exact(high[axis]) + exact(slack)];
        let [low, high] = planes.map(|plane| plane << FRACTION_BITS);
        low <= point && point <= high
    })
}

#[test]
fn hits_lie_in_the_box_of_the_triangle_and_match_exact_arithmetic() {
    let (mut clear_hits, mut clear_misses, mut doubtful_hits) = (0, 0, 0);
    for seed in 0..200 {
        let rng = &mut Rng::with_seed(seed);
        let (turn, centre) = (random::rotation(rng), random::point(rng));
        let place = |x: f32, y: f32, z: f32| centre + turn * Vec3::new(x, y, z);
        let width = 0.1f32.powi(rng.i32(0..8));
        let corners = [place(-1.0, 0.0, 0.0), place(1.0, 0.0, 0.0), place(rng.f32(), width, 0.0)];
        let graze = |_| {
            let (target, away) = (random::point(rng), random::point(rng));
            let height = away.z * 0.1f32.powi(rng.i32(0..8));
            rays::towards(
                place(4.0 * away.x, 4.0 * away.y, height),
                place(target.x, width * (0.4 + 0.6 * target.y), 0.0),
            )
        };
        let rays: Vec<_> = (0..64).map(graze).collect();
        let mesh = Mesh::from_iter([corners]);

        for (&ray, hit) in rays.iter().zip(check(&mesh.clone().into(), &rays)) {
            let _context = Context(format!("{corners:?}, {ray:?}"));
            let reach = corners.iter().map(|corner| corner.distance(ray.origin.into())).fold(0.0, f32::max);
            let slack = ROUNDING as f32 * reach;
            assert!(hit.as_ref().is_none_or(|hit| lies_in_box(ray, hit.distance.0, mesh.bounds(), slack)));
            let sides = [0, 1, 2].map(|i| side(ray, [corners[i], corners[(i + 1) % 3]], slack));
            if sides.contains(&Sign::Plus) && sides.contains(&Sign::Minus) {
                assert_eq!(hit, None);
                clear_misses += 1;
            } else if sides.contains(&Sign::NoSign) {
                doubtful_hits += usize::from(hit.is_some());
            } else {
                assert_eq!(hit.map(|hit| hit.front_facing), Some(sides[0] == Sign::Minus));
                clear_hits += 1;
            }
        }
    }
    assert!(
        clear_hits.min(clear_misses).min(doubtful_hits) > 300,
        "{clear_hits}, {clear_misses}, {doubtful_hits}"
    );
}
