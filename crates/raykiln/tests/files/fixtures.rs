//! Files that earlier releases wrote, which every release must open.
//!
//! `RAYKILN_WRITE_FIXTURES=1 cargo test -p raykiln --test files` writes those of the current version.
//! Once a version is released, its files may never be written again.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Once;

use raykiln::{AccelerationStructure, CurveBasis, Curves, Ray};

use crate::raw::{self, Parts, RawFile, field, word};
use crate::samples::{self, INACTIVE_CELL, Sample};

/// The last is the one that this release writes.
const VERSIONS: [u32; 2] = [1, 2];
const CURRENT: u32 = VERSIONS[VERSIONS.len() - 1];

const ORIGIN: [f64; 3] = [612_345.25, 4_187_654.517, -0.1];

fn path(version: u32, name: &str) -> PathBuf {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/files/fixtures");
    folder.join(format!("v{version}/{name}.rkas"))
}

fn read(version: u32, name: &str) -> Vec<u8> {
    static WRITTEN: Once = Once::new();
    if std::env::var_os("RAYKILN_WRITE_FIXTURES").is_some() {
        WRITTEN.call_once(write_all);
    }
    std::fs::read(path(version, name)).unwrap()
}

fn write_all() {
    for (name, sample) in samples::all() {
        let (structure, path) = (sample.build(), path(CURRENT, name));
        structure.set_label(name);
        structure.set_origin(ORIGIN).unwrap();
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        structure.save(path).unwrap();
    }
    let points: Vec<_> =
        (0..STRANDS).flat_map(|strand| [0.0, 8.0].map(|way| on_strand(strand, way))).collect();
    let (radii, firsts) = (vec![0.125; points.len()], Vec::from_iter((0..2 * STRANDS).step_by(2)));
    let hair = AccelerationStructure::new(&Curves::new(CurveBasis::Linear, &points, &radii, &firsts).into());
    hair.unwrap().save(path(CURRENT, "slanted-hair")).unwrap();
}

const STRANDS: u32 = 40;

fn on_strand(strand: u32, way: f32) -> [f32; 3] {
    [way, strand as f32 - 0.5 * way, 0.0]
}

#[test]
fn sheared_boxes_are_stored_as_specified_and_open() {
    let bytes = read(2, "slanted-hair");
    let block = RawFile::parse(&bytes).root().clone();
    assert_eq!(bytemuck::cast::<_, [i16; 4]>([word(&block, 152), word(&block, 156)]), [0, -8192, 0, 1]);
    let structure = AccelerationStructure::from_bytes(&bytes).unwrap();
    structure.validate().unwrap();
    let tracer = structure.tracer().unwrap();
    for strand in 0..STRANDS {
        let [x, y, _] = on_strand(strand, 7.0);
        let hit = tracer.closest_hit(Ray::new([x, y, 1.0], [0.0, 0.0, -1.0])).unwrap();
        assert!(hit.primitive() == strand && (hit.distance() - 0.875).abs() < 1e-4, "{hit:?}");
    }
}

#[test]
fn every_fixture_opens_traces_and_refits() {
    for version in VERSIONS {
        for (name, sample) in
            samples::all().into_iter().filter(|(_, sample)| sample.first_version() <= version)
        {
            let bytes = read(version, name);
            assert_eq!(word(&bytes, 8), version);
            let structure = AccelerationStructure::from_bytes(&bytes).unwrap();
            assert_eq!((structure.label().as_str(), structure.origin()), (name, ORIGIN));
            structure.validate().unwrap();
            sample.assert_hits(&structure, 0.0, name);
            if sample.is_refittable() {
                let other = AccelerationStructure::from_bytes(&bytes).unwrap();
                sample.refit_in_parts(&other, 1.5).unwrap();
                sample.assert_hits(&other, 1.5, name);
                sample.refit(&structure, 1.5).unwrap();
                sample.assert_hits(&structure, 1.5, name);
            }
        }
    }
}

#[test]
fn the_library_and_the_specification_write_the_same_bytes() {
    for (name, _) in samples::all() {
        let bytes = read(CURRENT, name);
        assert!(AccelerationStructure::from_bytes(&bytes).unwrap().to_bytes().unwrap() == bytes, "{name}");
        assert!(RawFile::parse(&bytes).to_bytes() == bytes, "{name}");
    }
}

/// What a migration would do: every triangle comes back under its id, with its corners in order.
#[test]
fn the_specification_is_enough_to_recover_the_triangles() {
    for name in ["triangles", "split"] {
        let Sample::Shapes(shapes) = samples::named(name) else { unreachable!() };
        let block = RawFile::parse(&read(1, name)).root().clone();
        let (mut triangles, mut lanes_read) = (BTreeMap::new(), 0);
        for (leaf, pairs) in raw::leaves(&block) {
            let (lanes, get) = (2 * pairs, |index: usize| word(&block, leaf + 4 * index));
            for lane in 0..lanes {
                let id = get(6 * lanes + lane);
                let vertex = |entry| [0, 1, 2].map(|axis| f32::from_bits(get(2 * axis * lanes + entry)));
                let mut corners = [lane, lane ^ 1, lanes + lane].map(vertex);
                corners.rotate_right(id as usize % 4);
                triangles.entry(id / 4).or_insert(corners);
            }
            lanes_read += lanes;
        }
        let (points, indices) = (shapes.points(0, 0.0), shapes.triangle_indices());
        let given = (0..).zip(indices.as_chunks::<3>().0).filter(|(id, _)| id / 2 != INACTIVE_CELL);
        let given = given.map(|(id, triangle)| (id, triangle.map(|index| points[index as usize])));
        assert_eq!(triangles, given.collect(), "{name}");
        assert_eq!(lanes_read > triangles.len(), name == "split");
        assert!(Parts::of(&block).data.is_empty() && word(&block, field::PRIMITIVES) == 2 * shapes.cells + 2);
    }
}

#[test]
fn the_specification_is_enough_to_recover_the_spheres() {
    let Sample::Shapes(shapes) = samples::named("spheres") else { unreachable!() };
    let (block, mut spheres) = (RawFile::parse(&read(2, "spheres")).root().clone(), BTreeMap::new());
    for (leaf, code) in raw::leaves(&block) {
        assert_eq!((code, block[leaf + 1]), (6, 4));
        let count = usize::from(block[leaf]);
        for lane in 0..count {
            let [x, y, z, radius, id] =
                [1, 2, 3, 4, 5].map(|row| word(&block, leaf + 4 * (row * count + lane)));
            spheres
                .insert(id, Some([x, y, z, radius].map(f32::from_bits)).filter(|sphere| !sphere[0].is_nan()));
        }
    }
    let given = [0, 1].into_iter().flat_map(|geometry| shapes.points(geometry, 0.0));
    assert_eq!(
        spheres,
        (0..).zip(given.map(|[x, y, z]| (!z.is_nan()).then_some([x, y, z, 0.125]))).collect()
    );
    assert_eq!((word(&block, field::LATER_COUNTS), Parts::of(&block).leaves.len()), (42, 42 * 24));
}
