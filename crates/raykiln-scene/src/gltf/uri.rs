//! The bytes behind a buffer's URI, and the rules for where they may come from.

use std::path::{Component, Path, PathBuf};

use base64::Engine;
use base64::engine::general_purpose::STANDARD_NO_PAD;
use percent_encoding::percent_decode_str;

use crate::{Cause, file};

/// What a model may read.
#[derive(Clone, Copy)]
pub(crate) struct Access<'a> {
    pub folder: &'a Path,
    pub allow_outside_buffers: bool,
    pub max_bytes: u64,
}

impl Access<'_> {
    pub(super) fn read(self, uri: &str) -> Result<Vec<u8>, Cause> {
        if let Some((scheme, data)) = uri.split_once(':')
            && scheme.eq_ignore_ascii_case("data")
        {
            let (media_type, payload) =
                data.split_once(',').ok_or_else(|| invalid("the data URI has no comma"))?;
            let mut bytes: Vec<u8> = percent_decode_str(payload).collect();
            if !media_type.to_ascii_lowercase().ends_with(";base64") {
                return Ok(bytes);
            }
            bytes.retain(|&byte| byte != b'=' && !byte.is_ascii_whitespace());
            return STANDARD_NO_PAD.decode(bytes).map_err(|error| invalid(&format!("bad base64: {error}")));
        }
        // Some exporters do not encode, so that "100%25.bin" may be the file's very name.
        let decoded = percent_decode_str(uri).decode_utf8_lossy();
        let path = self.locate(&decoded).or_else(|reason| self.locate(uri).map_err(|_| reason))?;
        file::read_raw(&path, self.max_bytes)
    }

    fn locate(self, name: &str) -> Result<PathBuf, Cause> {
        let name = name.replace('\\', "/");
        if name.contains("://") || name.starts_with("//") {
            return Err(invalid("it is a URL, and nothing is fetched from a network"));
        }
        // A model from a stranger must not read other files, nor learn from the error whether they exist.
        if !self.allow_outside_buffers && climbs_out(Path::new(&name)) {
            return Err(Cause::OutsideFolder(name));
        }
        let folder = Path::new(".").join(self.folder).canonicalize()?;
        let path = folder.join(&name).canonicalize()?;
        // A link may lead out too.
        if !self.allow_outside_buffers && !path.starts_with(&folder) {
            return Err(Cause::OutsideFolder(name));
        }
        if !path.is_file() {
            return Err(invalid("it is not a regular file"));
        }
        Ok(path)
    }
}

fn invalid(reason: &str) -> Cause {
    Cause::Invalid(reason.into())
}

fn climbs_out(path: &Path) -> bool {
    let step = |depth: usize, component| match component {
        Component::Normal(_) => Some(depth + 1),
        Component::CurDir => Some(depth),
        Component::ParentDir => depth.checked_sub(1),
        Component::RootDir | Component::Prefix(_) => None,
    };
    path.components().try_fold(0, step).is_none()
}
