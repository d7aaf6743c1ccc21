//! Any number of threads gives the same bytes, and sharing a structure gives errors, never a deadlock.

use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;

use fastrand::Rng;
use glam::{Affine3A, Vec3};
use raykiln::testing::{bytes, with_small_build_caps};
use raykiln::{Error, Instance, InstanceDescriptor, PrimitiveDescriptor, RefitOptions, Usage};

use crate::support::harness::{Context, HINTS, assert_holds, assert_same_hits, build, build_exactly, trace};
use crate::support::scene::Scene;
use crate::support::{assert_error, meshes, random, rays};

/// Builds, compacts and (given the usage) refits on pools of several sizes.
fn assert_same_on_any_pool(scene: &Scene, moved: &Scene, usage: Usage) {
    let children: Vec<_> = scene.children().iter().map(|child| build(child, usage)).collect();
    let rays = rays::aimed(&mut Rng::with_seed(1), scene, 3000);
    let lifecycle = || {
        let (built, report) = scene.describe(&children, usage, build_exactly);
        let compacted = built.compacted().unwrap();
        let mut stages = vec![(bytes(&built), report), (bytes(&compacted), report)];
        if usage.contains(Usage::REFIT) {
            let report =
                moved.describe(&children, usage, |descriptor| compacted.refit(descriptor, &mut [])).unwrap();
            compacted.validate().unwrap();
            stages.push((bytes(&compacted), report));
        }
        (stages, trace(&built.tracer().unwrap(), &rays), built)
    };
    let on =
        |threads| rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap().install(lifecycle);
    let (expected_stages, expected_hits, _) = on(1);
    for threads in [2, 5] {
        let _context = Context(format!("{usage:?}, {threads} threads"));
        let (stages, hits, built) = on(threads);
        for (i, (stage, expected)) in stages.iter().zip(&expected_stages).enumerate() {
            assert_eq!(stage.1, expected.1, "stage {i}");
            assert!(stage.0 == expected.0, "the bytes differ at stage {i}");
        }
        assert_same_hits(&rays, &hits, &expected_hits);
        assert_holds(&built, scene, &rays[..4]);
    }
}

fn assert_mesh_is_the_same_on_any_pool(mesh: meshes::Mesh, usages: impl IntoIterator<Item = Usage>) {
    let (moved, scene) = (mesh.map(|p| p + 0.1 * Vec3::X * p.y * p.z).into(), mesh.into());
    for usage in usages {
        assert_same_on_any_pool(&scene, &moved, usage);
    }
}

#[test]
fn a_large_mesh_has_the_same_bytes_on_any_number_of_threads() {
    assert_mesh_is_the_same_on_any_pool(meshes::bumpy_sphere(274), HINTS.into_iter().chain([Usage::REFIT]));
}

#[test]
fn so_has_a_shuffled_one_with_slivers_and_inactive_triangles() {
    let sphere = meshes::bumpy_sphere(274).map(|p| if (p.x - 0.3).abs() < 1e-3 { Vec3::NAN } else { p });
    let mesh = sphere.joined(&meshes::tube().map(|p| p / 500.0)).shuffled();
    let usages = [Usage::empty(), Usage::PREFER_FAST_INTERSECTION, Usage::PREFER_FAST_BUILD | Usage::REFIT];
    assert_mesh_is_the_same_on_any_pool(mesh, usages);
}

#[test]
fn so_have_many_instances() {
    let rng = &mut Rng::with_seed(2);
    let [scene, moved] = [(); 2].map(|()| {
        let places = (0..70_000)
            .map(|_| Affine3A::from_translation(200.0 * random::point(rng)) * random::transform(rng));
        Scene::from(meshes::unit_triangle()).placed(places)
    });
    assert_same_on_any_pool(&scene, &moved, Usage::REFIT);
}

#[test]
fn a_build_that_meets_its_caps_gives_another_tree_with_the_same_hits() {
    let lopsided = meshes::bumpy_sphere(70).map(|p| p * (4.0 * p.x).exp());
    let scene = Scene::from(lopsided.joined(&meshes::tube().map(|p| p / 500.0)).shuffled());
    let rays = rays::aimed(&mut Rng::with_seed(4), &scene, 3000);
    for usage in [Usage::empty(), Usage::PREFER_FAST_BUILD, Usage::PREFER_FAST_INTERSECTION] {
        let _context = Context(format!("{usage:?}"));
        let (free, capped) = (build(&scene, usage), with_small_build_caps(|| build(&scene, usage)));
        assert!(bytes(&capped) != bytes(&free));
        assert_holds(&capped, &scene, &rays[..50]);
        let [free, capped] = [free, capped].map(|built| trace(&built.tracer().unwrap(), &rays));
        assert_same_hits(&rays, &capped, &free);
    }
}

