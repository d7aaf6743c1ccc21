//! The builder.
//!
//! Triangles are joined in pairs, and perhaps split. A binary tree is grown over these references from
//! the top, improved by moving its largest subtrees, and collapsed to nodes of eight. All that happens
//! in scratch; only the last step, which cannot fail, writes the destination.

mod binning;
mod collapse;
mod emit;
mod gaps;
mod pairing;
mod partition;
mod presplit;
mod reinsert;
mod top_down;
mod tree;

use self::top_down::Rule;
use self::tree::Tree;
use crate::descriptor::Usage;
use crate::error::Result;
use crate::layout::{BlockMut, Header};
use crate::leaf::{InstanceSource, Reference, Source, TriangleSource};
use crate::math::Bounds;
use crate::memory::{ALIGNMENT, carve};
use crate::parallel;
use crate::refit::refit;
use crate::simd::Simd;

/// Fewer references than this are not worth handing to another thread.
pub(crate) const PARALLEL_ITEMS: usize = 2048;

/// What the usage hints come to.
#[derive(Clone, Copy)]
struct Plan {
    /// Two triangles pair if their box is at most this much larger than their own two together.
    pair_growth: f32,
    /// Triangles look for partners across the whole mesh if more than this share is left alone.
    tolerated_singles: f32,
    rule: Rule,
    /// The share of the binary tree's subtrees that are tried in other places, the most of them, and how
    /// many times. One thread does this, and the gain is in the top of the tree.
    reinserted: f32,
    max_reinserted: usize,
    reinsertion_passes: usize,
    /// What a node costs besides its area, in root areas.
    node_price: f32,
}

impl Plan {
    const DEFAULT: Self = Self {
        pair_growth: 1.2,
        tolerated_singles: 0.12,
        rule: Rule::SurfaceArea,
        reinserted: 0.08,
        max_reinserted: 8192,
        reinsertion_passes: 2,
        node_price: 0.0,
    };

    /// A price that outweighs any area.
    const FEWEST_NODES: f32 = 1024.0;

    /// The tree that [`Header::max_nodes`] always has room for.
    const FALLBACK: Self =
        Self { rule: Rule::Median, reinsertion_passes: 0, node_price: Self::FEWEST_NODES, ..Self::DEFAULT };

    fn new(usage: Usage) -> Self {
        let mut plan = Self::DEFAULT;
        if usage.contains(Usage::MINIMIZE_MEMORY) {
            plan = Self {
                pair_growth: 4.0,
                tolerated_singles: 0.01,
                rule: Rule::FullLeaves,
                node_price: 0.01,
                ..plan
            };
        }
        if usage.contains(Usage::PREFER_FAST_BUILD) {
            plan = Self {
                tolerated_singles: 0.6,
                rule: Rule::Middle,
                reinserted: 0.002,
                reinsertion_passes: 1,
                ..plan
            };
        }
        if usage.contains(Usage::PREFER_FAST_INTERSECTION) {
            plan = Self { reinserted: 0.5, max_reinserted: 1 << 17, reinsertion_passes: 3, ..plan };
        }
        plan
    }
}

/// The scratch that suffices for any contents: for each item a reference and what the tree needs,
/// and room to align each array. Pairing needs nothing more, and splitting less than the tree.
pub(crate) fn scratch_bytes(header: &Header) -> u128 {
    let per_item = size_of::<Reference>() + Tree::BYTES_PER_ITEM;
    (header.max_items() as u128 + 1) * per_item as u128 + 4 * ALIGNMENT as u128
}

/// `header` gives the counts, and the two buffers must have the sizes that follow from it.
pub(crate) fn build_primitives<S: Simd>(
    simd: S,
    source: &TriangleSource,
    mut header: Header,
    scratch: &mut [u8],
    destination: &mut [u8],
) -> Result<()> {
    let table = source.check_for_build(simd)?;
    let plan = Plan::new(header.usage());
    let (references, spare) = carve(scratch, header.max_items());
    let (mut count, inactive) =
        pairing::pair(simd, source, &plan, &mut references[..header.primitives as usize]);
    if header.may_split() {
        count = presplit::split(simd, source, references, count, spare);
    }
    header.inactive = inactive;
    let mut block = build_tree(simd, source, plan, header, count, scratch, destination);
    block.table().copy_from_slice(&table);
    source.write_data(&mut block);
    Ok(())
}

/// As [`build_primitives`].
pub(crate) fn build_instances<S: Simd>(
    simd: S,
    source: InstanceSource,
    mut header: Header,
    scratch: &mut [u8],
    destination: &mut [u8],
) {
    let references: &mut [Reference] = carve(scratch, header.primitives as usize).0;
    let keep_inactive = header.usage().contains(Usage::REFIT);
    let measure = |start: usize, chunk: &mut [Reference]| {
        simd.run(
            #[inline(always)]
            || {
                let mut inactive = 0;
                for (number, reference) in (start..).zip(chunk) {
                    *reference = Reference::new(simd, source.bounds(simd, number), [number as u32, 0]);
                    if reference.is_inactive() {
                        inactive += 1;
                        *reference = if keep_inactive { *reference } else { gaps::marker(1) };
                    }
                }
                inactive
            },
        )
    };
    header.inactive = parallel::map_chunks(references, PARALLEL_ITEMS / 2, measure, |a, b| a + b);
    let count = gaps::close(references).items;
    let mut block = build_tree(simd, &source, Plan::new(header.usage()), header, count, scratch, destination);
    source.write_table(&mut block);
}

/// Builds over the `count` references at the start of `scratch`.
fn build_tree<'a, S: Simd>(
    simd: S,
    source: &impl Source,
    plan: Plan,
    mut header: Header,
    count: usize,
    scratch: &mut [u8],
    destination: &'a mut [u8],
) -> BlockMut<'a> {
    let (references, spare) = carve(scratch, count);
    let holds_inactive = header.inactive > 0 && header.usage().contains(Usage::REFIT);
    if holds_inactive {
        lodge_inactive(simd, references);
    }
    let mut tree = Tree::new(spare, count);
    let leaf_capacity = header.leaf_capacity();
    for plan in [plan, Plan::FALLBACK] {
        top_down::grow(simd, &mut tree, references, plan.rule, leaf_capacity);
        let subtrees = 2.0 * count as f32 / leaf_capacity as f32;
        for _ in 0..plan.reinsertion_passes {
            reinsert::improve(
                simd,
                &mut tree,
                plan.max_reinserted.min((subtrees * plan.reinserted) as usize),
            );
        }
        header.nodes = collapse::collapse(simd, &mut tree, plan.node_price);
        if header.nodes as usize <= header.max_nodes() {
            break;
        }
    }
    header.items = count as u32;
    let mut block = BlockMut::create(destination, &header);
    emit::emit(simd, source, &tree, references, &mut block);
    if holds_inactive {
        // This takes the lent boxes away again.
        refit(simd, source, &mut block);
    }
    block.header.built_cost = block.header.cost;
    block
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
