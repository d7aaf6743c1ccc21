//! From a hierarchy to the words of one buffer.

use raykiln::AccelerationStructure;
use raykiln::internal::{BlockFacts, export_blocks};

use crate::error::{Error, Result, check_limit};
use crate::layout::{BLOCK_ALIGNMENT, BUFFER_HEAD, CHILDREN_BEFORE, Part, ROOT_BLOCK, TABLE_BEFORE};
use crate::margins::widen;

/// The entries of the shader's stack.
const STACK_ENTRIES: u64 = 64;

/// No GPU API binds more.
pub(crate) const MAX_BYTES: u64 = 1 << 32;

/// Packs a hierarchy into the bytes of one storage buffer, which the module from [`wgsl`](crate::wgsl) traces.
///
/// The bytes are a copy, so later changes to the structures do not reach them. They suit only the module of the same
/// version of this crate: to keep a hierarchy, [save](AccelerationStructure::save) it.
///
/// # Errors
/// [`Error::Unsupported`] if the hierarchy holds motion, or any primitive but triangles; [`Error::LimitExceeded`] beyond
/// 4 GiB, or if it is too deep for the shader's stack; and those of [`AccelerationStructure::tracer`].
pub fn pack(root: &AccelerationStructure) -> Result<Vec<u8>> {
    let (words, _) = pack_words(root, MAX_BYTES)?;
    let mut bytes = reserved(4 * words.len())?;
    bytes.extend_from_slice(bytemuck::cast_slice(&words));
    Ok(bytes)
}

/// Also returns the structures, children before their parents.
pub(crate) fn pack_words(root: &AccelerationStructure, max_bytes: u64) -> Result<(Vec<u32>, Vec<Part>)> {
    export_blocks(root, |blocks| {
        let (facts, pieces): (Vec<_>, Vec<_>) = blocks.into_iter().unzip();
        facts.iter().try_for_each(check_contents)?;
        check_depth(&facts)?;
        let (parts, length) = arrange(facts, max_bytes)?;
        let (mut words, mut margins) = (reserved(length)?, Vec::with_capacity(parts.len()));
        words.resize(length, 0);
        for (number, (part, [header, body])) in parts.iter().zip(pieces).enumerate() {
            let bytes = bytemuck::cast_slice_mut::<u32, u8>(&mut words[part.words()]);
            bytes[..header.len()].copy_from_slice(header);
            bytes[header.len()..].copy_from_slice(body);
            link(&mut words, part, &parts);
            margins.push(widen(&mut words, part, (&parts[..number], &margins)));
            // The root comes last.
            words[ROOT_BLOCK] = part.block as u32;
        }
        Ok((words, parts))
    })?
}

pub(crate) fn check_size(label: &str, words: u64, max_bytes: u64) -> Result<()> {
    check_limit(label, "the packed size in bytes", 4 * words, max_bytes)
}

fn check_contents(facts: &BlockFacts) -> Result<()> {
    let what = match facts.other_kind {
        Some(kind) => format!("{kind} primitives"),
        None if facts.statistics.moves => "motion".into(),
        None => return Ok(()),
    };
    Err(Error::Unsupported { label: facts.name.clone(), what })
}

/// The stack holds an entry for each node and each instance on the way down.
fn check_depth(blocks: &[BlockFacts]) -> Result<()> {
    let mut entries = Vec::<u64>::with_capacity(blocks.len());
    for facts in blocks {
        let below = facts.children.iter().map(|&child| 1 + entries[child as usize]).max();
        let own = facts.statistics.depth as u64 + below.unwrap_or(0);
        check_limit(
            &facts.name,
            "the number of nodes and instances on its longest path",
            own,
            STACK_ENTRIES,
        )?;
        entries.push(own);
    }
    Ok(())
}

/// Gives each block its place, and returns the words of the whole.
fn arrange(blocks: Vec<BlockFacts>, max_bytes: u64) -> Result<(Vec<Part>, usize)> {
    let (mut parts, mut end) = (Vec::with_capacity(blocks.len()), BUFFER_HEAD as u64);
    for facts in blocks {
        let block =
            (end + (facts.children.len() + CHILDREN_BEFORE) as u64).next_multiple_of(BLOCK_ALIGNMENT as u64);
        end = block + facts.statistics.bytes as u64 / 4;
        parts.push(Part { block: block as usize, facts });
    }
    // The shader reads four words at a time.
    let length = end.next_multiple_of(4);
    check_size(&parts[parts.len() - 1].facts.name, length, max_bytes)?;
    Ok((parts, length as usize))
}

/// Writes the addresses that come before a block.
fn link(words: &mut [u32], part: &Part, parts: &[Part]) {
    let list = part.block - CHILDREN_BEFORE - part.facts.children.len();
    for (word, &child) in words[list..].iter_mut().zip(&part.facts.children) {
        *word = parts[child as usize].block as u32;
    }
    words[part.block - CHILDREN_BEFORE] = list as u32;
    words[part.block - TABLE_BEFORE] = part.table() as u32;
}

fn reserved<T>(count: usize) -> Result<Vec<T>> {
    let (mut items, bytes) = (Vec::new(), count.saturating_mul(size_of::<T>()));
    items.try_reserve_exact(count).map_err(|_| raykiln::Error::OutOfMemory { bytes })?;
    Ok(items)
}
