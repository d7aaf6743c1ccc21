//! What the library takes from the process: heap memory, mapped memory and threads.
//!
//! This is a binary of its own because it replaces the allocator, and because it needs rayon's global pool
//! to stay unstarted.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::ops::ControlFlow;
use std::sync::atomic::{AtomicUsize, Ordering};

use raykiln::testing::mapped_bytes;
use raykiln::{
    AccelerationStructure, BoundingBoxes, CurveBasis, Curves, Descriptor, FunctionTable, Geometry,
    IndirectMotionInstance, Instance, InstanceDescriptor, PrimitiveDescriptor, PrimitiveKind, Ray, Triangles,
    Usage,
};

thread_local! {
    /// Where this thread's allocations are added up, so that tests running side by side are counted apart.
    static ACCOUNT: Cell<Option<&'static AtomicUsize>> = const { Cell::new(None) };
}

struct Counting;

// SAFETY: every request goes to the system's allocator unchanged, and counting it allocates nothing.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        if let Some(account) = ACCOUNT.get() {
            account.fetch_add(layout.size(), Ordering::Relaxed);
        }
        // SAFETY: the caller's promises are passed on.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        // SAFETY: `alloc` got this pointer from the system's allocator.
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

/// Runs a test in a pool of its own, whose threads share one account.
fn in_counted_pool(test: impl FnOnce() + Send) {
    let account: &AtomicUsize = Box::leak(Box::default());
    let pool = rayon::ThreadPoolBuilder::new().num_threads(3).build().unwrap();
    pool.broadcast(|_| ACCOUNT.set(Some(account)));
    pool.install(test);
}

fn allocated_by<T>(work: impl FnOnce() -> T) -> usize {
    let account = ACCOUNT.get().expect("this runs in a counted pool");
    let mapped = || rayon::broadcast(|_| mapped_bytes()).into_iter().fold(0, usize::wrapping_add);
    let (mapped_before, before) = (mapped(), account.load(Ordering::Relaxed));
    work();
    let on_the_heap = account.load(Ordering::Relaxed) - before;
    on_the_heap + mapped().wrapping_sub(mapped_before)
}

#[test]
fn storage_is_counted_wherever_it_comes_from() {
    in_counted_pool(|| {
        for bytes in [1 << 10, 1 << 25] {
            let allocated = allocated_by(|| AccelerationStructure::with_capacity(bytes).unwrap());
            assert!((bytes..bytes + 4096).contains(&allocated), "{allocated} for {bytes}");
        }
    });
}

/// A zigzag strip along x.
fn strip(count: u32) -> (Vec<[f32; 3]>, Vec<[u32; 3]>) {
    let positions = (0..count + 2).map(|i| [(i / 2) as f32, (i % 2) as f32, 0.0]).collect();
    (positions, (0..count).map(|i| [i + i % 2, i + 1 - i % 2, i + 2]).collect())
}

fn row(count: u32) -> Vec<Instance> {
    let transform = |i| [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0], [0.0, i as f32, 0.0]];
    (0..count).map(|i| Instance::new(0).transform(transform(i))).collect()
}

/// The bytes allocated by a build, a copy, a compaction and, given the usage, a refit.
fn allocated_by_commands(descriptor: &Descriptor<&[u8]>, usage: Usage) -> usize {
    let sizes = descriptor.sizes().unwrap();
    let mut scratch = vec![0; sizes.build_scratch];
    let [first, second] = [(); 2].map(|()| AccelerationStructure::with_capacity(sizes.structure).unwrap());
    allocated_by(|| {
        first.build(descriptor, &mut scratch).unwrap();
        first.build_with_progress(descriptor, &mut scratch, |_| ControlFlow::Continue(())).unwrap();
        first.copy(&second).unwrap();
        second.copy_and_compact(&first).unwrap();
        if usage.contains(Usage::REFIT) {
            first.refit(descriptor, &mut []).unwrap();
        }
    })
}