#[test]
fn a_tracer_pins_every_level_until_its_last_clone_is_dropped() {
    let (mesh, instances) = (meshes::unit_triangle(), [Instance::new(0)]);
    let triangles = PrimitiveDescriptor::new([mesh.triangles()]).usage(Usage::REFIT);
    let (child, other) = (build_exactly(&triangles).0, build_exactly(&triangles).0);
    child.set_label("child");
    let over = |child| InstanceDescriptor::new([child], &instances).usage(Usage::REFIT);
    let group = build_exactly(&over(&child)).0;
    let top = build_exactly(&over(&group)).0;
    let mut scratch = vec![0; triangles.sizes().unwrap().build_scratch];
    let mut writes = || {
        [
            child.build(&triangles, &mut scratch).err(),
            child.refit(&triangles, &mut []).err(),
            other.refit_with(&triangles, RefitOptions::all(), Some(&child), &mut []).err(),
            other.copy(&child).err(),
            other.copy_and_compact(&child).err(),
        ]
    };

    let first = top.tracer().unwrap();
    let second = first.clone();
    drop(first);
    assert_eq!(writes(), [(); 5].map(|()| Some(Error::Pinned { label: "child".into() })));
    assert_error!(group.refit(&over(&child), &mut []), Error::Pinned { .. });
    assert_error!(top.refit(&over(&group), &mut []), Error::Pinned { .. });

    // Reading goes on as before.
    child.copy(&other).unwrap();
    child.refit_with(&triangles, RefitOptions::all(), Some(&other), &mut []).unwrap();
    build_exactly(&over(&child));
    assert!(second.any_hit(rays::upwards(0.25, 0.25)));

    drop(second);
    assert_eq!(writes(), [const { None }; 5]);
}

#[test]
fn a_tracer_outlives_its_handles_and_serves_many_threads() {
    let scene = Scene::from(meshes::bumpy_sphere(8)).placed([Affine3A::IDENTITY]);
    let rays = rays::aimed(&mut Rng::with_seed(3), &scene, 2000);
    let structure = build(&scene, Usage::empty());
    let expected = assert_holds(&structure, &scene, &rays);
    let tracer = thread::spawn(move || structure.tracer().unwrap()).join().unwrap();
    thread::scope(|scope| {
        for _ in 0..4 {
            scope.spawn(|| assert_same_hits(&rays, &trace(&tracer, &rays), &expected));
        }
    });
}

#[test]
fn a_reader_that_races_a_writer_sees_a_whole_structure_or_an_error() {
    let sheets = [0.0, 1.0].map(|height| meshes::grid(100).map(|p| p.with_z(height)));
    let descriptors =
        sheets.each_ref().map(|mesh| PrimitiveDescriptor::new([mesh.triangles()]).usage(Usage::REFIT));
    let structure = build_exactly(&descriptors[0]).0;
    structure.set_label("floor");
    let (met_the_writer, corners) =
        (AtomicBool::new(false), [rays::upwards(0.5, 0.25), rays::upwards(99.5, 99.25)]);
    thread::scope(|scope| {
        let writer = scope.spawn(|| {
            let mut refits = 0;
            while refits < 20 || (refits < 5000 && !met_the_writer.load(Ordering::Relaxed)) {
                match structure.refit(&descriptors[refits % 2], &mut []) {
                    Ok(_) => refits += 1,
                    Err(error) => assert_eq!(error, Error::Pinned { label: "floor".into() }),
                }
                thread::yield_now();
            }
        });
        while !writer.is_finished() {
            match structure.tracer() {
                Ok(tracer) => {
                    let [first, last] = corners.map(|ray| tracer.closest_hit(ray).unwrap().distance());
                    assert_eq!(first, last);
                }
                Err(error) => {
                    assert_eq!(error, Error::BeingWritten { label: "floor".into() });
                    met_the_writer.store(true, Ordering::Relaxed);
                }
            }
            // Waking interrupts the writer even where the two share a core, which a yield would not.
            thread::sleep(std::time::Duration::from_micros(20));
        }
    });
    assert!(met_the_writer.into_inner());
}

#[test]
fn copies_in_opposite_directions_do_not_deadlock() {
    let pair = [(); 2].map(|()| build(&meshes::bumpy_sphere(8).into(), Usage::empty()));
    thread::scope(|scope| {
        for (from, to) in [(&pair[0], &pair[1]), (&pair[1], &pair[0])] {
            scope.spawn(move || {
                for _ in 0..5000 {
                    assert!(matches!(
                        from.copy(to),
                        Ok(()) | Err(Error::Pinned { .. } | Error::BeingWritten { .. })
                    ));
                }
            });
        }
    });
    pair.iter().for_each(|structure| structure.validate().unwrap());
}
