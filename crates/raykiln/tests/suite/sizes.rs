//! `sizes()` and `compacted_size()`: enough for any contents, and no more than stated.

use fastrand::Rng;
use glam::{Affine3A, Vec3, vec3};
use raykiln::testing::bytes;
use raykiln::{
    AccelerationStructure, Error, IndexType, Instance, InstanceDescriptor, PrimitiveDescriptor, RefitOptions,
    Triangles, Usage,
};

use crate::support::harness::{Context, assert_holds, assert_same_hits, build, build_exactly, trace, usages};
use crate::support::scene::{Geometry, Scene};
use crate::support::{assert_error, meshes, random, rays};

/// Runs every command on the top level, each in exactly the size that the library named for it.
fn run_lifecycle(scene: &Scene, usage: Usage) {
    let children: Vec<_> = scene.children().iter().map(|child| build(child, usage)).collect();
    let rays = rays::aimed(&mut Rng::with_seed(1), scene, 8);
    let exactly = |size| AccelerationStructure::with_capacity(size).unwrap();
    scene.describe(&children, usage, |descriptor| {
        let (built, report) = build_exactly(descriptor);
        assert_eq!(report.degradation, 1.0);
        let expected = assert_holds(&built, scene, &rays);

        let size = built.compacted_size().unwrap();
        assert!(size <= descriptor.sizes().unwrap().structure);
        assert_error!(built.copy_and_compact(&exactly(size - 1)), Error::DestinationTooSmall { needed, .. } if needed == size);
        let [copy, compacted, second, third] = [built.capacity(), size, size, size].map(exactly);
        built.copy(&copy).unwrap();
        copy.copy_and_compact(&compacted).unwrap();
        assert_eq!((bytes(&compacted).len(), compacted.compacted_size()), (size, Ok(size)));
        compacted.copy(&second).unwrap();
        if usage.contains(Usage::REFIT) {
            assert_eq!(descriptor.sizes().unwrap().refit_scratch, 0);
            compacted.refit(descriptor, &mut []).unwrap();
            second.refit_with(descriptor, RefitOptions::all(), Some(&third), &mut []).unwrap();
        } else {
            second.copy_and_compact(&third).unwrap();
        }
        for structure in [copy, compacted, second, third] {
            structure.validate().unwrap();
            assert_same_hits(&rays, &trace(&structure.tracer().unwrap(), &rays), &expected);
        }
    });
}

#[test]
fn every_command_works_in_exactly_the_queried_sizes() {
    for count in (0..=70).chain([255, 1000, 4097]) {
        for (name, mesh) in meshes::adversarial(count) {
            let scene = mesh.into();
            for usage in usages() {
                let _context = Context(format!("{count} triangles, {name}, {usage:?}"));
                run_lifecycle(&scene, usage);
            }
        }
    }
}

#[test]
fn the_same_holds_for_instances_and_for_many_geometries() {
    let rng = &mut Rng::with_seed(2);
    for count in (0..=70).chain([1000]) {
        let triangle = Scene::from(meshes::unit_triangle());
        let chains = (0..count).map(|i| {
            let size = 8f32.powi(i as i32 % 9 - 8);
            Affine3A::from_translation(vec3(size, size, 8.0 * (i / 9) as f32))
                * Affine3A::from_scale(Vec3::splat(size))
        });
        let geometries = (0..count).map(|i| Geometry::numbered(meshes::soup(rng, i % 3, 0.3), 0));
        let scenes = [
            Scene::Triangles(geometries.collect()),
            Scene::group([triangle.clone()], random::instances(rng, count, 1)),
            triangle.clone().placed(chains),
            triangle.placed(vec![Affine3A::IDENTITY; count]),
        ];
        for (kind, scene) in scenes.iter().enumerate() {
            for usage in usages() {
                let _context = Context(format!("{count} of kind {kind}, {usage:?}"));
                run_lifecycle(scene, usage);
            }
        }
    }
}

