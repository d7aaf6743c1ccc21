//! Files with a right checksum, each made to break one rule.

use raykiln::{AccelerationStructure, Error, Instance, InstanceDescriptor, Loader, PrimitiveKind, Usage};

use crate::raw::{
    self, CHILD_WORDS, NODE_BYTES, Parts, ROOT, RawFile, Section, UNUSED, field, set_word, word,
};
use crate::samples::{self, Sample, Shapes, shapes};

const NAN: u32 = f32::NAN.to_bits();

fn file(name: &str) -> RawFile {
    RawFile::of(&samples::named(name).build())
}

#[track_caller]
fn assert_refused(file: &RawFile, cause: &str) {
    let error = file.load().unwrap_err();
    assert!(
        matches!(error, Error::Damaged { reason, .. } if reason.contains(cause)),
        "{error}, not {cause:?}"
    );
}

/// Sets one word of the root's block, at the offset that `place` finds.
#[track_caller]
fn assert_word_refused(name: &str, place: impl Fn(&[u8]) -> usize, value: u32, cause: &str) {
    let mut file = file(name);
    let offset = place(file.root());
    set_word(file.root(), offset, value);
    assert_refused(&file, cause);
}

fn first_leaf(block: &[u8], code: usize) -> usize {
    raw::leaves(block).into_iter().find(|leaf| leaf.1 == code).unwrap().0
}

/// `levels` of instance structures over `bottom`, each with `count` instances in one place.
fn tower(bottom: AccelerationStructure, levels: u32, count: usize) -> AccelerationStructure {
    let instances = vec![Instance::new(0); count];
    (0..levels).fold(bottom, |child, _| {
        AccelerationStructure::new(&InstanceDescriptor::new([&child], &instances)).unwrap()
    })
}

#[test]
fn a_header_must_agree_with_the_rest() {
    for (name, offset, value, cause) in [
        ("triangles", field::KIND, 2, "kind of structure"),
        ("triangles", field::USAGE, 1 << 9, "usage"),
        ("triangles", field::USAGE, 1, "run past the end"),
        ("triangles", field::PRIMITIVES, u32::MAX, "over its limit"),
        ("triangles", field::NODES, u32::MAX, "reach of offsets"),
        ("triangles", field::KEYFRAMES, 0, "keyframes"),
        ("moving", field::KEYFRAMES + 4, NAN, "keyframes"),
        ("triangles", field::DRIFT, NAN, "drift"),
        ("triangles", field::DRIFT, f32::MAX.to_bits(), "drift"),
        ("triangles", field::SKEWED_DRIFT, 1_f32.to_bits(), "skewed"),
        ("nested", field::SKEWED_DRIFT, NAN, "skewed"),
        ("triangles", field::BOUNDS, NAN, "bounds"),
        ("triangles", field::LEVELS, 2, "contradicts the header"),
        ("triangles", field::PATHS, 0, "contradicts the header"),
        ("triangles", field::MOVING_INSTANCES, 1, "contradicts the header"),
        ("triangles", field::COUNTS + 4, 1, "contradicts the header"),
        ("triangles", field::LATER_COUNTS, 1, "contradicts the header"),
        ("triangles", field::LEAVES, 1, "tree contradicts"),
        ("nested", field::LEVELS, 2, "levels"),
        ("nested", field::PATHS, 1, "contradicts the header"),
        ("motion-matrices", field::MOVING_INSTANCES, 0, "tracks contradict"),
    ] {
        assert_word_refused(name, |_| offset, value, cause);
    }
}

#[test]
fn records_and_tracks_must_agree_with_the_children() {
    let table = |offset| move |block: &[u8]| Parts::of(block).table.start + offset;
    let data = |offset| move |block: &[u8]| Parts::of(block).data.start + offset;
    assert_word_refused("nested", table(52), 2, "no child");
    assert_word_refused("nested", table(72 + 56), 1, "paths");
    assert_word_refused("mixed", table(56), 0, "does not follow");
    assert_word_refused("mixed", table(8), 99, "unknown format");
    assert_word_refused("spheres", table(12), 30 << 8, "unknown format");
    assert_word_refused("motion-components", data(0), u32::MAX, "track");
    assert_word_refused("motion-components", data(8), NAN, "track");
    assert_word_refused("motion-components", data(16), 5, "track");
}

