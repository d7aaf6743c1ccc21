//! Reads and writes files by `docs/file-format.md` alone, without the library.

use std::ops::Range;

use raykiln::{AccelerationStructure, Result};

#[derive(Clone)]
pub struct Section {
    pub tag: [u8; 4],
    pub flags: u32,
    pub bytes: Vec<u8>,
}

#[derive(Clone)]
pub struct RawFile(pub Vec<Section>);

pub fn word(bytes: &[u8], offset: usize) -> u32 {
    u32::from_le_bytes(bytes[offset..][..4].try_into().unwrap())
}

pub fn set_word(bytes: &mut [u8], offset: usize, value: u32) {
    bytes[offset..][..4].copy_from_slice(&value.to_le_bytes());
}

pub fn repair_checksum(file: &mut [u8]) {
    let (body, checksum) = file.split_last_chunk_mut::<8>().unwrap();
    let chunks = (0..).step_by(1 << 18).zip(body.chunks(1 << 18));
    let hashes = chunks.map(|(offset, chunk)| twox_hash::XxHash3_64::oneshot_with_seed(offset, chunk));
    *checksum = hashes.fold(0, u64::wrapping_add).to_le_bytes();
}

impl RawFile {
    pub fn parse(file: &[u8]) -> Self {
        let (mut sections, mut offset) = (Vec::new(), 48);
        while offset < file.len() - 8 {
            let (tag, flags) = (word(file, offset).to_le_bytes(), word(file, offset + 4));
            let bytes = file[offset + 16..][..word(file, offset + 8) as usize].to_vec();
            offset += (16 + bytes.len()).next_multiple_of(64);
            sections.push(Section { tag, flags, bytes });
        }
        Self(sections)
    }

    pub fn of(structure: &AccelerationStructure) -> Self {
        Self::parse(&structure.to_bytes().unwrap())
    }

    pub fn to_bytes(&self) -> Vec<u8> {
        let mut file = [&b"\x89RKAS\r\n\x1a\x02"[..], &[0; 39]].concat();
        for Section { tag, flags, bytes } in &self.0 {
            let end = file.len() + (16 + bytes.len()).next_multiple_of(64);
            file.extend([tag, &flags.to_le_bytes()[..], &(bytes.len() as u64).to_le_bytes(), bytes].concat());
            file.resize(end, 0);
        }
        file.extend([0; 8]);
        let length = file.len() as u32;
        set_word(&mut file, 16, length);
        repair_checksum(&mut file);
        file
    }

    pub fn load(&self) -> Result<AccelerationStructure> {
        AccelerationStructure::from_bytes(&self.to_bytes())
    }

    /// The contents of the sections with this tag.
    pub fn all(&mut self, tag: &[u8; 4]) -> impl Iterator<Item = &mut Vec<u8>> {
        self.0.iter_mut().filter(move |section| section.tag == *tag).map(|section| &mut section.bytes)
    }

    pub fn root(&mut self) -> &mut Vec<u8> {
        self.all(b"BLCK").last().unwrap()
    }
}

/// The offsets of the fields of a block's header.
pub mod field {
    pub const KIND: usize = 0;
    pub const USAGE: usize = 4;
    pub const PRIMITIVES: usize = 8;
    pub const RECORDS: usize = 16;
    pub const NODES: usize = 20;
    pub const LEAVES: usize = 24;
    pub const ITEMS: usize = 28;
    pub const DEPTH: usize = 32;
    pub const LEVELS: usize = 36;
    pub const BOUNDS: usize = 48;
    pub const DRIFT: usize = 72;
    pub const MOVING_INSTANCES: usize = 76;
    pub const PATHS: usize = 80;
    pub const KEYFRAMES: usize = 96;
    pub const COUNTS: usize = 112;
    pub const LATER_COUNTS: usize = 128;
    pub const SKEWED_DRIFT: usize = 148;
}

pub const ROOT: usize = 256;
pub const NODE_BYTES: usize = 224;
/// Where the words of the children lie in a node.
pub const CHILD_WORDS: usize = 192;
pub const UNUSED: u32 = 161;

/// Where the parts of a block lie.
pub struct Parts {
    pub nodes: Range<usize>,
    pub leaves: Range<usize>,
    pub table: Range<usize>,
    pub data: Range<usize>,
}

impl Parts {
    pub fn of(block: &[u8]) -> Self {
        let get = |offset| word(block, offset) as usize;
        let (slot_bytes, leaf_keyframes, record_bytes) = match get(field::KIND) {
            1 => (64, 1, 72),
            _ if get(field::COUNTS + 8) > 0 => (120, get(field::KEYFRAMES), 56),
            _ if get(field::COUNTS) > 0 => (56 + 16 * (get(field::USAGE) & 1), get(field::KEYFRAMES), 56),
            _ if get(field::COUNTS + 4) == 0 && get(field::LATER_COUNTS) > 0 => {
                (24, get(field::KEYFRAMES), 56)
            }
            _ => (32, get(field::KEYFRAMES), 56),
        };
        let nodes = ROOT..ROOT + get(field::NODES) * get(field::KEYFRAMES) * NODE_BYTES;
        let start = nodes.end.next_multiple_of(64);
        let leaves = start..start + get(field::ITEMS) * leaf_keyframes * slot_bytes;
        let table = leaves.end + 32..leaves.end + 32 + get(field::RECORDS) * record_bytes;
        Self { data: table.end..block.len(), nodes, leaves, table }
    }
}

/// The offsets of the words that name children, in the first keyframe of each node.
pub fn child_words(block: &[u8]) -> Vec<usize> {
    let nodes = Parts::of(block).nodes.step_by(NODE_BYTES * word(block, field::KEYFRAMES) as usize);
    nodes.flat_map(|node| (node + CHILD_WORDS..node + NODE_BYTES).step_by(4)).collect()
}

/// The offset of each leaf, and its code.
pub fn leaves(block: &[u8]) -> Vec<(usize, usize)> {
    let words = child_words(block).into_iter().map(|offset| word(block, offset));
    let leaves = words.filter(|&child| child != UNUSED && child & 7 != 0);
    leaves.map(|child| (child as usize & !7, child as usize & 7)).collect()
}
