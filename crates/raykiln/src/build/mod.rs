//! The builder.
//!
//! 1. `pairing` joins triangles that share an edge. Equal positions count as one vertex, unless a refit might part
//!    them.
//! 2. `presplit` cuts the boxes of large pairs, for `PREFER_FAST_INTERSECTION` only.
//! 3. `top_down` grows a binary tree over these references. Near the depth cap, it halves them instead of searching for
//!    a split. Where kinds are mixed, each gets a subtree of its own, since a leaf holds one kind.
//! 4. `reinsert` moves the largest subtrees to where the total area is least. It runs on one thread.
//! 5. `collapse` merges the binary nodes into nodes of eight.
//! 6. `emit` writes the block.
//!
//! All but the last step happen in scratch. That step cannot fail, and can be cancelled only if the destination held
//! nothing.
//!
//! What moves gets the tree of the middle of its motion, and then a refit for each keyframe. If things pass through
//! each other and spoil that tree, those of the two ends are tried.

mod binning;
mod caps;
mod collapse;
mod emit;
mod gaps;
mod pairing;
mod partition;
mod plan;
mod presplit;
mod progress;
mod reinsert;
mod top_down;
mod tree;

use self::caps::Caps;
#[cfg(feature = "testing")]
pub use self::caps::with_small_build_caps;
pub(crate) use self::plan::PARALLEL_ITEMS;
use self::plan::Plan;
use self::progress::BuildPhase;
pub(crate) use self::progress::{Callback, Cancelled, Progress};
use self::tree::Tree;
use crate::descriptor::{Geometry, PrimitiveKind, Usage, numbered};
use crate::layout::{Block, BlockMut, GeometryRecord, Group, Header, WIDTH};
use crate::leaf::{InstanceSource, PrimitiveSource, Reference, Source, write_data};
use crate::math::Bounds;
use crate::memory::{ALIGNMENT, carve};
use crate::parallel;
use crate::refit::refit_while;
use crate::simd::Simd;

/// The tree of a motion's middle is kept if its mean cost over the keyframes is within this factor of its cost
/// in the middle, or of that of a good tree. Otherwise things pass through each other there, and the ends are tried.
const TOLERATED_MOTION: f32 = 1.5;
const GOOD_COST: f32 = 64.0;

/// The scratch that suffices for any contents: for each item a reference and what the tree needs,
/// and room to align each array. Pairing and splitting need less than the tree.
pub(crate) fn scratch_bytes(header: &Header) -> u128 {
    let per_item = size_of::<Reference>() + Tree::BYTES_PER_ITEM;
    (header.max_items() as u128 + 1) * per_item as u128 + 4 * ALIGNMENT as u128
}

/// `header` gives the counts, and the two buffers must have the sizes that follow from it. `table` is what the
/// check of the geometries gave.
pub(crate) fn build_primitives<S: Simd>(
    simd: S,
    (geometries, table): (&[Geometry<&[u8]>], &[GeometryRecord]),
    mut header: Header,
    scratch: &mut [u8],
    destination: &mut [u8],
    progress: &Progress,
) -> Result<(), Cancelled> {
    PrimitiveSource::choose_space(geometries, &mut header);
    let source = &PrimitiveSource::new(geometries, &header);
    let (references, spare) = carve(scratch, header.max_items());
    let mut counts = [0; PrimitiveKind::COUNT];
    header.inactive = 0;
    for kind in PrimitiveKind::ALL {
        let (rest, count) = (&mut references[counts.iter().sum()..], header.count(kind) as usize);
        if count == 0 {
            continue;
        }
        let (items, inactive) = if kind == PrimitiveKind::Triangle {
            triangle_references(simd, source, &header, (rest, spare), count, progress)?
        } else {
            let of_kind = numbered(geometries).filter(|geometry| geometry.source.kind == kind);
            let ids = of_kind.flat_map(|geometry| (geometry.first..).take(geometry.count as usize));
            let own = &mut rest[..count];
            for (reference, id) in own.iter_mut().zip(ids) {
                *reference = Reference::new(simd, Bounds::empty(simd), PrimitiveSource::words(kind, id));
            }
            let inactive = measure(
                simd,
                own,
                header.keeps_inactive(),
                progress,
                #[inline(always)]
                |_, group| place_at(simd, source, group, 0.0),
            )?;
            (gaps::close(own).items, inactive)
        };
        (counts[kind.index()], header.inactive) = (items, header.inactive + inactive);
    }
    header.opaque_geometries = geometries.iter().filter(|geometry| geometry.is_opaque).count() as u32;
    let mut block =
        build_tree(simd, source, header, &Header::groups(counts), scratch, destination, progress)?;
    block.table().copy_from_slice(table);
    write_data(geometries, &mut block);
    Ok(())
}