#[test]
fn leaves_must_name_what_exists() {
    let leaf = |code, offset| move |block: &[u8]| first_leaf(block, code) + offset;
    assert_word_refused("triangles", leaf(4, 4 * 48 + 28), 122 << 2, "no primitive");
    // Primitive 0 is a curve.
    assert_word_refused("mixed", leaf(5, 12), 0, "no primitive of its kind");
    assert_word_refused("curves", leaf(6, 0), 9, "too many items");
    // The first word of such a leaf has the count, and then the kind.
    assert_word_refused("spheres", leaf(6, 0), 4 << 8 | 9, "too many items");
    assert_word_refused("spheres", leaf(6, 0), 1, "wrong kind");
    assert_word_refused("curves", leaf(6, 0), 4 << 8 | 1, "wrong kind");
    assert_word_refused("curves", leaf(6, 0), 5 << 8 | 1, "wrong kind");
    let first_id = |block: &[u8]| first_leaf(block, 6) + 20 * usize::from(block[first_leaf(block, 6)]);
    assert_word_refused("spheres", first_id, 42, "no primitive");
    let second_keyframe =
        |block: &[u8]| first_leaf(block, 6) + 120 * usize::from(block[first_leaf(block, 6)]);
    assert_word_refused("moving", second_keyframe, 255, "keyframes of a leaf");
    assert_word_refused("moving", leaf(5, 120 + 12), 0, "keyframes of a leaf");
    assert_word_refused("instances", leaf(5, 44), 3, "differs from its record");
    assert_word_refused("instances", leaf(5, 28), u32::MAX, "differs from its record");
    assert_word_refused("instances", leaf(5, 60), 3 << 30, "options");
    assert_word_refused("instances", leaf(5, 60), 0, "inactive instance");
}

#[test]
fn the_tree_must_be_a_tree_in_order() {
    let unused =
        |block: &[u8]| *raw::child_words(block).iter().find(|&&at| word(block, at) == UNUSED).unwrap();
    assert_word_refused("triangles", |_| ROOT + CHILD_WORDS, ROOT as u32, "node is out of place");
    assert_word_refused("triangles", |_| ROOT, NAN, "not inside");
    assert_word_refused("triangles", |block| unused(block) - CHILD_WORDS, NAN, "not inside");
    assert_word_refused("triangles", unused, 7, "wrong kind");
    assert_word_refused("triangles", unused, 1, "leaf is out of place");
    assert_word_refused("instances", |_| ROOT + CHILD_WORDS, UNUSED, "unused slot");
    assert_word_refused("moving", |_| ROOT + NODE_BYTES + CHILD_WORDS, UNUSED, "keyframes of a node");

    let mut swapped = file("instances");
    swapped.root()[ROOT + CHILD_WORDS..][..8].rotate_left(4);
    assert_refused(&swapped, "leaf is out of place");
}

#[test]
fn a_tree_may_be_48_nodes_deep_and_no_more() {
    let sample = Sample::Shapes(shapes(&[PrimitiveKind::BoundingBox], 1, Usage::REFIT));
    let chain = |depth: usize| {
        let mut file = RawFile::of(&sample.build());
        let (block, mut deep) = (file.root().clone(), file.root()[..ROOT].to_vec());
        let leaf = (ROOT + depth * NODE_BYTES).next_multiple_of(64);
        for node in (ROOT..).step_by(NODE_BYTES).take(depth) {
            deep.extend(&block[ROOT..][..NODE_BYTES]);
            let child = if deep.len() + NODE_BYTES <= leaf { deep.len() } else { leaf + 5 };
            set_word(&mut deep, node + CHILD_WORDS, child as u32);
        }
        deep.resize(leaf, 0);
        deep.extend(&block[Parts::of(&block).leaves.start..]);
        [field::NODES, field::DEPTH].into_iter().for_each(|field| set_word(&mut deep, field, depth as u32));
        *file.root() = deep;
        file
    };
    let deepest = chain(48).load().unwrap();
    sample.refit(&deepest, 1.0).unwrap();
    sample.assert_hits(&deepest, 1.0, "chain");
    assert_refused(&chain(49), "too deep");
}

