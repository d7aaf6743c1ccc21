//! Each mistake gets its own error, with the values that show why, and changes nothing.
//!
//! `Stale` is tested with the refits, `Pinned` and `BeingWritten` with the threads.

use raykiln::testing::bytes;
use raykiln::{
    AccelerationStructure, Descriptor, Error, IndexType, Instance, InstanceDescriptor, InstanceOptions,
    PrimitiveDescriptor, RefitOptions, Result, Triangles, Usage,
};

use crate::support::harness::build_exactly;
use crate::support::meshes::{self, Mesh};
use crate::support::{assert_error, rays};

fn refittable(mesh: &Mesh) -> PrimitiveDescriptor<&[u8]> {
    PrimitiveDescriptor::new([mesh.triangles().label("mesh")]).usage(Usage::REFIT)
}

fn empty(label: &str, capacity: usize) -> AccelerationStructure {
    let structure = AccelerationStructure::with_capacity(capacity).unwrap();
    structure.set_label(label);
    structure
}

fn build_into(structure: &AccelerationStructure, descriptor: &Descriptor<&[u8]>) -> Result<()> {
    structure.build(descriptor, &mut vec![0; 1 << 20]).map(drop)
}

/// A cube, with room to spare.
fn target() -> AccelerationStructure {
    let structure = empty("target", 1 << 20);
    build_into(&structure, &refittable(&meshes::cube(0.0, 1.0))).unwrap();
    structure
}

/// Runs a command on `target()`, and checks that it leaves no trace: not in the bytes, and not in a parent.
fn harmless<T>(command: impl FnOnce(&AccelerationStructure) -> Result<T>) -> Result<T> {
    let target = target();
    let parent = build_exactly(&InstanceDescriptor::new([&target], &[Instance::new(0)])).0;
    let before = bytes(&target);
    let result = command(&target);
    assert!(bytes(&target) == before, "the structure has changed");
    assert!(parent.tracer().unwrap().any_hit(rays::upwards(0.25, 0.5)));
    build_into(&target, &refittable(&Mesh::default())).expect("the structure is free to be written");
    result
}

fn build_error(descriptor: &Descriptor<&[u8]>) -> Result<()> {
    harmless(|target| build_into(target, descriptor))
}

fn refit_error(descriptor: &Descriptor<&[u8]>) -> Result<()> {
    harmless(|target| target.refit(descriptor, &mut []).map(drop))
}

const ZEROS: &[u8] = &[0; 256];

/// Two triangles, labelled `mesh`.
fn two_triangles(vertices: &[u8], stride: usize) -> Triangles<&[u8]> {
    Triangles::from_bytes(vertices, stride, 2).label("mesh")
}

#[test]
fn destination_too_small() {
    let mesh = meshes::bumpy_sphere(6);
    let descriptor = refittable(&mesh);
    let too_small =
        |needed| Some(Error::DestinationTooSmall { label: "small".into(), capacity: needed - 1, needed });
    let needed = descriptor.sizes().unwrap().structure;
    assert_eq!(build_into(&empty("small", needed - 1), &descriptor).err(), too_small(needed));
    assert_error!(build_into(&empty("none", 0), &descriptor), Error::DestinationTooSmall { capacity: 0, .. });

    let source = build_exactly(&descriptor).0.compacted().unwrap();
    let needed = source.compacted_size().unwrap();
    let small = empty("small", needed - 1);
    target().copy_and_compact(&small).unwrap();
    let before = bytes(&small);
    assert_eq!(source.copy(&small).err(), too_small(needed));
    assert_eq!(source.copy_and_compact(&small).err(), too_small(needed));
    assert_eq!(
        source.refit_with(&descriptor, RefitOptions::all(), Some(&small), &mut []).err(),
        too_small(needed)
    );
    assert!(bytes(&small) == before);
}

#[test]
fn scratch_too_small() {
    let mesh = meshes::bumpy_sphere(6);
    let needed = refittable(&mesh).sizes().unwrap().build_scratch;
    for length in [0, needed - 1] {
        let result = harmless(|target| target.build(&refittable(&mesh), &mut vec![0; length]));
        assert_eq!(result.err(), Some(Error::ScratchTooSmall { label: "target".into(), length, needed }));
    }
}

#[test]
fn out_of_memory() {
    for size in [usize::MAX, usize::MAX / 2, usize::MAX / 2 - 4096] {
        assert_eq!(
            AccelerationStructure::with_capacity(size).err(),
            Some(Error::OutOfMemory { bytes: size })
        );
    }
}

#[test]
fn limit_exceeded() {
    for usage in [Usage::empty(), Usage::EXTENDED_LIMITS] {
        for counts in [vec![1 << 31], vec![usize::MAX], vec![usize::MAX, 2], vec![1 << 24; 200]] {
            let geometries = counts.iter().map(|&count| Triangles::from_bytes(ZEROS, 0, count));
            let descriptor = PrimitiveDescriptor::new(geometries).usage(usage);
            assert_error!(descriptor.sizes(), Error::LimitExceeded { value, limit, .. } if value > limit);
            assert!(build_error(&descriptor).is_err());
        }
    }
    let huge_data = two_triangles(ZEROS, 0).primitive_data(ZEROS, usize::MAX - 3, 0);
    assert_error!(Descriptor::from(huge_data).sizes(), Error::LimitExceeded { value, limit, .. } if value > limit);
}

