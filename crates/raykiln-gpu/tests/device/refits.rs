//! A scene that is refitted on the GPU is as one that the CPU has refitted, there and when it is read back.

use std::thread::sleep;
use std::time::Duration;

use fastrand::Rng;
use glam::{Affine3A, DVec3, Vec3, vec3};
use raykiln::{
    AccelerationStructure, Change, Instance, InstanceDescriptor, PrimitiveDescriptor, Ray, Transform,
    TransformExt, Triangles, Usage,
};
use raykiln_gpu::Error;
use raykiln_gpu::wgpu_31::{Gpu, Scene, Update};

use crate::scenes::{self, Mesh, build, place};
use crate::support::{CONTEXT, FUSED, GPU, all_variants, assert_agrees, count_misses, trace, variant};

fn refit(gpu: &Gpu, scene: &Scene, updates: &[Update]) {
    CONTEXT.submit(|encoder| gpu.refit(encoder, scene, updates)).unwrap();
}

fn read_back(scene: &Scene) -> AccelerationStructure {
    let readback = CONTEXT.submit(|encoder| GPU.read_back(encoder, scene));
    // The thread of another test may be about to deliver the news.
    let mut tries = (0..1000).map(|_| readback.finish().inspect_err(|_| sleep(Duration::from_millis(50))));
    let root = tries.find(|result| !matches!(result, Err(Error::NotReady))).unwrap().unwrap();
    root.validate().unwrap();
    root
}

#[track_caller]
fn assert_same_bytes(first: &AccelerationStructure, second: &AccelerationStructure) {
    assert!(first.to_bytes().unwrap() == second.to_bytes().unwrap(), "{first:?} differs from {second:?}");
}

fn random_instances(random: &mut Rng, count: u32, children: u32) -> Vec<Instance> {
    let instance = |number| {
        Instance::new(number % children).transform(scenes::transform(random, 2.0)).mask(1 + number % 3)
    };
    (0..count).map(instance).collect()
}

fn transforms_of(instances: &[Instance]) -> Vec<Transform> {
    instances.iter().map(|instance| instance.transform).collect()
}

#[test]
fn vertices_are_read_by_geometry_with_any_stride_and_may_come_and_go() {
    let random = &mut Rng::with_seed(1);
    let (ball, mut soup) = (Mesh::lumpy_ball(random, 12), Mesh::soup(random, 150));
    let whole_soup = soup.mapped(|position| position * 1.5);
    soup.positions[..60].fill([f32::NAN; 3]);
    let mut bent = ball.mapped(|position| position + vec3(position.y * position.y, 0.0, 0.3));
    (bent.positions[40][2], bent.positions[41][0], bent.positions[90][1]) = (f32::NAN, f32::INFINITY, 1e30);
    let describe = |ball, soup| {
        PrimitiveDescriptor::new([Mesh::geometry(ball), Triangles::unindexed(soup)]).usage(Usage::REFIT)
    };
    let rays = scenes::rays(random, 1000, 2.0);
    let interleaved = Vec::from_iter(bent.positions.iter().map(|&[x, y, z]| [9.0, x, y, z, 9.0]));
    let (first, second) = (CONTEXT.buffer(&interleaved), CONTEXT.buffer(&whole_soup.positions));

    for (name, gpu) in all_variants() {
        let mesh = build(&describe(&ball, &soup.positions));
        mesh.set_label("cloth");
        mesh.set_origin([1.0, 2.0, 3.0]).unwrap();
        let scene = gpu.upload(&mesh).unwrap();
        let steps = [
            (Update::vertices(&mesh, 0, first.slice(4..), 20), describe(&bent, &soup.positions)),
            (Update::vertices(&mesh, 1, second.slice(..), 0), describe(&bent, &whole_soup.positions)),
        ];
        for (update, descriptor) in steps {
            refit(gpu, &scene, &[update]);
            mesh.refit(&descriptor, &mut []).unwrap();
            assert_agrees(name, &mesh.tracer().unwrap(), &rays, &trace(gpu, &scene, &rays));
            assert_same_bytes(&read_back(&scene), &mesh);
        }
    }
}

