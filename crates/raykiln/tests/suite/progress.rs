//! A build reports its progress, and can be cancelled at any report.

use std::ops::ControlFlow;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::thread;

use raykiln::testing::bytes;
use raykiln::{
    AccelerationStructure, BoundingBoxes, Descriptor, Error, Geometry, Instance, InstanceDescriptor,
    PrimitiveDescriptor, Triangles, Usage,
};

use crate::support::{assert_error, meshes};

fn in_pool(threads: usize, work: impl FnOnce() + Send) {
    rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap().install(work);
}

/// Between them, these go through every phase of a build. Each has about 20,000 items.
fn for_each_descriptor(check: impl Fn(&Descriptor<&[u8]>)) {
    let mesh = meshes::bumpy_sphere(70).shuffled();
    for usage in [Usage::PREFER_FAST_BUILD, Usage::PREFER_FAST_INTERSECTION] {
        check(&PrimitiveDescriptor::new([mesh.triangles()]).usage(usage));
    }
    let mut rng = fastrand::Rng::with_seed(1);
    let [here, there]: [Vec<[f32; 3]>; 2] =
        [(); 2].map(|()| (0..12_000).map(|_| [(); 3].map(|()| 100.0 * rng.f32())).collect());
    let [first, last] =
        [&here, &there].map(|all| Vec::from_iter(all.iter().map(|&p| [p, p.map(|x| x + 1.0)])));
    let moving: [Geometry<_>; 2] = [
        Triangles::unindexed(&here).keyframe(&there).into(),
        BoundingBoxes::new(&first).keyframe(&last).into(),
    ];
    check(&PrimitiveDescriptor::new(moving));
    let at = |&p| Instance::new(0).transform([[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0], p]);
    check(&InstanceDescriptor::new([&triangle(1 << 12)], &Vec::from_iter(here.iter().chain(&there).map(at))));
}

/// One triangle, in a structure of this capacity.
fn triangle(capacity: usize) -> AccelerationStructure {
    let (structure, mesh) =
        (AccelerationStructure::with_capacity(capacity).unwrap(), meshes::unit_triangle());
    structure.build(&mesh.triangles().into(), &mut [0; 4096]).unwrap();
    structure
}

#[test]
fn progress_rises_from_0_to_1_in_small_steps_on_the_calling_thread() {
    for threads in [1, 3] {
        in_pool(threads, || {
            for_each_descriptor(|descriptor| {
                let (caller, mut seen) = (thread::current().id(), Vec::new());
                let watched = AccelerationStructure::new_with_progress(descriptor, |done| {
                    assert_eq!(thread::current().id(), caller);
                    seen.push(done);
                    ControlFlow::Continue(())
                });
                assert!(bytes(&watched.unwrap()) == bytes(&AccelerationStructure::new(descriptor).unwrap()));
                assert!(seen.is_sorted() && matches!(seen[..], [0.0, .., ..1.0, 1.0]), "{seen:?}");
                assert!(threads > 1 || seen.windows(2).all(|step| step[1] - step[0] < 0.2), "{seen:?}");
            });
        });
    }
}

#[test]
fn a_build_that_is_cancelled_at_any_report_leaves_its_destination_as_it_was() {
    for (threads, is_built) in [(1, false), (1, true), (3, false), (3, true)] {
        in_pool(threads, || {
            for_each_descriptor(|descriptor| {
                let (sizes, expected) =
                    (descriptor.sizes().unwrap(), AccelerationStructure::new(descriptor).unwrap());
                let destination = match is_built {
                    true => triangle(sizes.structure),
                    false => AccelerationStructure::with_capacity(sizes.structure).unwrap(),
                };
                let (before, mut scratch) = (destination.to_bytes(), vec![0xFF; sizes.build_scratch]);
                // Each try gets further than the last, until one has no report left to cancel.
                for last in std::iter::successors(Some(1), |last| Some(last + 1 + last / 16)) {
                    let mut calls = 0;
                    let result = destination.build_with_progress(descriptor, &mut scratch, |_| {
                        calls += 1;
                        if calls < last { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
                    });
                    if calls < last {
                        assert!(result.is_ok() && calls > 4 && bytes(&destination) == bytes(&expected));
                        break;
                    }
                    assert_error!(result, Error::Cancelled { .. });
                    assert!(calls == last && destination.to_bytes() == before, "at report {last}");
                }
            });
        });
    }
}

#[test]
fn a_panic_in_the_progress_function_reaches_the_caller_and_changes_nothing() {
    let mesh = meshes::bumpy_sphere(70);
    let descriptor = PrimitiveDescriptor::new([mesh.triangles()]);
    let sizes = descriptor.sizes().unwrap();
    let (destination, mut scratch) = (triangle(sizes.structure), vec![0; sizes.build_scratch]);
    let before = bytes(&destination);
    let progress = |done| if done < 0.3 { ControlFlow::Continue(()) } else { std::panic::panic_any(7) };
    let build = AssertUnwindSafe(|| destination.build_with_progress(&descriptor, &mut scratch, progress));
    assert_eq!(catch_unwind(build).unwrap_err().downcast_ref(), Some(&7));
    assert_eq!(bytes(&destination), before);
    destination.build(&descriptor, &mut scratch).unwrap();
}