#[test]
fn conflicting_usage() {
    let mesh = meshes::unit_triangle();
    let usage = Usage::PREFER_FAST_BUILD | Usage::PREFER_FAST_INTERSECTION;
    assert_error!(refittable(&mesh).usage(usage).sizes(), Error::ConflictingUsage);
    assert_error!(build_error(&refittable(&mesh).usage(usage)), Error::ConflictingUsage);
    assert_error!(
        build_error(&InstanceDescriptor::new([], &[] as &[Instance]).usage(usage)),
        Error::ConflictingUsage
    );
}

#[test]
fn unknown_flags() {
    let cube = meshes::cube(0.0, 1.0);
    let usage = Usage::REFIT | Usage::from_bits_retain(0x108);
    assert_error!(build_error(&refittable(&cube).usage(usage)), Error::UnknownFlags { bits: 0x108, .. });
    let options = RefitOptions::from_bits_retain(0x41);
    let result = harmless(|target| target.refit_with(&refittable(&cube), options, None, &mut []));
    assert_error!(result, Error::UnknownFlags { bits: 0x40, .. });
    let instances = [Instance::new(0), Instance::new(0).options(InstanceOptions::from_bits_retain(0x101))];
    assert_error!(
        build_error(&InstanceDescriptor::new([&target()], &instances)),
        Error::UnknownFlags { bits: 0x100, .. }
    );
}

#[test]
fn invalid_stride() {
    let with_data = |size, stride| two_triangles(ZEROS, 0).primitive_data(ZEROS, size, stride);
    for (triangles, named, given, least) in [
        (two_triangles(ZEROS, 8), "vertex stride", 8, Some(12)),
        (two_triangles(ZEROS, 14), "vertex stride", 14, Some(12)),
        (with_data(6, 8), "size", 6, None),
        (with_data(8, 4), "stride", 4, Some(8)),
        (with_data(8, 10), "stride", 10, Some(8)),
    ] {
        assert_error!(
            build_error(&triangles.into()),
            Error::InvalidStride { label, what, value, minimum, multiple: 4 }
                if label == "mesh" && what.contains(named) && value == given && least.is_none_or(|least| least == minimum)
        );
    }
}

#[test]
fn incomplete_triangle() {
    let positions = [[0.0; 3]; 4];
    let result = build_error(&Triangles::new(&positions, &[0u32, 1, 2, 3, 0]).label("mesh").into());
    assert_eq!(result, Err(Error::IncompleteTriangle { label: "mesh".into(), what: "indices", count: 5 }));
    let result = build_error(&Triangles::unindexed(&positions).into());
    assert_eq!(
        result,
        Err(Error::IncompleteTriangle { label: "geometry 0".into(), what: "vertices", count: 4 })
    );
}

#[test]
fn buffer_too_short() {
    let plain = || two_triangles(ZEROS, 0);
    for (triangles, named, least) in [
        (two_triangles(&ZEROS[..71], 0), "vertex", 72),
        (two_triangles(&ZEROS[..91], 16), "vertex", 92),
        (plain().indices(&ZEROS[..11], IndexType::U16), "index", 12),
        (plain().indices(&ZEROS[..23], IndexType::U32), "index", 24),
        (plain().primitive_data(&ZEROS[..27], 8, 20), "data", 28),
    ] {
        assert_error!(
            build_error(&triangles.into()),
            Error::BufferTooShort { label, buffer, length, needed }
                if label == "mesh" && buffer.contains(named) && (length, needed) == (least - 1, least)
        );
    }
}

#[test]
fn a_stride_that_overflows_is_an_error() {
    let stride = usize::MAX - 3;
    for triangles in [two_triangles(ZEROS, stride), two_triangles(ZEROS, 0).primitive_data(ZEROS, 4, stride)]
    {
        assert_error!(
            build_error(&triangles.into()),
            Error::BufferTooShort { .. } | Error::LimitExceeded { .. }
        );
    }
}

#[test]
fn index_out_of_range() {
    let cube = meshes::cube(0.0, 1.0);
    for index in [8, u32::MAX] {
        let mut bad = cube.clone();
        bad.indices[11][2] = index;
        let expected =
            Error::IndexOutOfRange { label: "geometry 1".into(), primitive: 11, index, vertex_count: 8 };
        assert_eq!(
            build_error(&PrimitiveDescriptor::new([cube.triangles(), bad.triangles()])),
            Err(expected)
        );
    }
    // The indices are the build's, but the vertex buffer has shrunk.
    for count in [0, 7] {
        let shrunk = Mesh { positions: cube.positions[..count].to_vec(), ..cube.clone() };
        assert_error!(refit_error(&refittable(&shrunk)), Error::IndexOutOfRange { vertex_count, .. } if vertex_count == count);
    }
}

