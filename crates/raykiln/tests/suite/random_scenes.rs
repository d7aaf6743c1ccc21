//! Seeded random scenes against brute force.

use fastrand::Rng;
use glam::Vec3;

use crate::support::harness::{Context, assert_found_again, check_with, hit_count};
use crate::support::{random, rays};

fn check_scenes(levels: usize, count: u64) {
    let (mut hits, mut total) = (0, 0);
    for seed in 0..count {
        let _context = Context(format!("{levels} levels, seed {seed}"));
        let rng = &mut Rng::with_seed(1000 * levels as u64 + seed);
        let (scene, settings) = (random::scene(rng, levels), random::settings(rng));
        let scattered = rays::aimed(rng, &scene, 101);
        let at = Vec3::from(scattered[0].origin) + Vec3::from(scattered[0].direction);
        let mut rays = [rays::camera(20.0 * random::point(rng), at, 0.05, 8), scattered].concat();
        rays::vary(rng, &mut rays);
        let found = check_with(&scene, &rays, settings);
        assert_found_again(&scene, &rays, settings, &found);
        (hits, total) = (hits + hit_count(&found), total + rays.len());
    }
    assert!(hits > total / 5 && hits < total * 9 / 10, "{hits} of {total} rays hit");
}

#[test]
fn triangles() {
    check_scenes(1, 100);
}

#[test]
fn instances() {
    check_scenes(2, 40);
}

#[test]
fn nested_instances() {
    check_scenes(3, 20);
    check_scenes(4, 8);
}
