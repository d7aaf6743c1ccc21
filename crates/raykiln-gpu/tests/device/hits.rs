//! Hits are the CPU's.

use fastrand::Rng;
use glam::Vec3;
use raykiln::{
    AccelerationStructure, Cull, HitRecord, Instance, InstanceOptions, PrimitiveDescriptor, Ray, Triangles,
    Usage, Winding,
};
use raykiln_gpu::wgpu_31::{Gpu, TraceOptions, wgpu};

use crate::scenes::{self, Mesh, build, place};
use crate::support::{CONTEXT, GPU, all_variants, assert_agrees, count_misses, open, trace, trace_with};

/// Three levels, with meshes on two of them, and every kind of mask and option.
fn nested(random: &mut Rng) -> AccelerationStructure {
    let (ball, soup) = (Mesh::lumpy_ball(random, 6), Mesh::soup(random, 40));
    let meshes =
        [ball.build(Usage::empty()), build(&PrimitiveDescriptor::new([soup.geometry(), ball.geometry()]))];
    let mut instances = |count: u32, reach| {
        let mut instances = Vec::from_iter((0..count).map(|number| {
            let options = InstanceOptions::from_bits_retain(random.u32(..4));
            let instance = Instance::new(number % 2).transform(scenes::transform(random, reach));
            instance.mask(random.u32(..8) | random.u32(..2) << 20).options(options).user_id(random.u32(..))
        }));
        instances[3].transform = [[0.0; 3]; 4];
        instances
    };
    let cluster = place(&[&meshes[0], &meshes[1]], &instances(12, 1.5), Usage::EXTENDED_LIMITS);
    place(&[&cluster, &meshes[1]], &instances(30, 2.0), Usage::empty())
}

#[test]
fn a_mesh_of_several_geometries_gives_the_hits_of_the_cpu_under_every_usage() {
    let random = &mut Rng::with_seed(1);
    let (ball, mut soup) = (Mesh::lumpy_ball(random, 12), Mesh::soup(random, 200));
    (soup.positions[4][1], soup.positions[30][0], soup.triangles[7]) =
        (f32::NAN, f32::INFINITY, [21, 22, 22]);
    let mut rays = scenes::rays(random, 1500, 2.0);
    rays.iter_mut().step_by(2).for_each(|ray| *ray = ray.range(0.5 * random.f32(), 0.5 + random.f32()));
    for usage in [Usage::empty(), Usage::REFIT, Usage::PREFER_FAST_INTERSECTION, Usage::MINIMIZE_MEMORY] {
        let geometries = [ball.geometry(), Triangles::unindexed(&[]), soup.geometry()];
        let mesh = build(&PrimitiveDescriptor::new(geometries).usage(usage));
        let scene = GPU.upload(&mesh).unwrap();
        for (name, gpu) in all_variants() {
            assert_agrees(name, &mesh.tracer().unwrap(), &rays, &trace(gpu, &scene, &rays));
        }
    }
}

#[test]
fn nested_instances_give_the_hits_of_the_cpu_with_masks_and_culling() {
    let random = &mut Rng::with_seed(2);
    let root = nested(random);
    let mut rays = scenes::rays(random, 1000, 3.0);
    rays.iter_mut().for_each(|ray| ray.mask = [!0, !0, 1, 6, 1 | 1 << 20, 0][random.usize(..6)]);
    let scene = GPU.upload(&root).unwrap();
    for (name, gpu) in all_variants() {
        assert_agrees(name, &root.tracer().unwrap(), &rays, &trace(gpu, &scene, &rays));
    }
    for cull in [Cull::None, Cull::Front, Cull::Back] {
        for winding in [Winding::Clockwise, Winding::CounterClockwise] {
            let hits = trace_with(&GPU, &scene, &rays, TraceOptions::default().cull(cull).winding(winding));
            let tracer = root.tracer().unwrap().cull(cull).winding(winding);
            assert_agrees(&format!("{cull:?}, {winding:?}"), &tracer, &rays, &hits);
        }
    }
}

#[test]
fn a_shader_of_ones_own_gets_the_normal_in_world_space_from_packed_bytes() {
    const KERNEL: &str = "
        @group(0) @binding(0) var<storage, read_write> slots: array<array<vec4f, 2>>;
        @compute @workgroup_size(64) fn main(@builtin(global_invocation_id) thread: vec3u) {
            let hit = raykiln_closest_hit(raykiln_ray(slots[thread.x][0].xyz, slots[thread.x][1].xyz));
            slots[thread.x][0] = vec4f(hit.normal, f32(hit.steps));
        }";
    let random = &mut Rng::with_seed(3);
    let (root, rays) = (nested(random), scenes::rays(random, 512, 3.0));
    let halves = |ray: &Ray| [ray.origin, ray.direction].map(|[x, y, z]| [x, y, z, 0.0]);
    let slots = CONTEXT.buffer(&Vec::from_iter(rays.iter().map(halves)));
    let packed = CONTEXT.buffer(&raykiln_gpu::pack(&root).unwrap());
    let kernel = CONTEXT.kernel(&(String::from(KERNEL) + &raykiln_gpu::wgsl(0, 1)), &[&slots, &packed]);
    CONTEXT.submit(|encoder| kernel.dispatch(encoder, [8, 1]));
    let (tracer, mut steps) = (root.tracer().unwrap(), [0; 2]);
    for (&ray, [x, y, z, own_steps, ..]) in rays.iter().zip(CONTEXT.read::<[f32; 8]>(&slots).unwrap()) {
        let expected = tracer.closest_hit(ray).map_or([0.0; 3], |hit| hit.normal());
        assert!(Vec3::new(x, y, z).abs_diff_eq(expected.into(), 1e-4), "{ray:?}");
        let work = tracer.work(ray);
        steps = [steps[0] + own_steps as usize, steps[1] + work.nodes + work.leaves];
    }
    assert!((steps[1] / 2..2 * steps[1]).contains(&steps[0]), "{steps:?}");
}

