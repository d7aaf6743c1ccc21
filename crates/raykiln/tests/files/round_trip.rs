//! What is saved comes back, in every way of loading.

use std::io::{self, Read};

use raykiln::{
    AccelerationStructure, Error, IndirectInstance, Instance, InstanceDescriptor, Loader, PrimitiveKind,
    Usage,
};

use crate::raw::RawFile;
use crate::samples::{self, INACTIVE_CELL, Sample, shapes, translation};

/// Gives a few bytes at a time, and is interrupted between them.
struct Trickle<'a>(&'a [u8], bool);

impl Read for Trickle<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.1 = !self.1;
        if self.1 { Err(io::ErrorKind::Interrupted.into()) } else { (&mut self.0).take(37).read(buffer) }
    }
}

/// Many chunks of the checksum, and enough nodes for threads to share.
fn large() -> (&'static str, Sample) {
    ("large", Sample::Shapes(shapes(&[PrimitiveKind::Triangle], 40_000, Usage::REFIT)))
}

#[test]
fn every_kind_comes_back_in_every_way_and_refits() {
    let folder = tempfile::tempdir().unwrap();
    for (name, sample) in samples::all().into_iter().chain([large()]) {
        let (original, path, mut written) = (sample.build(), folder.path().join(name), Vec::new());
        let bytes = original.to_bytes().unwrap();
        original.save(&path).unwrap();
        original.write_to(&mut written).unwrap();
        assert!(written == bytes && RawFile::parse(&bytes).to_bytes() == bytes, "{name}");

        let misaligned = [&[0], &bytes[..]].concat();
        let loaded = [
            AccelerationStructure::load(&path),
            // SAFETY: only this test knows the file.
            unsafe { AccelerationStructure::map(&path) },
            AccelerationStructure::from_bytes(&misaligned[1..]),
            AccelerationStructure::read_from(Trickle(&bytes, false)),
        ];
        for structure in loaded.map(Result::unwrap) {
            assert!(structure.to_bytes().unwrap() == bytes, "{name}");
            assert_eq!(structure.statistics(), original.statistics());
            assert_eq!(Ok(structure.capacity()), original.compacted_size());
            sample.assert_hits(&structure, 0.0, name);
            match sample.refit(&structure, 2.0) {
                Ok(()) => sample.assert_hits(&structure, 2.0, name),
                Err(error) => {
                    assert!(!sample.is_refittable() && matches!(error, Error::NotRefittable { .. }))
                }
            }
            structure.validate().unwrap();
        }
        assert!(std::fs::read(&path).unwrap() == bytes, "the refit of a mapping changed {name}");
    }
}

#[test]
fn a_shared_child_is_stored_once_and_is_shared_again() {
    let (mesh, other) = (samples::named("refittable").build(), samples::named("boxes").build());
    let parent = |children: &[&AccelerationStructure]| {
        let instances = Vec::from_iter((0..children.len() as u32).map(Instance::new));
        AccelerationStructure::new(&InstanceDescriptor::new(children.iter().copied(), &instances)).unwrap()
    };
    let (left, right) = (parent(&[&other, &mesh]), parent(&[&mesh, &mesh]));
    let top = parent(&[&mesh, &left, &right, &left]);
    for (structure, label) in [(&mesh, "mesh"), (&other, "Würfel"), (&left, "left"), (&right, "")] {
        structure.set_label(label);
    }
    mesh.set_origin([1e9, 0.1, -3.0]).unwrap();
    assert_eq!(RawFile::of(&top).all(b"BLCK").count(), 5);

    let top = AccelerationStructure::from_bytes(&top.to_bytes().unwrap()).unwrap();
    let children = top.children().unwrap();
    let labels = |list: &[AccelerationStructure]| list.iter().map(|child| child.label()).collect::<Vec<_>>();
    assert_eq!(labels(&children), ["mesh", "left", "", "left"]);
    assert_eq!(labels(&children[1].children().unwrap()), ["Würfel", "mesh"]);
    assert_eq!(top.label(), format!("structure {}", top.resource_id()));
    assert_eq!((top.origin(), children[0].compacted().unwrap().origin()), ([0.0; 3], [1e9, 0.1, -3.0]));
    let ids = Vec::from_iter(children[2].children().unwrap().iter().map(|child| child.resource_id()));
    assert_eq!(ids, [children[0].resource_id(); 2]);
    assert_ne!(ids[0], mesh.resource_id());

    samples::named("refittable").refit(&children[0], 1.0).unwrap();
    assert!(matches!(children[1].tracer(), Err(Error::Stale { child, .. }) if child == "mesh"));
}

