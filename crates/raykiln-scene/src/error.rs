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
}
