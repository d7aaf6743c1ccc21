//! One device for all tests, the variants of its arithmetic, and the comparison with the CPU.

use std::sync::LazyLock;

use glam::{Affine3A, Vec3};
use raykiln::{Hit, HitRecord, Ray, Tracer};
use raykiln_gpu::wgpu_31::{Gpu, Scene, TraceOptions, wgpu};

use crate::common::Context;

pub static CONTEXT: LazyLock<Context> = LazyLock::new(|| open(wgpu::Limits::default()));

pub const AS_WRITTEN: &str = include_str!("../../src/wgsl/arithmetic.wgsl");
pub const FUSED: &str = include_str!("fused.wgsl");
pub const RANDOM: &str = include_str!("random.wgsl");

pub static GPU: LazyLock<Gpu> = LazyLock::new(|| Gpu::new(&CONTEXT.device).unwrap());
static HARSH: LazyLock<[Gpu; 2]> =
    LazyLock::new(|| [FUSED, RANDOM].map(|arithmetic| variant(arithmetic, None)));

pub fn open(required_limits: wgpu::Limits) -> Context {
    let instance = wgpu::Instance::new(wgpu::InstanceDescriptor::new_without_display_handle_from_env());
    let adapter =
        pollster::block_on(instance.request_adapter(&Default::default())).expect("the tests need an adapter");
    let required_features = wgpu::Features::SHADER_F64;
    let descriptor = wgpu::DeviceDescriptor { required_features, required_limits, ..Default::default() };
    let (device, queue) = pollster::block_on(adapter.request_device(&descriptor)).unwrap();
    Context { device, queue }
}

/// The kernels with this arithmetic. `edit` replaces a text in the one that traces.
pub fn variant(arithmetic: &str, edit: Option<(&str, &str)>) -> Gpu {
    let replace = |source: String, (old, new): (&str, &str)| {
        assert!(source.contains(old), "the shader lacks {old}");
        source.replace(old, new)
    };
    let edited = |source: String| {
        let edit = edit.filter(|_| source.contains("fn rk_search"));
        edit.into_iter()
            .fold(replace(format!("enable wgpu_f64;\n{source}"), (AS_WRITTEN, arithmetic)), replace)
    };
    Gpu::with_edited_shaders(&CONTEXT.device, edited).unwrap()
}

pub fn all_variants() -> [(&'static str, &'static Gpu); 3] {
    [("as written", &GPU), ("fused", &HARSH[0]), ("rounded at random", &HARSH[1])]
}

/// The closest hits. The search for any hit must agree on which rays have one, unless the arithmetic is harsh.
pub fn trace_with(gpu: &Gpu, scene: &Scene, rays: &[Ray], options: TraceOptions) -> Vec<HitRecord> {
    let input = CONTEXT.buffer(rays);
    let (closest, any) =
        (CONTEXT.buffer(&vec![[7_u32; 16]; rays.len()]), CONTEXT.buffer(&vec![7_u32; rays.len()]));
    CONTEXT
        .submit(|encoder| gpu.closest_hits(encoder, scene, input.slice(..), closest.slice(..), options))
        .unwrap();
    let hits: Vec<HitRecord> = CONTEXT.read(&closest).unwrap();
    if std::ptr::eq(gpu, &*GPU) {
        CONTEXT
            .submit(|encoder| gpu.any_hits(encoder, scene, input.slice(..), any.slice(..), options))
            .unwrap();
        assert!(CONTEXT.read::<u32>(&any).unwrap().into_iter().eq(hits.iter().map(|hit| hit.kind)));
    }
    hits
}

pub fn trace(gpu: &Gpu, scene: &Scene, rays: &[Ray]) -> Vec<HitRecord> {
    trace_with(gpu, scene, rays, TraceOptions::default())
}

pub fn count_misses(hits: &[HitRecord]) -> usize {
    hits.iter().filter(|hit| !hit.is_hit()).count()
}

/// Each hit must be the CPU's, for rays that pass no edge within rounding. A tenth of them must hit.
#[track_caller]
pub fn assert_agrees(name: &str, tracer: &Tracer, rays: &[Ray], hits: &[HitRecord]) {
    assert!(
        10 * count_misses(hits) <= 9 * rays.len(),
        "{name}: {} of {} miss",
        count_misses(hits),
        rays.len()
    );
    for (ray, &found) in rays.iter().zip(hits) {
        let hit = tracer.closest_hit(*ray);
        let expected = HitRecord::from(hit);
        let mut rounded = found;
        if hit.is_some_and(|hit| is_near(ray, &hit, &found)) {
            (rounded.distance, rounded.barycentrics, rounded.object_normal) =
                (expected.distance, expected.barycentrics, expected.object_normal);
        }
        assert_eq!(rounded, expected, "{name}: {ray:?}");
    }
}

/// Whether the distance, the barycentrics and the normal differ by rounding only. A grazing ray magnifies that.
fn is_near(ray: &Ray, hit: &Hit, found: &HitRecord) -> bool {
    let (origin, direction) = (Vec3::from(ray.origin), Vec3::from(ray.direction));
    let corners = hit.object_vertices().unwrap().map(Vec3::from);
    let [a, b, c] =
        corners.map(|corner| Affine3A::from_cols_array_2d(&hit.object_to_world()).transform_point3(corner));
    let reach = [a, b, c].map(|corner| corner.distance(origin)).into_iter().fold(0.0, f32::max);
    let tolerance = 1e-5 * reach / direction.normalize().dot(hit.normal().into()).abs();
    let [u, v] = [0, 1].map(|weight| found.barycentrics[weight] - hit.barycentrics()[weight]);
    let normal_error = Vec3::from(found.object_normal).distance(hit.object_normal().into());
    (found.distance - hit.distance()).abs() * direction.length() <= tolerance
        && (u * (b - a) + v * (c - a)).length() <= tolerance
        && normal_error <= 1e-6 * corners[0].distance(corners[1]) * corners[0].distance(corners[2])
}
