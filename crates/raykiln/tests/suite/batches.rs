//! Batches choose between packets, for coherent runs of 64 rays, and interleaving. Both must give the hits of
//! single rays, which the harness compares them with.

use fastrand::Rng;
use glam::{Affine3A, Vec3, vec3};
use raykiln::{Cull, Instance, InstanceOptions, Ray, Usage, Winding};

use crate::support::harness::{
    Found, Settings, assert_found_again, assert_same_hits, build, check, check_with, hit_count, trace,
};
use crate::support::scene::{Geometry, Scene, instance};
use crate::support::{meshes, random, rays};

/// Triangles alone, under one level of instances, and under levels of mixed depth. Each fills the unit ball.
fn scenes() -> [Scene; 3] {
    let rng = &mut Rng::with_seed(1);
    let parts = [meshes::bumpy_sphere(6), meshes::soup(rng, 60, 0.4), meshes::cube(-0.75, 0.75)];
    let triangles = Scene::Triangles(parts.map(|mesh| Geometry::numbered(mesh, 0)).to_vec());
    let mut scatter = |children: Vec<Scene>| {
        let shrink = Affine3A::from_scale(Vec3::splat(0.5));
        let placed = (0..4).map(|i| {
            let mut placed =
                if i == 0 { Instance::new(0) } else { instance(shrink * random::transform(rng)) };
            placed.child = i % children.len() as u32;
            placed
                .mask([0x81, 0xff, 2, 3][i as usize])
                .options(InstanceOptions::from_bits_truncate(i % 4))
                .user_id(i)
        });
        Scene::group(children.clone(), placed)
    };
    let instanced = scatter(vec![triangles.clone()]);
    let nested = scatter(vec![instanced.clone(), triangles.clone()]);
    [triangles, instanced, nested]
}

/// A narrow view of an outline, where neighbouring rays part ways.
fn close_up() -> Vec<Ray> {
    rays::camera(vec3(4.0, 3.0, 9.0), vec3(0.8, -0.6, 0.0), 0.25, 24)
}

fn assert_mixed(found: &[Option<Found>]) {
    assert!((1..found.len()).contains(&hit_count(found)), "{} of {} rays hit", hit_count(found), found.len());
}

#[test]
fn camera_rays() {
    let mut rays = close_up();
    rays.extend(rays::camera(vec3(-30.0, 10.0, -20.0), Vec3::ZERO, 2.0, 24));
    // Signs change in the middle of the first of these, and the dominant axis in the middle of the second.
    rays.extend(rays::camera(vec3(0.0, 0.0, 5.0), vec3(0.01, 0.01, 0.0), 0.05, 8));
    rays.extend(rays::camera(Vec3::splat(5.0), Vec3::ZERO, 0.05, 8));
    rays.extend(rays::camera(Vec3::ZERO, vec3(0.3, -1.0, 0.2), 0.05, 16));
    for scene in scenes() {
        assert_mixed(&check(&scene, &rays));
    }
}

#[test]
fn parallel_rays_along_every_axis_and_askew() {
    let directions =
        [Vec3::X, Vec3::Y, Vec3::Z, -Vec3::X, -Vec3::Y, -Vec3::Z, vec3(1.0, -1.0, 0.0), vec3(0.3, 0.5, -0.8)];
    // Some of the origins lie in the planes of the cube.
    let rays: Vec<_> =
        directions.into_iter().flat_map(|d| rays::parallel(d, Vec3::splat(0.75), 0.5, 16)).collect();
    for scene in scenes() {
        assert_mixed(&check(&scene, &rays));
    }
}

#[test]
fn zeros_of_either_sign_in_one_run() {
    let rng = &mut Rng::with_seed(2);
    let mut rays = rays::parallel(Vec3::Z, vec3(0.75, 0.75, 0.0), 0.5, 16);
    for ray in &mut rays {
        ray.direction = [random::pick(rng, &[0.0, -0.0]), random::pick(rng, &[0.0, -0.0, 1e-40]), 1.0];
    }
    for scene in scenes() {
        assert_mixed(&check(&scene, &rays));
    }
}