#[test]
fn a_hierarchy_has_one_root_no_cycle_and_at_most_32_levels() {
    let mut cyclic = file("nested");
    let root = cyclic.all(b"BLCK").count() as u32 - 1;
    set_word(cyclic.all(b"KIDS").last().unwrap(), 0, root);
    assert_refused(&cyclic, "does not come before its parent");
    assert_refused(&RawFile(Vec::new()), "not one hierarchy");
    assert_refused(&RawFile([file("boxes").0, file("empty").0].concat()), "not one hierarchy");

    let mut deep = RawFile::of(&tower(samples::named("boxes").build(), 31, 1));
    assert_eq!(deep.load().unwrap().statistics().unwrap().levels, 32);
    let bytes = deep.root().clone();
    deep.0.push(Section { tag: *b"BLCK", flags: 0, bytes });
    deep.0.push(Section { tag: *b"KIDS", flags: 0, bytes: vec![31, 0, 0, 0] });
    assert_refused(&deep, "levels");
    set_word(deep.root(), field::LEVELS, 33);
    assert_refused(&deep, "too deep");
}

#[test]
fn a_small_file_cannot_ask_endless_work_of_a_ray() {
    // The second has no path at all to a primitive, yet a ray would visit as many instances.
    let no_instances = InstanceDescriptor::new([], &[] as &[Instance]);
    for bottom in [samples::named("triangles").build(), AccelerationStructure::new(&no_instances).unwrap()] {
        let bytes = tower(bottom, 30, 4).to_bytes().unwrap();
        let error = AccelerationStructure::from_bytes(&bytes).unwrap_err();
        assert!(
            matches!(error, Error::LimitExceeded { value, limit: 0x4000_0000, .. } if value > 1 << 60),
            "{error}"
        );
        assert!(Loader::new().max_work(u64::MAX).read_bytes(&bytes).is_ok());
    }
    // One node and one leaf, under two levels of one node and two leaves.
    let one_box = Sample::Shapes(shapes(&[PrimitiveKind::BoundingBox], 1, Usage::empty()));
    let bytes = tower(one_box.build(), 2, 2).to_bytes().unwrap();
    assert_eq!([16, 17].map(|work| Loader::new().max_work(work).read_bytes(&bytes).is_ok()), [false, true]);
}

#[test]
fn a_refit_survives_false_vertex_numbers_and_a_false_highest_index() {
    for (kind, has_extras) in
        [(PrimitiveKind::Triangle, false), (PrimitiveKind::Triangle, true), (PrimitiveKind::Curve, false)]
    {
        let shapes = Shapes { has_extras, ..shapes(&[kind], 12, Usage::REFIT) };
        let mut file = RawFile::of(&Sample::Shapes(shapes.clone()).build());
        let block = file.root();
        let highest_index = Parts::of(block).table.start + 28;
        set_word(block, highest_index, 0);
        for (leaf, pairs) in raw::leaves(block).into_iter().filter(|leaf| leaf.1 <= 4) {
            set_word(block, leaf + 56 * pairs, u32::MAX);
        }
        let structure = file.load().unwrap();
        let refitted = shapes.describe(0.0, 6, |short| structure.refit(short, &mut []));
        if kind == PrimitiveKind::Curve {
            assert!(matches!(refitted, Err(Error::SegmentOutOfRange { .. })));
        } else {
            assert!(refitted.is_ok() && matches!(structure.validate(), Err(Error::Damaged { .. })));
        }
    }
}
