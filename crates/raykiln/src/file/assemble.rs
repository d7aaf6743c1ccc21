//! From the bytes of a file, which may be crafted, to structures.

use std::ops::Range;

use super::container::{
    BLOCK, CHECKSUM_BYTES, CHILDREN, CHUNK_BYTES, HEADER_BYTES, LABEL, ORIGIN, SectionHead, padding,
};
use crate::descriptor::check_limit;
use crate::error::{Error, Result};
use crate::layout::{Block, Damage, Summary, require, validate};
use crate::memory::Storage;
use crate::parallel;
use crate::structure::AccelerationStructure;

/// By default a file may ask this much work of one ray, however small it is.
const ALWAYS_ALLOWED_WORK: u64 = 1 << 30;

/// The sections of one structure.
#[derive(Default)]
struct FileEntry {
    block: Range<usize>,
    /// Positions of earlier entries, so that there can be no cycle.
    children: Option<Vec<usize>>,
    label: Option<String>,
    origin: Option<[f64; 3]>,
    is_child: bool,
    /// Set once the block is known to be valid.
    summary: Option<Summary>,
}

impl FileEntry {
    fn children(&self) -> &[usize] {
        self.children.as_deref().unwrap_or_default()
    }

    fn validate(&self, file: &[u8], children: &[Summary]) -> Result<Summary, Damage> {
        let (block, start) = (Block(&file[self.block.clone()]), self.block.start);
        let summary =
            validate(block, children).map_err(|damage| Damage { offset: start + damage.offset, ..damage })?;
        require(block.bytes().len() == block.0.len(), start, "more bytes follow a block")?;
        Ok(summary)
    }
}

/// Returns the root. `file` has the length that its header claims, and its structures keep their parts of it.
pub(super) fn assemble(
    label: &str,
    mut file: Storage,
    max_work: Option<u64>,
) -> Result<AccelerationStructure> {
    let mut entries = read_entries(label, &file[..file.len() - CHECKSUM_BYTES])?;
    let work = validate_all(&file, &mut entries).map_err(|damage| damage.of(label))?;
    // The square admits every hierarchy of two levels.
    let own_work = |entry: &FileEntry| Summary::of(Block(&file[entry.block.clone()]).header()).work;
    let by_size = || entries.iter().map(own_work).sum::<u64>().saturating_pow(2).max(ALWAYS_ALLOWED_WORK);
    let what = "nodes and leaves that one ray might visit (see Loader::max_work)";
    check_limit(|| label.to_owned(), what, work.into(), max_work.unwrap_or_else(by_size).into())?;

    let (mut structures, mut taken) = (Vec::<AccelerationStructure>::with_capacity(entries.len()), 0);
    for entry in &entries {
        let block = file.take_front(entry.block.start - taken..entry.block.end - taken);
        taken = entry.block.end;
        let children = entry.children().iter().map(|&child| &structures[child]);
        // SAFETY: the block was validated with the summaries of these children, which nobody else has yet.
        let structure = unsafe { AccelerationStructure::from_block(block, children) }?;
        structure.set_origin(entry.origin.unwrap_or_default())?;
        entry.label.iter().for_each(|label| structure.set_label(label));
        structures.push(structure);
    }
    Ok(structures.swap_remove(entries.len() - 1))
}

/// Returns at least one entry.
fn read_entries(label: &str, body: &[u8]) -> Result<Vec<FileEntry>> {
    let (mut entries, mut offset) = (Vec::new(), HEADER_BYTES);
    while offset < body.len() {
        let (head, contents) = SectionHead::read(body, offset).map_err(|damage| damage.of(label))?;
        match head.tag {
            BLOCK => entries.push(FileEntry { block: contents.clone(), ..FileEntry::default() }),
            CHILDREN | LABEL | ORIGIN => add_to_last(&mut entries, head, &body[contents.clone()])
                .map_err(|reason| Damage { offset, reason }.of(label))?,
            _ if head.is_optional() => {}
            tag => {
                return Err(Error::UnknownSection {
                    label: label.to_owned(),
                    tag: tag.escape_ascii().to_string(),
                });
            }
        }
        offset = contents.end + padding(contents.len());
    }
    let roots = entries.iter().filter(|entry| !entry.is_child).count();
    require(roots == 1, HEADER_BYTES, "the structures are not one hierarchy")
        .map_err(|damage| damage.of(label))?;
    Ok(entries)
}

/// Takes a section that says more of the last structure.
fn add_to_last(entries: &mut [FileEntry], head: SectionHead, bytes: &[u8]) -> Result<(), &'static str> {
    let (last, earlier) = entries.split_last_mut().ok_or("a section comes before the first block")?;
    let is_repeated = match head.tag {
        CHILDREN => {
            let children: &[u32] =
                bytemuck::try_cast_slice(bytes).or(Err("the list of children is not whole"))?;
            for &child in children {
                earlier.get_mut(child as usize).ok_or("a child does not come before its parent")?.is_child =
                    true;
            }
            last.children.replace(children.iter().map(|&child| child as usize).collect()).is_some()
        }
        LABEL => {
            last.label.replace(str::from_utf8(bytes).or(Err("a label is not UTF-8"))?.to_owned()).is_some()
        }
        _ => {
            let origin = bytemuck::try_pod_read_unaligned::<[f64; 3]>(bytes).ok();
            let origin = origin.filter(|origin| origin.iter().all(|coordinate| coordinate.is_finite()));
            last.origin.replace(origin.ok_or("an origin is not three finite numbers")?).is_some()
        }
    };
    if is_repeated { Err("a structure has a section twice") } else { Ok(()) }
}

/// Returns the work of the root.
fn validate_all(file: &[u8], entries: &mut [FileEntry]) -> Result<u64, Damage> {
    let childless = |_, entries: &mut [FileEntry]| {
        for entry in entries.iter_mut().filter(|entry| entry.children().is_empty()) {
            entry.summary = Some(entry.validate(file, &[])?);
        }
        Ok(())
    };
    let per_task = entries.len().div_ceil(file.len().div_ceil(CHUNK_BYTES));
    parallel::map_chunks(entries, per_task, childless, Result::and)?;

    let mut summaries: Vec<Summary> = Vec::with_capacity(entries.len());
    for entry in &*entries {
        let children: Vec<_> = entry.children().iter().map(|&child| summaries[child]).collect();
        summaries.push(entry.summary.map_or_else(|| entry.validate(file, &children), Ok)?);
    }
    Ok(summaries[entries.len() - 1].work)
}
