//! The rules for the header, the table and the data: all of a block but its tree.

use super::{Damage, Summary, require};
use crate::descriptor::{CurveBasis, CurveType, EndCaps, PrimitiveKind, RadiusFormat, VertexFormat};
use crate::layout::bound::{MAX_KEYFRAMES, MAX_LEVELS, MAX_PRIMITIVES, MAX_TREE_BYTES, max_records};
use crate::layout::node::EMPTY_BOX;
use crate::layout::{
    Block, GeometryRecord, Header, InstanceLeaf, InstanceRecord, StoredShear, StructureKind,
};
use crate::math::Timeline;

/// No build gives more. Within it the padding of a ray is finite, so that it misses every empty box.
const MAX_DRIFT: f32 = 1024.0;

const CONTRADICTION: &str = "the table contradicts the header";

pub(super) fn check(block: Block, children: &[Summary]) -> Result<(), Damage> {
    require(block.0.len() >= size_of::<Header>(), 0, "the header is cut short")?;
    let header = block.header();
    check_header(header)?;
    require(header.bytes() <= block.0.len() as u128, 0, "the sections run past the end")?;
    match header.kind() {
        StructureKind::Primitives => {
            require(children.is_empty(), 0, "a primitive structure has children")?;
            check_geometries(block)
        }
        StructureKind::Instances => check_instances(block, children),
    }
}

fn check_header(header: &Header) -> Result<(), Damage> {
    let rule = |holds, reason| require(holds, 0, reason);
    rule(header.kind == header.kind() as u32, "the kind of structure is unknown")?;
    rule(header.usage().check("").is_ok(), "the usage is unknown or contradicts itself")?;
    rule(is_sound(&header.timeline) && header.keyframes() <= MAX_KEYFRAMES, "the keyframes make no sense")?;
    let is_within_limits = header.primitives as usize <= MAX_PRIMITIVES
        && header.records as usize <= max_records(header.kind(), header.usage())
        && header.inactive <= header.primitives;
    rule(is_within_limits, "a count is over its limit")?;
    rule(header.tree_bytes() <= MAX_TREE_BYTES as u128, "the tree is out of the reach of offsets")?;
    rule(header.empty_leaf == [0; 24], "the empty leaf is not empty")?;
    rule((0.0..=MAX_DRIFT).contains(&header.drift), "the drift is out of range")?;
    let most_skewed = if header.kind() == StructureKind::Instances { MAX_DRIFT } else { 0.0 };
    rule(
        (0.0..=most_skewed).contains(&header.skewed_drift),
        "the drift of skewed instances is out of range",
    )?;
    let is_of_curves = header.kind() == StructureKind::Primitives && header.holds_only(PrimitiveKind::Curve);
    rule(
        header.shear.is_sound() && (is_of_curves || header.shear == StoredShear::NONE),
        "the shear makes no sense",
    )?;
    rule(header.cost >= 1.0 && header.built_cost >= 1.0, "the cost is out of range")?;
    let [low, high] = header.bounds;
    let is_box =
        (0..3).all(|axis| f32::MIN <= low[axis] && low[axis] <= high[axis] && high[axis] <= f32::MAX);
    rule(is_box || header.bounds == EMPTY_BOX, "the bounds are no box")
}

fn is_sound(timeline: &Timeline) -> bool {
    timeline.keyframes > 0
        && timeline.start.is_finite()
        && timeline.end.is_finite()
        && timeline.start <= timeline.end
        && timeline.vanishes.iter().all(|&border| border <= 1)
}

