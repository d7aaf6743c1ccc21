//! Sizes and amounts of work that would betray a poor tree. They are counted, never timed.

use fastrand::Rng;
use glam::{Vec3, vec3};
use raykiln::{AccelerationStructure, Ray, Triangles, Usage};

use crate::support::harness::{HINTS, build, usages};
use crate::support::meshes::{self, Mesh};
use crate::support::{random, rays};

fn compacted_size(mesh: &Mesh, usage: Usage) -> f64 {
    build(&mesh.clone().into(), usage).compacted_size().unwrap() as f64
}

/// The nodes and leaves that a ray visits, on average.
fn work(structure: &AccelerationStructure, rays: &[Ray]) -> f64 {
    let tracer = structure.tracer().unwrap();
    let visits = rays.iter().map(|&ray| tracer.work(ray)).map(|work| work.nodes + work.leaves);
    visits.sum::<usize>() as f64 / rays.len() as f64
}

/// From around the bumpy sphere into it.
fn inward_rays() -> Vec<Ray> {
    let rng = &mut Rng::with_seed(1);
    (0..1000).map(|_| rays::towards(1.9 * random::point(rng).normalize(), 0.4 * random::point(rng))).collect()
}

#[test]
fn order_and_indexing_hardly_change_the_size_or_the_work() {
    let (mesh, rays) = (meshes::bumpy_sphere(70), inward_rays());
    let ordered = AccelerationStructure::new(&mesh.triangles().into()).unwrap();
    let (shuffled, unindexed) = (mesh.shuffled(), mesh.unindexed());
    let both = shuffled.unindexed();
    for (name, triangles) in [
        ("shuffled", shuffled.triangles()),
        ("unindexed", Triangles::unindexed(&unindexed.positions)),
        ("indexed but not welded", unindexed.triangles()),
        ("shuffled and unindexed", Triangles::unindexed(&both.positions)),
    ] {
        let other = AccelerationStructure::new(&triangles.into()).unwrap();
        let size = other.compacted_size().unwrap() as f64 / ordered.compacted_size().unwrap() as f64;
        let work = work(&other, &rays) / work(&ordered, &rays);
        assert!(size < 1.15 && work < 1.15, "{name}: {size} times the size, {work} times the work");
    }
}

#[test]
fn minimize_memory_is_smallest() {
    for mesh in [meshes::bumpy_sphere(70), meshes::soup(&mut Rng::with_seed(2), 10_000, 0.05)] {
        for capability in [Usage::empty(), Usage::REFIT] {
            let [others @ .., smallest] = HINTS.map(|hint| compacted_size(&mesh, hint | capability));
            assert!(
                others.iter().all(|&size| smallest < size),
                "{capability:?}: {smallest} against {others:?}"
            );
        }
    }
}

#[test]
fn rays_along_an_axis_visit_no_more_than_their_neighbours() {
    let scene = meshes::bumpy_sphere(70).into();
    for usage in usages() {
        let structure = build(&scene, usage);
        for axis in Vec3::AXES.into_iter().flat_map(|axis| [axis, -axis]) {
            let along =
                |direction| work(&structure, &rays::parallel(direction, vec3(0.01, 0.02, 0.03), 1.0, 16));
            let (exact, askew) = (along(axis), along(axis + 1e-6));
            assert!(exact <= 1.05 * askew && askew < 20.0, "{usage:?}, {axis}: {exact} against {askew}");
        }
    }
}

#[test]
fn a_huge_ground_plane_adds_little_work() {
    let (mesh, rays) = (meshes::bumpy_sphere(70), inward_rays());
    for usage in usages() {
        let alone = work(&build(&mesh.clone().into(), usage), &rays);
        for extent in [1e2, 1e4, 1e7] {
            let beside =
                work(&build(&mesh.clone().joined(&meshes::ground(extent, -2.0)).into(), usage), &rays);
            assert!(beside <= 1.2 * alone + 2.0, "{usage:?}, a plane of {extent}: {beside} against {alone}");
        }
    }
}

#[test]
fn an_invalid_ray_gets_no_further_than_the_root() {
    let structure = build(&meshes::bumpy_sphere(8).into(), Usage::empty());
    let ray = rays::upwards(0.1, 0.1);
    assert!(work(&structure, &[ray]) >= 2.0);
    for invalid in rays::spoiled(ray) {
        assert!(work(&structure, &[invalid]) <= 1.0, "{invalid:?}");
    }
}

#[test]
fn statistics_describe_the_structure() {
    let mesh = meshes::bumpy_sphere(20);
    let [low, high] = mesh.bounds();
    for usage in usages() {
        let structure = build(&mesh.clone().into(), usage).compacted().unwrap();
        let statistics = structure.statistics().unwrap();
        assert_eq!(
            (statistics.bytes, statistics.primitives, statistics.levels),
            (structure.capacity(), 1600, 1)
        );
        assert!(1 < statistics.depth && statistics.depth <= statistics.nodes, "{statistics:?}");
        assert!(statistics.nodes < statistics.leaves && statistics.leaves < 1600, "{statistics:?}");
        assert!(statistics.cost.is_finite() && statistics.cost > 0.0, "{statistics:?}");
        let [padded_low, padded_high] = statistics.bounds.unwrap().map(Vec3::from);
        for padding in [low - padded_low, padded_high - high] {
            assert!(padding.min_element() >= 0.0 && padding.max_element() < 1e-4, "{statistics:?}");
        }
    }
}