#[test]
fn a_child_outlives_its_parent_and_its_file() {
    let (folder, sample) = (tempfile::tempdir().unwrap(), samples::named("instances"));
    let path = folder.path().join("scene.rkas");
    sample.build().save(&path).unwrap();
    // SAFETY: the file is only replaced and deleted.
    let child = unsafe { AccelerationStructure::map(&path) }.unwrap().children().unwrap().remove(0);
    samples::named("empty").build().save(&path).unwrap();
    drop(folder);
    let Sample::Group(group) = sample else { unreachable!() };
    group.children[0].assert_hits(&child, 0.0, "child");
}

#[test]
fn a_reader_is_left_behind_each_hierarchy() {
    let names = ["nested", "curves"];
    let bytes = names.map(|name| samples::named(name).build().to_bytes().unwrap()).concat();
    let mut rest = &bytes[..];
    for name in names {
        samples::named(name).assert_hits(&AccelerationStructure::read_from(&mut rest).unwrap(), 0.0, name);
    }
    assert!(rest.is_empty());
}

#[test]
fn a_loaded_structure_tells_what_it_was_built_from() {
    let reload =
        |sample: &Sample| AccelerationStructure::from_bytes(&sample.build().to_bytes().unwrap()).unwrap();
    for (name, sample) in samples::all() {
        let structure = reload(&sample);
        let (triangles, instances) = (structure.triangles().unwrap(), structure.instances().unwrap());
        match sample {
            Sample::Group(group) if group.movement == samples::Movement::None => {
                assert!(triangles.is_empty() && instances == group.instances(0.0), "{name}");
            }
            Sample::Group(_) => assert!(structure.statistics().unwrap().moves && instances.len() == 3),
            Sample::Shapes(shapes) => {
                let (indices, mut expected) = (shapes.triangle_indices(), Vec::new());
                for geometry in
                    (0..shapes.kinds.len()).filter(|&at| shapes.kinds[at] == PrimitiveKind::Triangle)
                {
                    let points = shapes.points(geometry, 0.0);
                    let active =
                        (0..).zip(indices.as_chunks::<3>().0).filter(|(id, _)| id / 2 != INACTIVE_CELL);
                    expected.extend(
                        active.map(|(id, corners)| {
                            (geometry as u32, id, corners.map(|at| points[at as usize]))
                        }),
                    );
                }
                let found =
                    triangles.iter().map(|stored| (stored.geometry, stored.primitive, stored.vertices));
                assert_eq!(found.collect::<Vec<_>>(), expected, "{name}");
                assert!(instances.is_empty() && structure.usage() == Ok(shapes.usage));
                let meshes = shapes.kinds.iter().filter(|&&kind| kind == PrimitiveKind::Triangle).count();
                let kept = shapes.usage.contains(Usage::REFIT).then(|| indices.repeat(meshes));
                assert_eq!(structure.indices().ok().map(Vec::into_flattened), kept, "{name}");
            }
        }
    }
}

#[test]
fn null_and_singular_instances_survive() {
    let mesh = samples::named("triangles").build();
    let placed = IndirectInstance::new(mesh.resource_id());
    let records = [IndirectInstance::new(0), placed.transform([[0.0; 3]; 4]), placed];
    for usage in [Usage::empty(), Usage::REFIT] {
        let top =
            AccelerationStructure::new(&InstanceDescriptor::new([&mesh], &records).usage(usage)).unwrap();
        let top = AccelerationStructure::from_bytes(&top.to_bytes().unwrap()).unwrap();
        let found = top.instances().unwrap().into_iter().map(|instance| (instance.child, instance.mask));
        assert_eq!(found.collect::<Vec<_>>(), [(u32::MAX, 0), (0, 0), (0, 0xFF)]);
        assert_eq!(top.statistics().unwrap().inactive, 2);
    }
}

#[test]
fn two_levels_load_however_much_they_multiply() {
    let mesh = large().1.build();
    let count = (1 << 30) / mesh.statistics().unwrap().leaves + 1;
    let place = |row| Instance::new(0).transform(translation([0.0, 2.0 * row as f32, 0.0]));
    let instances = Vec::from_iter((0..count).map(place));
    let bytes = AccelerationStructure::new(&InstanceDescriptor::new([&mesh], &instances))
        .unwrap()
        .to_bytes()
        .unwrap();
    assert!(Loader::new().max_work(1 << 30).read_bytes(&bytes).is_err());
    assert_eq!(AccelerationStructure::from_bytes(&bytes).unwrap().statistics().unwrap().primitives, count);
}