fn check_geometries(block: Block) -> Result<(), Damage> {
    let (header, start) = (block.header(), block.header().sections().table.start);
    // Fewer than 2^32 records cannot overflow these.
    let (mut first, mut data_offset, mut counts, mut opaque) =
        (0_u64, 0_u128, [0_u64; PrimitiveKind::COUNT], 0);
    for (number, record) in block.table::<GeometryRecord>().iter().enumerate() {
        let offset = start + number * size_of::<GeometryRecord>();
        let kind = known_kind(record).ok_or(Damage { offset, reason: "a geometry has an unknown format" })?;
        let follows = u64::from(record.first) == first && u128::from(record.data_offset) == data_offset;
        require(follows, offset, "a geometry does not follow the one before it")?;
        first += u64::from(record.count);
        data_offset += u128::from(record.count) * u128::from(record.data_bytes);
        counts[kind.index()] += u64::from(record.count);
        opaque += u32::from(record.is_opaque);
    }
    let agrees = (first, data_offset) == (header.primitives.into(), header.data_bytes.into())
        && (counts, opaque) == (header.counts().map(u64::from), header.opaque_geometries)
        && (header.levels, header.paths, header.moving_instances) == (1, 1, 0);
    require(agrees, start, CONTRADICTION)
}

/// The kind of a record whose flags and formats all mean something.
fn known_kind(record: &GeometryRecord) -> Option<PrimitiveKind> {
    fn is<T: TryFrom<u32>>(value: u8) -> bool {
        T::try_from(value.into()).is_ok()
    }
    let kind = PrimitiveKind::try_from(u32::from(record.kind)).ok()?;
    let is_curve = is::<CurveBasis>(record.curve_basis)
        && is::<CurveType>(record.curve_type)
        && is::<EndCaps>(record.end_caps)
        && (2..=4).contains(&record.segment_points);
    let is_known = record.is_opaque | record.allows_duplicates | record.has_transform <= 1
        && [0, 2, 4].contains(&record.index_bytes)
        && is::<VertexFormat>(record.vertex_format)
        && record.data_bytes.is_multiple_of(4)
        && (!kind.facts().has_radii || is::<RadiusFormat>(record.radius_format))
        && (kind != PrimitiveKind::Curve || is_curve);
    is_known.then_some(kind)
}

fn check_instances(block: Block, children: &[Summary]) -> Result<(), Damage> {
    let (header, sections) = (block.header(), block.header().sections());
    let levels = 1 + children.iter().map(|child| child.levels).max().unwrap_or(1);
    require(header.levels == levels, 0, "the number of levels is not that of the children")?;
    require(levels as usize <= MAX_LEVELS, 0, "the hierarchy is too deep")?;

    let (records, mut paths) = (block.table::<InstanceRecord>(), 0_u128);
    for (number, record) in records.iter().enumerate() {
        let offset = sections.table.start + number * size_of::<InstanceRecord>();
        let child = children.get(record.child as usize);
        require(
            child.is_some() || record.child == InstanceLeaf::NO_CHILD,
            offset,
            "an instance has no child",
        )?;
        require(u128::from(record.first_path) == paths, offset, "the paths are not those of the children")?;
        paths += u128::from(child.map_or(1, |child| child.paths));
    }
    let agrees =
        paths == header.paths.into() && header.records == header.primitives && header.opaque_geometries == 0;
    require(agrees, sections.table.start, CONTRADICTION)?;

    let ((tracks, keyframes), mut moving) = (block.motion(), 0);
    let is_whole = size_of_val(tracks) + size_of_val(keyframes) == block.data().len();
    require(is_whole, sections.data.start, "the data are not whole tracks and keyframes")?;
    for (number, (track, record)) in tracks.iter().zip(records).enumerate() {
        let end = u64::from(track.first) + u64::from(track.timeline.keyframes);
        // Zeroed records stand still without a keyframe, and a still track's is never read.
        let is_track = is_sound(&track.timeline) && end <= keyframes.len().max(1) as u64 && track.turns <= 1;
        require(is_track, sections.data.start + number * size_of_val(track), "a track makes no sense")?;
        moving += u32::from(track.timeline.moves() && record.child != InstanceLeaf::NO_CHILD);
    }
    require(moving == header.moving_instances, sections.data.start, "the tracks contradict the header")
}
