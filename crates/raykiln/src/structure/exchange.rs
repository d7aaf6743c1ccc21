//! Hands the blocks of a hierarchy to raykiln-gpu, and takes them back. It is not part of the supported API.

use super::blocks::StoredBlock;
use super::{AccelerationStructure, Statistics};
use crate::descriptor::{PrimitiveKind, Usage};
use crate::error::Result;
use crate::layout::{Block, Summary, validate};
use crate::memory::Storage;
use crate::refit::refit_stored;
use crate::simd::{Backend, dispatch};

/// What is known of a structure beside the bytes of its block.
#[derive(Clone, Debug)]
pub struct BlockFacts {
    /// See [`AccelerationStructure::resource_id`].
    pub resource_id: u64,
    /// Its name in errors.
    pub name: String,
    /// Its size and its shape.
    pub statistics: Statistics,
    /// How it was built.
    pub usage: Usage,
    /// The name of a kind of primitive that it holds, other than triangles.
    pub other_kind: Option<&'static str>,
    /// The offset of its table.
    pub table: usize,
    /// Positions among the earlier blocks.
    pub children: Vec<u32>,
    label: Option<String>,
    origin: [f64; 3],
}

impl BlockFacts {
    fn of(block: &StoredBlock) -> Self {
        let is_other = |&kind: &PrimitiveKind| kind != PrimitiveKind::Triangle && block.header.holds(kind);
        Self {
            resource_id: block.resource_id,
            name: block.label.clone().unwrap_or_else(|| format!("structure {}", block.resource_id)),
            statistics: Statistics::new(&block.header),
            usage: block.header.usage(),
            other_kind: PrimitiveKind::ALL.into_iter().find(is_other).map(PrimitiveKind::name),
            table: block.header.sections().table.start,
            children: block.children.clone(),
            label: block.label.clone(),
            origin: block.origin,
        }
    }
}

/// Shows `work` each structure of a hierarchy once, children before their parents, with its block in two pieces.
pub fn export_blocks<R>(
    root: &AccelerationStructure,
    work: impl FnOnce(Vec<(BlockFacts, [&[u8]; 2])>) -> R,
) -> Result<R> {
    root.with_blocks(|blocks| {
        let exported = blocks
            .iter()
            .map(|block| (BlockFacts::of(block), [bytemuck::bytes_of(&block.header), block.body]));
        Ok(work(exported.collect()))
    })
}

/// Makes new structures of exported blocks, in the same order. Their bytes may hold anything, and are checked as a file's
/// are. Each is then fitted to the vertices or the transforms in it, so no box and no inverse is taken on trust.
///
/// # Panics
/// If a child does not come before its parent.
pub fn import_blocks(blocks: &[(&BlockFacts, &[u8])]) -> Result<Vec<AccelerationStructure>> {
    let mut storages = Vec::<Storage>::with_capacity(blocks.len());
    for (facts, bytes) in blocks {
        let mut storage = Storage::new(bytes.len())?;
        storage.copy_from_slice(bytes);
        let children = Vec::from_iter(facts.children.iter().map(|&child| Block(&storages[child as usize])));
        let summaries = Vec::from_iter(children.iter().map(|child| Summary::of(child.header())));
        validate(Block(&storage), &summaries).map_err(|damage| damage.of(&facts.name))?;
        dispatch!(Backend::detect(), simd => refit_stored(simd, &mut storage, &children))?;
        storages.push(storage);
    }
    let mut structures = Vec::with_capacity(blocks.len());
    for ((facts, _), storage) in blocks.iter().zip(storages) {
        let children = facts.children.iter().map(|&child| &structures[child as usize]);
        // SAFETY: the block was validated with the summaries of these children, which nobody else has yet. A refit keeps
        // what the validator checks.
        let structure = unsafe { AccelerationStructure::from_block(storage, children) }?;
        structure.0.set_label(facts.label.clone());
        structure.0.set_origin(facts.origin);
        structures.push(structure);
    }
    Ok(structures)
}
