//! Where a glTF file's bytes are: in the GLB container, behind URIs, or compressed in either.

use std::borrow::Cow;
use std::cell::{Cell, OnceCell};

use super::document::{Buffer, Document, Meshopt, lookup};
use super::meshopt;
use super::uri::Access;
use crate::Cause;
use crate::text::quote;

/// Splits a GLB file into its JSON and its binary chunk. Any other file is all JSON.
pub(super) fn split_container(bytes: &[u8]) -> Result<(&[u8], Option<&[u8]>), Cause> {
    if !bytes.starts_with(b"glTF") {
        return Ok((bytes, None));
    }
    let cut_short = |part: &str| Cause::CutShort(format!("it ends within {part}"));
    let (version, length, _) = two_words(&bytes[4..]).ok_or_else(|| cut_short("the GLB header"))?;
    if version != 2 {
        return Err(Cause::Unsupported(format!("GLB version {version}")));
    }
    let mut rest = bytes.get(12..(length as usize).max(12)).ok_or_else(|| {
        Cause::CutShort(format!("the header declares {length} bytes, but there are {}", bytes.len()))
    })?;
    let (mut json, mut binary) = (None, None);
    while let Some((length, kind, after)) = two_words(rest) {
        let chunk;
        (chunk, rest) = after.split_at_checked(length as usize).ok_or_else(|| cut_short("a GLB chunk"))?;
        match &kind.to_le_bytes() {
            b"JSON" => json = json.or(Some(chunk)),
            b"BIN\0" => binary = binary.or(Some(chunk)),
            _ => {}
        }
    }
    Ok((json.ok_or_else(|| Cause::Invalid("the GLB file has no JSON chunk".into()))?, binary))
}

fn two_words(bytes: &[u8]) -> Option<(u32, u32, &[u8])> {
    let (first, rest) = bytes.split_first_chunk()?;
    let (second, rest) = rest.split_first_chunk()?;
    Some((u32::from_le_bytes(*first), u32::from_le_bytes(*second), rest))
}

/// Loads each buffer at its first use, so one that holds only images or animations may be missing.
pub(super) struct Buffers<'a> {
    document: &'a Document,
    binary_chunk: Option<&'a [u8]>,
    access: Access<'a>,
    loaded: Vec<OnceCell<Cow<'a, [u8]>>>,
    decompressed: Vec<OnceCell<Vec<u8>>>,
    /// A small file can name one large array any number of times, so the total is limited.
    bytes_left: Cell<u64>,
}

impl<'a> Buffers<'a> {
    pub(super) fn new(document: &'a Document, binary_chunk: Option<&'a [u8]>, access: Access<'a>) -> Self {
        Self {
            document,
            binary_chunk,
            access,
            loaded: vec![OnceCell::new(); document.buffers.len()],
            decompressed: vec![OnceCell::new(); document.buffer_views.len()],
            bytes_left: Cell::new(access.max_bytes),
        }
    }

    pub(super) fn bytes_left(&self) -> u64 {
        self.bytes_left.get()
    }

    /// Counts an array against the limit, before it is allocated.
    pub(super) fn spend(&self, count: usize, size: usize) -> Result<(), Cause> {
        let left = self.bytes_left().checked_sub((count as u64).saturating_mul(size as u64));
        let too_large = Cause::TooLarge { what: "the decoded geometry", limit: self.access.max_bytes };
        left.map(|left| self.bytes_left.set(left)).ok_or(too_large)
    }

    /// The bytes of a buffer view, and its stride (0 if packed).
    pub(super) fn view(&self, index: usize) -> Result<(&[u8], usize), Cause> {
        let view = lookup(&self.document.buffer_views, index, "buffer view")?;
        let bytes = match &view.extensions.meshopt {
            Some(compressed) => cached(&self.decompressed[index], || self.decompress(index, compressed))?,
            None => self.slice(index, view.buffer, view.byte_offset, view.byte_length)?,
        };
        Ok((bytes, view.byte_stride))
    }

    fn decompress(&self, view: usize, compressed: &Meshopt) -> Result<Vec<u8>, Cause> {
        let bytes = self.slice(view, compressed.buffer, compressed.byte_offset, compressed.byte_length)?;
        self.spend(compressed.count, compressed.byte_stride)?;
        meshopt::decode(compressed, bytes).map_err(|fault| {
            Cause::Invalid(format!("cannot decode the meshopt stream of buffer view {view}: {fault}"))
        })
    }

    fn slice(&self, view: usize, buffer: usize, offset: usize, length: usize) -> Result<&[u8], Cause> {
        let source = lookup(&self.document.buffers, buffer, "buffer")?;
        let bytes = cached(&self.loaded[buffer], || self.load(buffer, source))?;
        let past_end = || Cause::Invalid(format!("buffer view {view} reaches past the end of its buffer"));
        bytes.get(offset..).and_then(|rest| rest.get(..length)).ok_or_else(past_end)
    }

    fn load(&self, index: usize, buffer: &Buffer) -> Result<Cow<'a, [u8]>, Cause> {
        let bytes = match (&buffer.uri, self.binary_chunk) {
            (Some(uri), _) => {
                // Charged first, since each animation that names a faulty buffer tries it again.
                self.spend(uri.len(), 1)?;
                let bytes = self.access.read(uri).map_err(|reason| {
                    if matches!(reason, Cause::OutsideFolder(_) | Cause::TooLarge { .. }) {
                        return reason;
                    }
                    let uri = if uri.len() > 256 { quote(uri.as_bytes()) } else { format!("{uri:?}") };
                    Cause::Invalid(format!("cannot read buffer {index} from {uri}: {reason}"))
                })?;
                self.spend(bytes.len().saturating_sub(uri.len()), 1)?;
                Cow::Owned(bytes)
            }
            (None, Some(chunk)) if index == 0 => Cow::Borrowed(chunk),
            (None, _) => return Err(Cause::Invalid(format!("buffer {index} has no data"))),
        };
        let (declared, held) = (buffer.byte_length, bytes.len());
        if held < declared {
            return Err(Cause::CutShort(format!(
                "buffer {index} declares {declared} bytes, but holds {held}"
            )));
        }
        Ok(bytes)
    }
}

fn cached<T>(slot: &OnceCell<T>, make: impl FnOnce() -> Result<T, Cause>) -> Result<&T, Cause> {
    match slot.get() {
        Some(value) => Ok(value),
        None => make().map(|value| slot.get_or_init(|| value)),
    }
}
