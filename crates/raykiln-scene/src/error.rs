//! Why a file could not be read.

use std::path::PathBuf;

/// A file that could not be read, and why.
#[derive(Debug, thiserror::Error)]
#[error("{}: {cause}", path.display())]
#[non_exhaustive]
pub struct Error {
    /// The file, as the caller named it.
    pub path: PathBuf,
    /// What is wrong with it.
    pub cause: Cause,
}

/// What is wrong with a file.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Cause {
    /// The system could not read it.
    #[error(transparent)]
    Io(#[from] std::io::Error),

    /// Neither its first bytes nor its name show a known format.
    #[error(
        "unknown format: the name must end in .obj, .ply, .stl, .off, .gltf or .glb, with or without .gz"
    )]
    UnknownFormat,

    /// A line of text breaks the format's rules.
    #[error("line {line}: {message}")]
    Syntax {
        /// The line's number, from 1.
        line: usize,
        /// What is wrong there.
        message: String,
    },

    /// It holds less than it declares.
    #[error("the file is cut short: {0}")]
    CutShort(String),

    /// It breaks the format's rules in another way.
    #[error("{0}")]
    Invalid(String),

    /// Its geometry depends on a feature that is not read.
    #[error("{0} is not supported")]
    Unsupported(String),

    /// It names a buffer, by this URI, that only [an option](crate::Loader::allow_outside_buffers) lets it read.
    #[error("the buffer {0:?} is outside the model's folder")]
    OutsideFolder(String),

    /// It is over the [limit](crate::Loader::max_bytes).
    #[error("{what} is over the limit of {}", bytes(*limit))]
    TooLarge {
        /// The file, or what it unpacks or decodes to.
        what: &'static str,
        /// The limit in bytes.
        limit: u64,
    },

    /// It has vertices, this many, but no faces.
    #[error("the file holds only points or lines ({0} vertices), and no triangles to trace")]
    PointsOnly(usize),

    /// It has no geometry at all.
    #[error("the file holds no triangles")]
    NoTriangles,
}

fn bytes(count: u64) -> String {
    match count >> 30 {
        whole if whole > 0 && whole << 30 == count => format!("{whole} GiB"),
        _ => format!("{count} bytes"),
    }
}

impl Cause {
    pub(crate) fn no_triangles(vertex_count: usize) -> Self {
        if vertex_count == 0 { Self::NoTriangles } else { Self::PointsOnly(vertex_count) }
    }

    /// Makes the message one short line, whatever names it repeats from the file.
    pub(crate) fn tidied(mut self) -> Self {
        if let Self::Syntax { message, .. }
        | Self::CutShort(message)
        | Self::Invalid(message)
        | Self::Unsupported(message)
        | Self::OutsideFolder(message) = &mut self
        {
            *message = one_line(message);
        }
        self
    }
}

/// Escapes control characters, which a terminal would obey, and leaves out the middle of a long text.
fn one_line(text: &str) -> String {
    const KEPT: usize = 200;
    let escape = |character: char| match character.is_control() {
        true => character.escape_debug().to_string(),
        false => character.to_string(),
    };
    let front_end = text.char_indices().nth(KEPT).map_or(text.len(), |(place, _)| place);
    let (front, rest) = text.split_at(front_end);
    let back_start = rest.char_indices().nth_back(KEPT).map_or(0, |(place, _)| place);
    let gap = if back_start > 0 { "..." } else { "" };
    [front, gap, &rest[back_start..]].into_iter().flat_map(str::chars).map(escape).collect()
}