#[test]
fn no_ray_leaves_a_mesh_that_the_gpu_has_refitted() {
    let random = &mut Rng::with_seed(2);
    let ball = Mesh::lumpy_ball(random, 12);
    let mesh = ball.build(Usage::REFIT);
    let root = place(&[&mesh], &[Instance::new(0)], Usage::REFIT);
    let scene = GPU.upload(&root).unwrap();
    for (scale, shift) in [(1.0, 0.0), (3.0, 1000.0), (1e-12, 0.0), (1e15, 1e16)] {
        let moved = ball.mapped(|position| position * scale + shift);
        let rays = moved.rays_at_seams(&[Vec3::splat(shift), 0.3 * scale * scenes::point(random) + shift]);
        for (name, gpu) in all_variants() {
            refit(gpu, &scene, &[Update::vertices(&mesh, 0, CONTEXT.buffer(&moved.positions).slice(..), 0)]);
            assert_eq!(count_misses(&trace(gpu, &scene, &rays)), 0, "{name}, {scale}");
        }
        let tracer = read_back(&scene).tracer().unwrap();
        assert!(rays.iter().all(|&ray| tracer.any_hit(ray)), "{scale}");
    }
}

#[test]
fn new_transforms_and_vertices_reach_every_level_above_them() {
    let random = &mut Rng::with_seed(3);
    let (ball, rock) =
        (Mesh::lumpy_ball(random, 6), Mesh::soup(random, 30).build(Usage::PREFER_FAST_INTERSECTION));
    let swollen = ball.mapped(|position| position * vec3(1.6, 0.7, 1.0) + 0.3);
    let [mut inner, mut outer, mut new_inner, mut new_outer] =
        [12, 20, 12, 20].map(|count| random_instances(random, count, 2));
    (inner[2].transform, outer[0].transform[3][1]) = ([[0.0; 3]; 4], f32::NAN);
    (new_inner[4].transform[1], new_outer[1].transform[2][2]) = ([0.0; 3], f32::INFINITY);
    new_outer[5].transform[2] = new_outer[5].transform[0];
    let rays =
        Vec::from_iter(scenes::rays(random, 800, 3.0).into_iter().map(|ray| ray.mask(random.u32(1..4))));
    let vertices = CONTEXT.buffer(&swollen.positions);
    let transforms = [&new_inner, &new_outer].map(|instances| CONTEXT.buffer(&transforms_of(instances)));

    for (name, gpu) in all_variants() {
        let mesh = ball.build(Usage::REFIT);
        let cluster = place(&[&mesh, &rock], &inner, Usage::REFIT);
        let root = place(&[&cluster, &mesh], &outer, Usage::REFIT);
        let scene = gpu.upload(&root).unwrap();
        mesh.refit(&PrimitiveDescriptor::new([swollen.geometry()]).usage(Usage::REFIT), &mut []).unwrap();
        let check = |inner: &[Instance], outer: &[Instance]| {
            cluster
                .refit(&InstanceDescriptor::new([&mesh, &rock], inner).usage(Usage::REFIT), &mut [])
                .unwrap();
            root.refit(&InstanceDescriptor::new([&cluster, &mesh], outer).usage(Usage::REFIT), &mut [])
                .unwrap();
            assert_agrees(name, &root.tracer().unwrap(), &rays, &trace(gpu, &scene, &rays));
            assert_same_bytes(&read_back(&scene), &root);
        };
        refit(gpu, &scene, &[Update::vertices(&mesh, 0, vertices.slice(..), 0)]);
        check(&inner, &outer);
        let updates = [
            Update::transforms(&root, transforms[1].slice(..)),
            Update::transforms(&cluster, transforms[0].slice(..)),
        ];
        refit(gpu, &scene, &updates);
        check(&new_inner, &new_outer);
    }
}

