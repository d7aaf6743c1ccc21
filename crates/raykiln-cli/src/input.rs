//! Where inputs come from: a file, or standard input for the name `-`.

use std::path::Path;

use raykiln_scene::Cause;
use raykiln_scene::internal::{read_standard_input, unpacked};

pub fn is_standard_input(path: &Path) -> bool {
    path == Path::new("-")
}

/// The name of an input in a message.
pub fn name(path: &Path) -> String {
    if is_standard_input(path) { "standard input".into() } else { path.display().to_string() }
}

/// All the bytes, unpacked if they are gzipped.
pub fn read(path: &Path) -> Result<Vec<u8>, Cause> {
    if is_standard_input(path) {
        unpacked(read_standard_input()?)
    } else {
        raykiln_scene::internal::read(path)
    }
}
