//! Where a glTF file's bytes are: in the GLB container, in data URIs, or in files beside it.

use std::borrow::Cow;
use std::cell::OnceCell;
use std::path::Path;

use base64::Engine;
use base64::engine::general_purpose::STANDARD_NO_PAD;
use percent_encoding::percent_decode_str;

use super::document::{Buffer, Document, lookup, refuse_compression};
use crate::text::quote;
use crate::{Cause, file};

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
    folder: &'a Path,
    loaded: Vec<OnceCell<Cow<'a, [u8]>>>,
}

impl<'a> Buffers<'a> {
    pub(super) fn new(document: &'a Document, binary_chunk: Option<&'a [u8]>, folder: &'a Path) -> Self {
        Self { document, binary_chunk, folder, loaded: vec![OnceCell::new(); document.buffers.len()] }
    }

    /// The bytes of a buffer view, and its stride (0 if packed).
    pub(super) fn view(&self, index: usize) -> Result<(&[u8], usize), Cause> {
        let view = lookup(&self.document.buffer_views, index, "buffer view")?;
        let buffer = lookup(&self.document.buffers, view.buffer, "buffer")?;
        let slot = &self.loaded[view.buffer];
        let buffer = match slot.get() {
            Some(bytes) => bytes,
            None => {
                let bytes = self.load(view.buffer, buffer);
                let bytes = bytes.or_else(|cause| refuse_compression(&view.extensions).and(Err(cause)))?;
                slot.get_or_init(|| bytes)
            }
        };
        let bytes = buffer.get(view.byte_offset..).and_then(|rest| rest.get(..view.byte_length));
        let past_end = || Cause::Invalid(format!("buffer view {index} reaches past the end of its buffer"));
        Ok((bytes.ok_or_else(past_end)?, view.byte_stride))
    }

    fn load(&self, index: usize, buffer: &Buffer) -> Result<Cow<'a, [u8]>, Cause> {
        let bytes = match (&buffer.uri, self.binary_chunk) {
            (Some(uri), _) => Cow::Owned(read_uri(uri, self.folder).map_err(|reason| {
                Cause::Invalid(format!("cannot read buffer {index} from {}: {reason}", quote(uri.as_bytes())))
            })?),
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

fn read_uri(uri: &str, folder: &Path) -> Result<Vec<u8>, Box<dyn std::error::Error>> {
    if let Some(data) = uri.strip_prefix("data:") {
        let (media_type, payload) = data.split_once(',').ok_or("the data URI has no comma")?;
        if media_type.ends_with(";base64") {
            return Ok(STANDARD_NO_PAD.decode(payload.trim_end_matches('='))?);
        }
        return Ok(percent_decode_str(payload).collect());
    }
    if uri.contains("://") {
        return Err("only files in the model's folder are read, and nothing from a network".into());
    }
    // A model from a stranger must not read other files, through `..` or through a link.
    let folder = Path::new(".").join(folder).canonicalize()?;
    let path = folder.join(&*percent_decode_str(uri).decode_utf8()?).canonicalize()?;
    if !path.starts_with(&folder) {
        return Err("it is outside the model's folder".into());
    }
    if !path.is_file() {
        return Err("it is not a regular file".into());
    }
    Ok(file::read_raw(&path)?)
}