#[test]
fn a_hierarchy_that_was_read_back_can_be_refitted_and_placed() {
    let random = &mut Rng::with_seed(4);
    let (ball, mut instances) = (Mesh::lumpy_ball(random, 6), random_instances(random, 20, 1));
    let mesh = ball.build(Usage::REFIT);
    let scene = GPU.upload(&place(&[&mesh], &instances, Usage::REFIT)).unwrap();
    let mut moved = ball.mapped(|position| position * 0.8);
    refit(&GPU, &scene, &[Update::vertices(&mesh, 0, CONTEXT.buffer(&moved.positions).slice(..), 0)]);

    let root = read_back(&scene);
    let child = root.children().unwrap().remove(0);
    (moved.positions[5], instances[3].transform) = ([2.0; 3], Transform::IDENTITY);
    let descriptor = PrimitiveDescriptor::new([moved.geometry()]).usage(Usage::REFIT);
    child.refit_part(&descriptor, &[Change::Vertices { geometry: 0, range: 5..6 }]).unwrap();
    assert!(matches!(root.tracer(), Err(raykiln::Error::Stale { .. })));
    root.refit(&InstanceDescriptor::new([&child], &instances).usage(Usage::REFIT), &mut []).unwrap();

    let fresh = place(&[&moved.build(Usage::empty())], &instances, Usage::empty());
    let [first, second] =
        [root, fresh].map(|child| place(&[&child], &[Instance::new(0)], Usage::empty()).tracer().unwrap());
    for ray in scenes::rays(random, 500, 3.0) {
        assert_eq!(first.closest_hit(ray), second.closest_hit(ray));
    }
}

#[test]
fn a_hierarchy_that_cannot_be_refitted_comes_back_with_the_same_hits() {
    let random = &mut Rng::with_seed(5);
    let (mesh, mut instances) =
        (Mesh::soup(random, 80).build(Usage::PREFER_FAST_INTERSECTION), random_instances(random, 20, 1));
    instances[7].transform = [[0.0; 3]; 4];
    let root = place(&[&mesh, &AccelerationStructure::with_capacity(0).unwrap()], &instances, Usage::empty());
    let returned = read_back(&GPU.upload(&root).unwrap());
    assert_same_bytes(&returned.children().unwrap()[0], &mesh);
    let [first, second] = [root, returned].map(|root| root.tracer().unwrap());
    for ray in scenes::rays(random, 500, 3.0) {
        assert_eq!(first.closest_hit(ray), second.closest_hit(ray));
    }
}

#[test]
fn a_copy_keeps_what_the_source_held_at_that_point_of_the_encoder() {
    let ball = Mesh::gridded_ball();
    let mesh = ball.build(Usage::REFIT);
    let [twice, thrice] =
        [2.0, 3.0].map(|scale| CONTEXT.buffer(&ball.mapped(|position| position * scale).positions));
    let scene = GPU.upload(&mesh).unwrap();
    let [first, second] = CONTEXT.submit(|encoder| {
        let copies = [(); 2].map(|()| GPU.copied(encoder, &scene));
        GPU.refit(encoder, &scene, &[Update::vertices(&mesh, 0, twice.slice(..), 0)]).unwrap();
        GPU.copy(encoder, &scene, &copies[1]).unwrap();
        GPU.refit(encoder, &scene, &[Update::vertices(&mesh, 0, thrice.slice(..), 0)]).unwrap();
        copies
    });
    let height =
        |scene| trace(&GPU, scene, &[Ray::new([0.0; 3], [0.0, 1.0, 0.0])])[0].distance / ball.positions[0][1];
    assert_eq!([&first, &second, &scene].map(|scene| (100.0 * height(scene)).round()), [100.0, 200.0, 300.0]);
}

