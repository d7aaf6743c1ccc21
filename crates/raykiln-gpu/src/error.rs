//! What can go wrong.

/// The result of a call that can fail.
pub type Result<T> = std::result::Result<T, Error>;

/// Why a call failed. It has then recorded nothing.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each message shows what its fields are")]
pub enum Error {
    /// The library's own error, as for a stale hierarchy or a structure that cannot be refitted.
    #[error(transparent)]
    Structure(#[from] raykiln::Error),

    /// A structure holds something other than still triangles and instances, or a refit cannot read its vertices.
    #[error("{label}: the GPU does not support {what}")]
    #[non_exhaustive]
    Unsupported { label: String, what: String },

    /// A hierarchy, a buffer or a number is beyond a limit of the device, of the shader or of a structure.
    #[error("{label}: {what} is {value}, but the limit is {limit}")]
    #[non_exhaustive]
    LimitExceeded { label: String, what: &'static str, value: u64, limit: u64 },

    /// A buffer has the wrong usage, size or alignment.
    #[error("the buffer of {what} {reason}")]
    #[non_exhaustive]
    InvalidBuffer { what: &'static str, reason: String },

    /// A structure or a scene is not one that the call can take.
    #[error("{label} {reason}")]
    #[non_exhaustive]
    Mismatch { label: String, reason: &'static str },

    /// The machine has no GPU that can run compute shaders.
    #[error("no usable GPU adapter: {reason}")]
    #[non_exhaustive]
    NoAdapter { reason: String },

    /// The bytes of a structure have not come back yet.
    #[error("the structure has not been read back: its encoder must be submitted, and have run")]
    NotReady,

    /// The device was lost, or could not map a buffer.
    #[error("the GPU failed: {reason}")]
    #[non_exhaustive]
    Device { reason: String },
}

pub(crate) fn check_limit(label: &str, what: &'static str, value: u64, limit: u64) -> Result<()> {
    if value <= limit {
        Ok(())
    } else {
        Err(Error::LimitExceeded { label: label.into(), what, value, limit })
    }
}