#[test]
fn neither_scratch_nor_an_old_destination_shows_in_the_result() {
    let rng = &mut Rng::with_seed(3);
    let cubes = Scene::from(meshes::cube(0.0, 1.0)).placed((0..100).map(|_| random::transform(rng)));
    let junk = build(&meshes::soup(rng, 3000, 1.0).into(), Usage::REFIT);
    for scene in [meshes::bumpy_sphere(12).joined(&meshes::soup(rng, 99, 1.0)).into(), cubes] {
        let children: Vec<_> = scene.children().iter().map(|child| build(child, Usage::empty())).collect();
        for usage in usages() {
            scene.describe(&children, usage, |descriptor| {
                let length = descriptor.sizes().unwrap().build_scratch;
                let destination = AccelerationStructure::with_capacity(junk.capacity()).unwrap();
                destination.build(descriptor, &mut vec![0; length]).unwrap();
                let expected = bytes(&destination);
                for start in [1, 2, 3, 4, 8, 16, 31, 33, 63] {
                    let mut memory = vec![0; start + length];
                    rng.fill(&mut memory);
                    junk.copy(&destination).unwrap();
                    destination.build(descriptor, &mut memory[start..]).unwrap();
                    assert!(bytes(&destination) == expected, "{usage:?}, scratch from byte {start}");
                }
            });
        }
    }
}

/// The sizes for a number of triangles whose buffers are not there at all.
fn triangle_sizes(count: usize, index_type: Option<IndexType>, usage: Usage) -> [usize; 3] {
    let mut triangles = Triangles::from_bytes(&[0u8; 0][..], 0, count);
    if let Some(index_type) = index_type {
        triangles = triangles.indices(&[][..], index_type);
    }
    let sizes = PrimitiveDescriptor::new([triangles]).usage(usage).sizes().unwrap();
    [sizes.structure, sizes.build_scratch, sizes.refit_scratch]
}

#[test]
fn sizes_do_not_depend_on_contents() {
    for usage in usages() {
        for (name, mesh) in meshes::adversarial(100) {
            let sizes = PrimitiveDescriptor::new([mesh.triangles()]).usage(usage).sizes().unwrap();
            let expected = triangle_sizes(100, Some(IndexType::U32), usage);
            assert_eq!(
                [sizes.structure, sizes.build_scratch, sizes.refit_scratch],
                expected,
                "{name}, {usage:?}"
            );
        }
    }
}

#[test]
fn sizes_suffice_for_lower_counts() {
    let around_powers = (13..=24).flat_map(|power| [(1 << power) - 1, 1 << power, (1 << power) + 1]);
    let counts: Vec<usize> = (0..5000).chain(around_powers).collect();
    let (child, instances) =
        (build(&meshes::unit_triangle().into(), Usage::empty()), vec![Instance::new(0); 1 << 17]);
    for usage in usages() {
        let of_triangles =
            |index_type| counts.iter().map(|&count| triangle_sizes(count, index_type, usage)).collect();
        let of_instances = counts.iter().filter_map(|&count| {
            let sizes =
                InstanceDescriptor::new([&child], instances.get(..count)?).usage(usage).sizes().unwrap();
            Some([sizes.structure, sizes.build_scratch, sizes.refit_scratch])
        });
        let series: [Vec<_>; 3] =
            [of_triangles(None), of_triangles(Some(IndexType::U32)), of_instances.collect()];
        for (pair, count) in series.iter().flat_map(|sizes| sizes.windows(2).zip(&counts)) {
            assert!((0..3).all(|i| pair[0][i] <= pair[1][i]), "{usage:?}, after {count}: {pair:?}");
        }
    }
}

#[test]
fn a_triangle_takes_at_most_110_bytes_and_130_of_scratch() {
    for usage in usages() {
        for count in [100_000, 1_000_000, 20_000_000] {
            for index_type in [None, Some(IndexType::U32)] {
                let [structure, scratch, _] =
                    triangle_sizes(count, index_type, usage).map(|size| size as f64 / count as f64);
                assert!(
                    structure <= 110.0 && scratch <= 130.0,
                    "{usage:?}, {count}: {structure} and {scratch}"
                );
            }
        }
    }
}