/// Cubes far from their own zero, most of them stretched into slanted needles. The rays pass just outside their corners.
fn awkward_instances(random: &mut Rng) -> (AccelerationStructure, Vec<Instance>, Vec<Ray>) {
    let cube = Mesh::lumpy_ball(random, 2).mapped(|position| position.signum() + 50.0);
    let (mut instances, mut rays) = (Vec::new(), Vec::new());
    for stretch in [1.0, 30.0, 500.0, 500.0].repeat(3) {
        let [turn, back] = [(); 2].map(|()| Affine3A::from_quat(scenes::rotation(random)));
        let shift = Affine3A::from_translation(1e4 * scenes::point(random));
        let transform = shift * turn * Affine3A::from_scale(vec3(stretch, 1.0, 1.0)) * back;
        instances.push(Instance::new(0).transform(transform.to_cols_array_2d()));
        let exact = transform.as_daffine3();
        let centre = exact.transform_point3(DVec3::splat(50.0));
        for &corner in cube.positions.iter().cycle().take(1000) {
            let offset = exact.transform_point3(Vec3::from(corner).into()) - centre;
            let target = (centre + offset * (1.0 + 0.5_f64.powi(random.i32(6..16)))).as_vec3();
            let origin = target + [10.0, 1e5, 1e6][random.usize(..3)] * scenes::point(random);
            rays.push(Ray::new(origin.into(), (target - origin).into()));
        }
    }
    (cube.build(Usage::empty()), instances, rays)
}

#[test]
fn the_boxes_of_instances_lose_no_hit_of_a_search_without_them() {
    let (mesh, instances, rays) = awkward_instances(&mut Rng::with_seed(6));
    let exhaustive = variant(FUSED, Some(("is_empty | (first > last * RK_SLACK)", "is_empty")));
    let (root, (_, gpu)) = (place(&[&mesh], &instances, Usage::REFIT), all_variants()[1]);
    let uploaded = gpu.upload(&root).unwrap();
    let refitted = gpu.upload(&root).unwrap();
    refit(gpu, &refitted, &[Update::transforms(&root, CONTEXT.buffer(&transforms_of(&instances)).slice(..))]);
    for scene in [uploaded, refitted] {
        let (hits, expected) = (trace(gpu, &scene, &rays), trace(&exhaustive, &scene, &rays));
        assert!(
            (rays.len() / 10..rays.len() * 9 / 10).contains(&count_misses(&expected)),
            "{}",
            count_misses(&expected)
        );
        assert!(hits.iter().zip(&expected).all(|(hit, expected)| hit.is_hit() == expected.is_hit()));
    }
}

#[test]
fn the_gpu_inverts_transforms_of_any_scale_and_much_skew() {
    let random = &mut Rng::with_seed(7);
    let mesh = Mesh::lumpy_ball(random, 4).build(Usage::empty());
    let root = place(&[&mesh], &[Instance::new(0)], Usage::REFIT);
    let scene = GPU.upload(&root).unwrap();
    let scales = [
        Vec3::splat(1e-15),
        Vec3::splat(1e15),
        vec3(1e4, 1.0, 1.0),
        vec3(1.0, 1e-4, 1.0),
        vec3(-50.0, 1.0, 0.02),
    ];
    for scale in scales {
        let [turn, back] = [(); 2].map(|()| Affine3A::from_quat(scenes::rotation(random)));
        let transform = turn * Affine3A::from_scale(scale) * back;
        let (columns, direction) = (transform.to_cols_array_2d(), scenes::point(random));
        let ray = Ray::new([0.0; 3], transform.transform_vector3(direction).into());
        let expected =
            mesh.tracer().unwrap().closest_hit(Ray::new([0.0; 3], direction.into())).unwrap().distance();
        for (name, gpu) in all_variants() {
            refit(gpu, &scene, &[Update::transforms(&root, CONTEXT.buffer(&[columns]).slice(..))]);
            let distance = trace(gpu, &scene, &[ray])[0].distance;
            let tolerance = 4e-6 * scale.abs().max_element() / scale.abs().min_element();
            assert!(
                (distance / expected - 1.0).abs() < tolerance,
                "{name}, {scale}: {distance} is not {expected}"
            );
        }
    }
}