#[test]
fn child_out_of_range() {
    let (child, instances) = (target(), [0, 1, 2].map(Instance::new));
    let expected = Error::ChildOutOfRange { label: "target".into(), instance: 2, child: 2, child_count: 2 };
    assert_eq!(build_error(&InstanceDescriptor::new([&child, &child], &instances)), Err(expected));
    assert_error!(
        build_error(&InstanceDescriptor::new([], &instances)),
        Error::ChildOutOfRange { child_count: 0, .. }
    );
}

#[test]
fn not_built() {
    let (blank, cube) = (empty("blank", 1 << 20), meshes::cube(0.0, 1.0));
    for error in [
        blank.tracer().err(),
        blank.validate().err(),
        blank.statistics().err(),
        blank.compacted_size().err(),
        blank.compacted().err(),
        blank.refit(&refittable(&cube), &mut []).err(),
        harmless(|target| blank.copy(target)).err(),
        harmless(|target| blank.copy_and_compact(target)).err(),
        build_error(&InstanceDescriptor::new([&blank], &[Instance::new(0)])).err(),
    ] {
        assert_eq!(error, Some(Error::NotBuilt { label: "blank".into() }));
    }
}

#[test]
fn a_structure_without_a_label_gets_a_stand_in_of_its_own() {
    let [first, second] = [(); 2].map(|()| AccelerationStructure::with_capacity(0).unwrap());
    assert_ne!(first.label(), second.label());
    assert_eq!(first.tracer().err(), Some(Error::NotBuilt { label: first.label() }));
}

#[test]
fn not_refittable() {
    let cube = meshes::cube(0.0, 1.0);
    let rigid = build_exactly(&cube.triangles().into()).0;
    rigid.set_label("rigid");
    for usage in [Usage::empty(), Usage::REFIT] {
        let result = rigid.refit(&refittable(&cube).usage(usage), &mut []);
        assert_eq!(result.err(), Some(Error::NotRefittable { label: "rigid".into() }));
    }
}

#[test]
fn refit_mismatch() {
    let cube = meshes::cube(0.0, 1.0);
    let fewer = Mesh { indices: cube.indices[..11].to_vec(), ..cube.clone() };
    assert_error!(
        refit_error(&refittable(&fewer)),
        Error::RefitMismatch { what, built, given, .. } if what.contains("triangle") && built == "12" && given == "11"
    );
    assert_error!(
        refit_error(&PrimitiveDescriptor::new([cube.triangles(), cube.triangles()]).usage(Usage::REFIT)),
        Error::RefitMismatch { label, built, given, .. } if label == "target" && built == "1" && given == "2"
    );
    let other_usage = refittable(&cube).usage(Usage::REFIT | Usage::MINIMIZE_MEMORY);
    assert_error!(refit_error(&other_usage), Error::RefitMismatch { what: "usage", .. });
    let instances = [Instance::new(0); 12];
    let other_kind = InstanceDescriptor::new([&target()], &instances).usage(Usage::REFIT);
    assert_error!(refit_error(&other_kind), Error::RefitMismatch { what, .. } if what.contains("kind"));
}

#[test]
fn indices_changed() {
    let reordered = meshes::cube(0.0, 1.0).shuffled();
    assert_error!(refit_error(&refittable(&reordered)), Error::IndicesChanged { label } if label == "mesh" || label == "target");
}

#[test]
fn same_structure() {
    let expected = Err(Error::SameStructure { label: "target".into() });
    assert_eq!(harmless(|target| target.copy(&target.clone())), expected);
    assert_eq!(harmless(|target| target.copy_and_compact(target)), expected);
}

#[test]
fn cycle() {
    let instances = [Instance::new(0)];
    let over =
        |child: &AccelerationStructure| InstanceDescriptor::new([child], &instances).usage(Usage::REFIT);
    let above = |child: &AccelerationStructure| build_exactly(&over(child)).0;
    for result in [
        harmless(|target| build_into(target, &over(target))),
        harmless(|target| build_into(target, &over(&above(&above(target))))),
        harmless(|target| above(target).copy(target)),
        harmless(|target| above(&above(target)).copy_and_compact(target)),
        harmless(|target| {
            above(target).refit_with(&over(target), RefitOptions::all(), Some(target), &mut []).map(drop)
        }),
    ] {
        assert_eq!(result, Err(Error::Cycle { label: "target".into() }));
    }
    let group = above(&target());
    assert_error!(group.refit(&over(&above(&group)), &mut []), Error::Cycle { label } if label == group.label());
}

#[test]
fn batch_length_mismatch() {
    let (tracer, rays) = (target().tracer().unwrap(), [rays::upwards(0.25, 0.5); 3]);
    let (mut closest, mut any) = ([None; 2], [false; 4]);
    assert_eq!(
        tracer.closest_hits(&rays, &mut closest),
        Err(Error::BatchLengthMismatch { queries: 3, results: 2 })
    );
    assert_eq!(tracer.any_hits(&rays, &mut any), Err(Error::BatchLengthMismatch { queries: 3, results: 4 }));
    assert_eq!((closest, any), ([None; 2], [false; 4]));
}