/// Pairs the `count` triangles, and perhaps splits the pairs. Returns the number of references, and that of the
/// inactive triangles.
fn triangle_references<S: Simd>(
    simd: S,
    source: &PrimitiveSource,
    header: &Header,
    (references, spare): (&mut [Reference], &mut [u8]),
    count: usize,
    progress: &Progress,
) -> Result<(usize, u32), Cancelled> {
    let (source, plan, caps) = (source.triangles(), Plan::new(header.usage()), Caps::new(header));
    let (mut items, inactive) = progress.phase(BuildPhase::Measure, count, || {
        pairing::pair(simd, source, (&plan, &caps), (&mut references[..count], spare), progress)
    })?;
    if header.may_split() {
        let references = &mut references[..header.max_groups()[PrimitiveKind::Triangle.index()].items];
        items = progress.phase(BuildPhase::Presplit, items, || {
            presplit::split(simd, source, &caps, (references, spare), items, progress)
        })?;
    }
    Ok((items, inactive))
}

/// As [`build_primitives`].
pub(crate) fn build_instances<S: Simd>(
    simd: S,
    mut source: InstanceSource,
    mut header: Header,
    scratch: &mut [u8],
    destination: &mut [u8],
    progress: &Progress,
) -> Result<(), Cancelled> {
    let references: &mut [Reference] = carve(scratch, header.primitives as usize).0;
    header.inactive = measure(
        simd,
        references,
        header.keeps_inactive(),
        progress,
        #[inline(always)]
        |first, group| {
            let numbers = first..first + group.len() as u32;
            let boxes = source.bounds(simd, numbers.clone());
            for ((reference, number), bounds) in group.iter_mut().zip(numbers).zip(boxes) {
                *reference = Reference::new(simd, bounds, [number, 0]);
            }
        },
    )?;
    let group = Group { items: gaps::close(references).items, leaf_capacity: 1 };
    source.weigh_motion(simd, &references[..group.items]);
    let mut block = build_tree(simd, &source, header, &[group], scratch, destination, progress)?;
    source.write_table(&mut block);
    Ok(())
}

/// Gives each reference the box that its item has at this share of the motion.
#[inline(always)]
fn place_at<S: Simd>(simd: S, source: &impl Source, references: &mut [Reference], share: f64) {
    for reference in references {
        *reference =
            Reference::new(simd, source.bounds_at(simd, reference.words(), share), reference.words());
    }
}

/// Has `place` write each group of up to eight references, given its position. Returns the number of inactive ones, which
/// become gaps unless they are to be kept.
fn measure<S: Simd>(
    simd: S,
    references: &mut [Reference],
    keeps_inactive: bool,
    progress: &Progress,
    place: impl Fn(u32, &mut [Reference]) + Sync,
) -> Result<u32, Cancelled> {
    let chunk = |start: usize, chunk: &mut [Reference]| {
        if !progress.advance(chunk.len()) {
            return 0;
        }
        simd.run(
            #[inline(always)]
            || {
                let mut inactive = 0;
                for (first, group) in (start as u32..).step_by(WIDTH).zip(chunk.chunks_mut(WIDTH)) {
                    place(first, group);
                    for reference in group.iter_mut().filter(|reference| reference.is_inactive()) {
                        inactive += 1;
                        *reference = if keeps_inactive { *reference } else { gaps::marker(1) };
                    }
                }
                inactive
            },
        )
    };
    progress.phase(BuildPhase::Measure, references.len(), || {
        parallel::map_chunks(references, PARALLEL_ITEMS / 2, chunk, |a, b| a + b)
    })
}

