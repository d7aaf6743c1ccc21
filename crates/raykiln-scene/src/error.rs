//! Why a file could not be read.

use std::path::PathBuf;

/// A file that could not be read, and why.
#[derive(Debug, thiserror::Error)]
#[error("{}: {cause}", path.display())]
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
    #[error("unknown format: the name must end in .obj, .ply, .stl, .gltf or .glb, with or without .gz")]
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

    /// It, or what it unpacks to, is larger than [`MAX_BYTES`](crate::MAX_BYTES).
    #[error("{0} is over the limit of {limit} GiB", limit = crate::MAX_BYTES >> 30)]
    TooLarge(&'static str),

    /// It has vertices, this many, but no faces.
    #[error("the file holds only points or lines ({0} vertices), and no triangles to trace")]
    PointsOnly(usize),

    /// It has no geometry at all.
    #[error("the file holds no triangles")]
    NoTriangles,
}

impl Cause {
    pub(crate) fn no_triangles(vertex_count: usize) -> Self {
        if vertex_count == 0 { Self::NoTriangles } else { Self::PointsOnly(vertex_count) }
    }
}