#[test]
fn a_tie_goes_to_the_lowest_instance_path_and_then_to_the_lowest_id() {
    let random = &mut Rng::with_seed(4);
    let soup = Mesh::soup(random, 100);
    let mesh = build(&PrimitiveDescriptor::new([(); 10].map(|()| soup.geometry())));
    let twins = |child| place(&[child], &[0, 1, 1].map(|mask| Instance::new(0).mask(mask)), Usage::empty());
    let inner = twins(&mesh);
    let root = twins(&inner);
    let rays = scenes::rays(random, 300, 2.0);
    let hits = trace(&GPU, &GPU.upload(&root).unwrap(), &rays);
    assert!(
        hits.iter()
            .all(|hit| !hit.is_hit() || (hit.outermost_instance, hit.instance, hit.geometry) == (1, 1, 0))
    );
    assert_agrees("ties", &root.tracer().unwrap(), &rays, &hits);
}

#[test]
fn the_deepest_hierarchy_is_traced() {
    let random = &mut Rng::with_seed(5);
    let mut root = Mesh::lumpy_ball(random, 4).build(Usage::empty());
    for level in 0..31 {
        let shift = [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0], [0.0, 1.0 / 64.0, 0.0]];
        // The hidden instance leaves a slot on the stack, for half of the rays.
        let instances = [Instance::new(0).transform(shift).user_id(level), Instance::new(0).mask(0)];
        root = place(&[&root], &instances, Usage::empty());
    }
    let rays = scenes::rays(random, 200, 2.0);
    assert_agrees("deep", &root.tracer().unwrap(), &rays, &trace(&GPU, &GPU.upload(&root).unwrap(), &rays));
}

#[test]
fn invalid_rays_miss_and_so_do_all_rays_at_an_empty_structure() {
    let ball = Mesh::gridded_ball().build(Usage::empty());
    let (valid, nan) = (Ray::new([0.0; 3], [0.3, 0.2, 1.0]), f32::NAN);
    let invalid = [
        Ray { direction: [0.0; 3], ..valid },
        Ray { direction: [0.0, nan, 1.0], ..valid },
        Ray { direction: [f32::INFINITY, 0.0, 1.0], ..valid },
        Ray { direction: [0.0, 0.0, 1e-19], ..valid },
        Ray { origin: [nan, 0.0, 0.0], ..valid },
        Ray::new([0.0, 0.0, -2e18], [0.0, 0.0, 1.0]),
        valid.range(-1.0, 9.0),
        valid.range(9.0, 1.0),
        valid.range(nan, 9.0),
        valid.range(0.0, nan),
        valid.range(0.0, -9.0),
    ];
    let extreme =
        [valid.range(-0.0, 9.0), Ray::new([0.0; 3], [0.0, 0.0, 1e18]), Ray::new([0.0; 3], [1e-18, 0.0, 0.0])];
    for root in [place(&[&ball], &[Instance::new(0)], Usage::empty()), ball] {
        let scene = GPU.upload(&root).unwrap();
        assert_eq!(trace(&GPU, &scene, &invalid), [HitRecord::MISS; 11]);
        assert_eq!(count_misses(&trace(&GPU, &scene, &extreme)), 0);
    }
    let nothing = build(&Triangles::unindexed(&[]).into());
    for root in
        [place(&[], &[], Usage::empty()), place(&[&nothing], &[Instance::new(0)], Usage::REFIT), nothing]
    {
        assert_eq!(trace(&GPU, &GPU.upload(&root).unwrap(), &[valid]), [HitRecord::MISS]);
    }
}

#[test]
fn a_batch_keeps_to_its_slices_even_if_its_workgroups_need_several_rows() {
    let context = open(wgpu::Limits { max_compute_workgroups_per_dimension: 4, ..Default::default() });
    let random = &mut Rng::with_seed(6);
    let (gpu, mesh) = (Gpu::new(&context.device).unwrap(), Mesh::lumpy_ball(random, 4).build(Usage::empty()));
    let (scene, rays) = (gpu.upload(&mesh).unwrap(), scenes::rays(random, 700, 2.0));
    let (input, output) = (context.buffer(&rays), context.buffer(&[7_u32; 800]));
    context.submit(|encoder| {
        for rays in [input.slice(40 * 9..40 * 690), input.slice(0..0)] {
            gpu.any_hits(encoder, &scene, rays, output.slice(4 * 67..), TraceOptions::default()).unwrap();
        }
    });
    let (tracer, mut expected) = (mesh.tracer().unwrap(), [7; 800]);
    expected[67..].iter_mut().zip(&rays[9..690]).for_each(|(word, &ray)| *word = tracer.any_hit(ray).into());
    assert_eq!(context.read::<u32>(&output).unwrap(), expected);
}