/// Builds over the references at the start of `scratch`, which holds each of the `groups` in turn.
fn build_tree<'a, S: Simd>(
    simd: S,
    source: &impl Source,
    mut header: Header,
    groups: &[Group],
    scratch: &mut [u8],
    destination: &'a mut [u8],
    progress: &Progress,
) -> Result<BlockMut<'a>, Cancelled> {
    header.items = groups.iter().map(|group| group.items as u32).sum();
    let (references, spare) = carve(scratch, header.items as usize);
    // Returns the cost of the tree at this share of the motion, and over all of it.
    let mut build_at = |share: f64| {
        if source.moves() {
            measure(
                simd,
                references,
                true,
                progress,
                #[inline(always)]
                |_, group| place_at(simd, source, group, share),
            )?;
        }
        let grown = write_tree(simd, source, header, groups, (references, spare), destination, progress)?;
        Ok((grown, Block(destination).header().cost))
    };
    let (grown, cost) = build_at(0.5)?;
    let is_in_haste = header.usage().contains(Usage::PREFER_FAST_BUILD);
    if source.moves() && !is_in_haste && cost > TOLERATED_MOTION * grown.min(GOOD_COST) {
        let (first, last) = (build_at(0.0)?.1, build_at(1.0)?.1);
        if first.min(cost) < last {
            build_at(if first < cost { 0.0 } else { 0.5 })?;
        }
    }
    let block = BlockMut::open(destination);
    block.header.built_cost = block.header.cost;
    Ok(block)
}

/// Writes a block but for its table and its data. Returns the cost of the tree with the references' own boxes.
fn write_tree<S: Simd>(
    simd: S,
    source: &impl Source,
    mut header: Header,
    groups: &[Group],
    (references, spare): (&mut [Reference], &mut [u8]),
    destination: &mut [u8],
    progress: &Progress,
) -> Result<f32, Cancelled> {
    let needs_refit = source.moves() || (header.inactive > 0 && header.keeps_inactive());
    if needs_refit {
        lodge_inactive(simd, references);
    }
    let mut tree = Tree::new(spare, references.len());
    let subtrees: f32 =
        groups.iter().map(|group| 2.0 * group.items as f32 / group.leaf_capacity as f32).sum();
    let (caps, items) = (Caps::new(&header), references.len());
    let collapse = |tree: &mut Tree, node_price| {
        progress.phase(BuildPhase::Collapse, items, || {
            collapse::collapse(simd, tree, node_price, caps.depth, progress)
        })
    };
    for plan in [Plan::new(header.usage()), Plan::FALLBACK] {
        progress.phase(BuildPhase::Grow, items, || {
            top_down::grow(simd, &mut tree, (references, groups), plan.rule, caps.depth, progress);
        })?;
        let moved = plan.max_reinserted.min((subtrees * plan.reinserted) as usize);
        for _ in 0..plan.reinsertion_passes {
            progress.phase(BuildPhase::Reinsert, moved, || {
                reinsert::improve(simd, &mut tree, moved, caps.depth, progress)
            })?;
        }
        header.nodes = collapse(&mut tree, plan.node_price)?;
        if header.nodes as usize <= caps.nodes {
            break;
        }
    }
    // What the tree leaves of its bound can hold more keyframes of it. With only one, a box would span a whole
    // path, so nodes are made dearer until two fit.
    let (room, mut node_price) = (header.max_nodes() * header.keyframes(), (header.items as f32).recip());
    while source.moves() && 2 * header.nodes as usize > room && node_price < Plan::FALLBACK.node_price {
        header.nodes = collapse(&mut tree, node_price)?;
        node_price *= 4.0;
    }
    header.timeline.keyframes = source.keyframes(room / header.nodes as usize) as u32;
    let passes = 1 + if needs_refit { header.keyframes() } else { 0 };
    progress.phase(BuildPhase::Write, items.saturating_mul(passes), || {
        let mut block = BlockMut::create(destination, &header);
        emit::emit(simd, source, &tree, references, &mut block, progress);
        let grown = block.header.cost;
        // A cancelled build has left parts of the block unwritten.
        if needs_refit && progress.advance(0) {
            // This fills the keyframes, and takes the lent boxes away again. It counts only what is in the tree.
            refit_while(simd, source, &mut block, &|items| progress.advance(items));
            block.header.inactive += if header.keeps_inactive() { 0 } else { header.inactive };
        } else if progress.advance(0) {
            source.complete_leaves(simd, block.tree.leaves());
        }
        grown
    })
}

/// Lends each inactive reference the box of the active one before it, so that it has a place in the tree
/// to come back to. Neighbours in a list tend to be neighbours in space.
fn lodge_inactive<S: Simd>(simd: S, references: &mut [Reference]) {
    let first_active = references.iter().find(|reference| !reference.is_inactive());
    let origin = Bounds::point(simd, [0.0; 4]).padded(simd);
    let mut lent = first_active.map_or(origin, |reference| reference.bounds(simd));
    for reference in references {
        if reference.is_inactive() {
            *reference = Reference::new(simd, lent, reference.words());
        }
        lent = reference.bounds(simd);
    }
}