/// Both counts are large enough to run in parallel. The allowance is for rayon's queues, and is far less
/// than a byte for each primitive added.
fn assert_no_growth(usage: Usage, allocated: impl Fn(u32) -> usize) {
    let (few, many) = (allocated(150_000), allocated(600_000));
    assert!(many <= few + 8192, "{usage:?}: {few} bytes grew to {many}");
}

#[test]
fn commands_allocate_no_more_for_more_triangles() {
    in_counted_pool(|| {
        for usage in
            [Usage::REFIT, Usage::PREFER_FAST_BUILD, Usage::PREFER_FAST_INTERSECTION, Usage::MINIMIZE_MEMORY]
        {
            assert_no_growth(usage, |count| {
                let (positions, indices) = strip(count);
                allocated_by_commands(
                    &PrimitiveDescriptor::new([Triangles::new(&positions, &indices)]).usage(usage),
                    usage,
                )
            });
        }
    });
}

fn mesh(count: u32) -> AccelerationStructure {
    let (positions, indices) = strip(count);
    AccelerationStructure::new(&Triangles::new(&positions, &indices).into()).unwrap()
}

#[test]
fn commands_allocate_no_more_for_more_instances() {
    in_counted_pool(|| {
        let (child, usage) = (mesh(2), Usage::REFIT);
        assert_no_growth(usage, |count| {
            allocated_by_commands(&InstanceDescriptor::new([&child], &row(count)).usage(usage), usage)
        });
    });
}

/// Calls `work` with a moving strip, a box and a sphere at each of its vertices and a curve through them.
fn with_every_kind<R>(count: u32, work: impl FnOnce(&Descriptor<&[u8]>) -> R) -> R {
    let (points, indices) = strip(count);
    let boxes: Vec<_> = points.iter().map(|&low| [low, low.map(|x| x + 0.5)]).collect();
    let (radii, starts) = (vec![0.25; points.len()], Vec::from_iter(0..count));
    let geometries: [Geometry<_>; 4] = [
        Triangles::new(&points, &indices).keyframe(&points).into(),
        BoundingBoxes::new(&boxes).keyframe(&boxes).into(),
        Curves::new(CurveBasis::Linear, &points, &radii, &starts).keyframe(&points, &radii).into(),
        raykiln::Spheres::new(&points, &radii).keyframe(&points, &radii).into(),
    ];
    work(&PrimitiveDescriptor::new(geometries).usage(Usage::REFIT))
}

/// Calls `work` with a row of instances that each move to the place of the next.
fn with_moving_row<R>(
    child: &AccelerationStructure,
    count: u32,
    work: impl FnOnce(&Descriptor<&[u8]>) -> R,
) -> R {
    let keyframes: Vec<_> = row(count + 1).iter().map(|instance| instance.transform).collect();
    let records: Vec<_> =
        (0..count).map(|i| IndirectMotionInstance::new(child.resource_id(), i, 2)).collect();
    work(&InstanceDescriptor::new([child], &records).motion_transforms(&keyframes).usage(Usage::REFIT))
}

#[test]
fn commands_allocate_no_more_for_more_boxes_curves_or_motion() {
    in_counted_pool(|| {
        let (child, usage) = (mesh(2), Usage::REFIT);
        let allocated = |descriptor: &Descriptor<&[u8]>| allocated_by_commands(descriptor, usage);
        assert_no_growth(usage, |count| with_every_kind(count / 8, allocated));
        assert_no_growth(usage, |count| with_moving_row(&child, count / 8, allocated));
    });
}

