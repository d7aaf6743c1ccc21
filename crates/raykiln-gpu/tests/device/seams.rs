//! No ray leaks, however the shader's arithmetic is rounded or fused.

use fastrand::Rng;
use glam::{Affine3A, Vec3};
use raykiln::{Instance, Ray, Usage};

use crate::scenes::{self, Mesh};
use crate::support::{FUSED, GPU, RANDOM, all_variants, count_misses, trace, variant};

/// A closed mesh and rays from inside it, scaled and then moved.
fn barrage(ball: &Mesh, scale: f32, shift: f32) -> (Mesh, Vec<Ray>) {
    let random = &mut Rng::with_seed(2);
    let origins = [Vec3::ZERO, Vec3::X / 4.0, 0.3 * scenes::point(random), 0.3 * scenes::point(random)];
    let mesh = ball.mapped(|position| position * scale + shift);
    let rays = mesh.rays_at_seams(&origins.map(|origin| origin * scale + shift));
    (mesh, rays)
}

#[test]
fn no_ray_leaves_a_closed_mesh_at_any_scale() {
    let (lumpy, gridded) = (Mesh::lumpy_ball(&mut Rng::with_seed(1), 16), Mesh::gridded_ball());
    let power = |exponent| 2_f32.powi(exponent);
    let cases = [
        (&lumpy, 1.0, 0.0, Usage::empty()),
        (&lumpy, 1.0, 300.0, Usage::PREFER_FAST_INTERSECTION),
        (&lumpy, power(-50), 0.0, Usage::PREFER_FAST_BUILD),
        (&lumpy, power(59), 0.0, Usage::REFIT),
        (&gridded, 1.0, 0.0, Usage::MINIMIZE_MEMORY),
        (&gridded, 1.0, power(16), Usage::empty()),
        (&gridded, power(-90), 0.0, Usage::empty()),
    ];
    for (ball, scale, shift, usage) in cases {
        let (mesh, rays) = barrage(ball, scale, shift);
        let scene = GPU.upload(&mesh.build(usage)).unwrap();
        for (name, gpu) in all_variants() {
            assert_eq!(
                count_misses(&trace(gpu, &scene, &rays)),
                0,
                "{name}, scaled by {scale}, moved by {shift}"
            );
        }
    }
}

#[test]
fn the_harsh_variants_do_make_a_test_without_margins_leak() {
    let (mesh, rays) = barrage(&Mesh::lumpy_ball(&mut Rng::with_seed(1), 16), 1.0, 0.0);
    let scene = GPU.upload(&mesh.build(Usage::empty())).unwrap();
    for arithmetic in [FUSED, RANDOM] {
        let careless = variant(arithmetic, Some(("RK_SHEAR_ERROR = 0x1p-20f", "RK_SHEAR_ERROR = 0.0")));
        assert!(count_misses(&trace(&careless, &scene, &rays)) > 10);
    }
}

#[test]
fn a_ray_at_the_rim_of_a_triangle_hits_it_just_if_the_cpu_says_so() {
    let random = &mut Rng::with_seed(3);
    // A triangle along an axis has edges that lie in the faces of its box.
    let along_axes = Mesh::soup(random, 100).mapped(|position| (position * 8.0).round() / 8.0);
    for soup in [Mesh::soup(random, 100), along_axes] {
        let origins = [3.0, 3.0, 3.0, 100.0, 1e4, 1e6].map(|reach| reach * scenes::point(random));
        let mut rays = soup.rays_at_seams(&origins);
        let along = |&[x, y, _]: &[f32; 3]| [-0.0, 0.0].map(|zero| Ray::new([x, y, 5.0], [zero, zero, -1.0]));
        rays.extend(soup.positions.iter().flat_map(along));
        let mesh = soup.build(Usage::empty());
        let (scene, tracer) = (GPU.upload(&mesh).unwrap(), mesh.tracer().unwrap());
        let expected = Vec::from_iter(rays.iter().map(|&ray| tracer.any_hit(ray)));
        assert!(expected.iter().filter(|&&is_hit| !is_hit).count() > rays.len() / 10);
        for (name, gpu) in all_variants() {
            for ((ray, hit), &is_hit) in rays.iter().zip(trace(gpu, &scene, &rays)).zip(&expected) {
                assert_eq!(hit.is_hit(), is_hit, "{name}: {ray:?}");
            }
        }
    }
}

#[test]
fn no_ray_leaves_a_closed_mesh_under_nested_instances() {
    let random = &mut Rng::with_seed(4);
    let (mesh, local_rays) = barrage(&Mesh::lumpy_ball(random, 8), 1.0, 0.0);
    let (mut root, mut to_world) = (mesh.build(Usage::empty()), Affine3A::IDENTITY);
    for _ in 0..3 {
        let transform = scenes::transform(random, 20.0);
        root = scenes::place(&[&root], &[Instance::new(0).transform(transform)], Usage::empty());
        to_world = Affine3A::from_cols_array_2d(&transform) * to_world;
    }
    let outside = |ray: &Ray| {
        Ray::new(
            to_world.transform_point3(ray.origin.into()).into(),
            to_world.transform_vector3(ray.direction.into()).into(),
        )
    };
    let (scene, rays) = (GPU.upload(&root).unwrap(), Vec::from_iter(local_rays.iter().map(outside)));
    for (name, gpu) in all_variants() {
        assert_eq!(count_misses(&trace(gpu, &scene, &rays)), 0, "{name}");
    }
}