#[test]
fn shadow_rays_that_meet_at_a_light() {
    let floor = rays::tiles(24).map(|p| vec3(0.25 * p.x + 1.2, 0.25 * p.y, -3.0));
    let rays: Vec<_> = floor.map(|p| rays::towards(p, vec3(0.1, 0.2, 9.0)).range(1e-3, 0.3)).collect();
    for scene in scenes() {
        assert!(hit_count(&check(&scene, &rays)) > 0);
    }
}

#[test]
fn each_ray_of_a_run_keeps_its_own_mask_range_and_length() {
    let rng = &mut Rng::with_seed(3);
    let mut rays = close_up();
    rays::vary(rng, &mut rays);
    for ray in &mut rays[384..] {
        ray.direction = (Vec3::from(ray.direction) * random::pick(rng, &[1e-3, 0.9, 1.0, 1e3])).into();
    }
    for scene in scenes() {
        let found = check(&scene, &rays);
        assert_mixed(&found);
        assert_found_again(&scene, &rays, Settings::DEFAULT, &found);
    }
}

/// These rays look coherent, but each has its own leaves to visit, so a packet is abandoned half way.
#[test]
fn parallel_rays_that_are_far_apart() {
    let cloud = Scene::from(meshes::soup(&mut Rng::with_seed(7), 8000, 0.02));
    let rays: Vec<_> =
        (0..4).flat_map(|i| rays::parallel(vec3(0.1, 0.1 * i as f32, 1.0), Vec3::ZERO, 1.0, 8)).collect();
    for scene in [cloud.clone(), cloud.placed([Affine3A::IDENTITY, Affine3A::from_rotation_z(1.0)])] {
        assert_mixed(&check(&scene, &rays));
    }
}

#[test]
fn an_invalid_ray_does_not_disturb_its_run() {
    let run = rays::camera(vec3(4.0, 3.0, 9.0), vec3(0.5, -0.3, 0.0), 0.02, 8);
    let mut rays = Vec::new();
    for (i, bad) in rays::spoiled(run[0]).into_iter().enumerate() {
        rays.extend(&run);
        rays[64 * i + [0, 63, 7, 8, 29][i % 5]] = bad;
    }
    for scene in scenes() {
        assert_eq!(hit_count(&check(&scene, &rays)), rays.len() / 64 * 63);
    }
}

#[test]
fn nor_does_a_least_distance_of_nan_wherever_it_lies() {
    let scene = meshes::unit_triangle().into();
    let ray = rays::upwards(0.25, 0.25);
    // The last ray alone, and then every eighth, which fills one lane of a vector.
    for spoiled in [vec![63], (7..64).step_by(8).collect()] {
        let mut rays = [ray; 64];
        spoiled.iter().for_each(|&i| rays[i].min_distance = f32::NAN);
        assert_eq!(hit_count(&check(&scene, &rays)), 64 - spoiled.len());
    }
}

#[test]
fn culling_and_winding() {
    for scene in scenes() {
        let rays = [close_up(), rays::aimed(&mut Rng::with_seed(4), &scene, 128)].concat();
        for (cull, winding) in [
            (Cull::Front, Winding::Clockwise),
            (Cull::Back, Winding::Clockwise),
            (Cull::Back, Winding::CounterClockwise),
        ] {
            assert_mixed(&check_with(&scene, &rays, Settings { cull, winding }));
        }
    }
}

#[test]
fn any_length_and_any_start() {
    for scene in scenes() {
        let rays = [close_up(), rays::aimed(&mut Rng::with_seed(5), &scene, 200)].concat();
        let expected = check(&scene, &rays);
        let tracer = build(&scene, Usage::empty()).tracer().unwrap();
        for length in (0..20).chain([31, 33, 63, 64, 65, 127, 128, 129, 199]) {
            for start in [0, 1, 250, 540, 577] {
                let part = start..start + length;
                assert_same_hits(&rays[part.clone()], &trace(&tracer, &rays[part.clone()]), &expected[part]);
            }
        }
    }
}

#[test]
fn a_batch_large_enough_for_many_threads_keeps_its_order() {
    let [_, _, scene] = scenes();
    let mut rays = rays::camera(vec3(4.0, 3.0, 9.0), Vec3::ZERO, 2.0, 256);
    Rng::with_seed(6).shuffle(&mut rays[40_000..]);
    rays.pop();
    assert_mixed(&trace(&build(&scene, Usage::empty()).tracer().unwrap(), &rays));
}