#[test]
fn a_function_a_table_and_a_ray_query_allocate_nothing() {
    in_counted_pool(|| {
        let child = with_every_kind(100, AccelerationStructure::new).unwrap();
        let tracer = with_moving_row(&child, 40, AccelerationStructure::new).unwrap().tracer().unwrap();
        let ray = Ray::new([7.2, -1.0, 0.2], [0.0, 1.0, -0.005]).time(0.5);
        let mut table = FunctionTable::new(1);
        table.set(0, PrimitiveKind::Curve, |_, ()| true).unwrap();
        let curves = tracer.clone().cull_geometry(!raykiln::PrimitiveKinds::CURVES);
        let allocated = allocated_by(|| {
            assert!(tracer.closest_hit_with(ray, |candidate| candidate.normal()[2] > 0.0).is_some());
            assert!(table.closest_hit(&curves, ray, &mut ()).unwrap().is_some());
            let mut query = tracer.query(ray);
            assert!(std::iter::from_fn(|| query.next_candidate()).count() > 100);
        });
        assert_eq!(allocated, 0);
    });
}

#[test]
fn a_ray_allocates_nothing() {
    in_counted_pool(|| {
        let nest = |child: AccelerationStructure, _| {
            AccelerationStructure::new(&InstanceDescriptor::new([&child], &row(2))).unwrap()
        };
        let tracer = (0..3).fold(mesh(100), nest).tracer().unwrap();
        let ray = Ray::new([7.25, 3.5, 1.0], [0.0, 0.0, -1.0]);
        assert_eq!(allocated_by(|| std::hint::black_box(vec![0u8; 100])), 100, "the allocator counts");
        let allocated = allocated_by(|| {
            let hit = tracer.closest_hit(ray).unwrap();
            assert!(tracer.any_hit(ray) && hit.instance_path().eq([1, 1, 1]));
            std::hint::black_box((
                hit.normal(),
                hit.object_to_world(),
                hit.world_to_object(),
                hit.primitive_data(),
            ));
        });
        assert_eq!(allocated, 0);
    });
}

#[test]
fn points_boxes_and_lists_with_room_allocate_nothing() {
    in_counted_pool(|| {
        let top = AccelerationStructure::new(&InstanceDescriptor::new([&mesh(100)], &row(2))).unwrap();
        let (tracer, point) = (top.tracer().unwrap(), [7.5, 1.5, 0.0]);
        let (ray, region) =
            (Ray::new([7.5, 1.5, 1.0], [0.0, 0.0, -1.0]), raykiln::BoxQuery::new(point, point));
        let (mut hits, mut overlaps) = (Vec::with_capacity(4), Vec::with_capacity(4));
        let allocated = allocated_by(|| {
            tracer.all_hits_into(ray, &mut hits);
            tracer.overlaps_into(region, &mut overlaps);
            assert!(
                tracer.any_overlap(region) && tracer.contains(point) && tracer.signed_distance(point) == 0.0
            );
            assert!(hits[0].secondary_origin(ray, [0.0, 0.0, 1.0])[2] > 0.0);
        });
        assert_eq!((allocated, hits.len(), overlaps.len()), (0, 1, 2));
    });
}

#[test]
fn what_open_meshes_need_is_made_once_for_all_tracers() {
    in_counted_pool(|| {
        let structure = mesh(1000);
        let allocated = [(); 2].map(|()| {
            let tracer = structure.tracer().unwrap().fill_rule(raykiln::FillRule::Auto);
            allocated_by(|| {
                (tracer.mesh_report(), tracer.winding_number([1.0; 3]), tracer.contains([1.0; 3]))
            })
        });
        assert!(allocated[0] > 0 && allocated[1] == 0, "{allocated:?}");
    });
}

#[test]
fn no_pool_is_started_beside_the_callers() {
    let work = || {
        let tracer = mesh(300_000).compacted().unwrap().tracer().unwrap();
        let rays: Vec<_> = (0..100_000).map(|i| Ray::new([i as f32, 0.5, 1.0], [0.0, 0.0, -1.0])).collect();
        let mut hits = vec![false; rays.len()];
        tracer.any_hits(&rays, &mut hits).unwrap();
        assert!(hits.iter().all(|&hit| hit));
    };
    // Without the feature there is no need for a pool of one's own.
    if cfg!(feature = "parallel") {
        in_counted_pool(work)
    } else {
        work()
    }
    rayon::ThreadPoolBuilder::new().build_global().expect("nothing has started the global pool");
}
