//! The library's errors, as the exceptions that Python users expect.

use std::io;

use pyo3::PyErr;
use pyo3::exceptions::{PyMemoryError, PyValueError};
use raykiln::Error;
use raykiln_scene::Cause;

pyo3::import_exception!(raykiln._errors, StateError);

/// An exception on its way out. It can be made without the GIL, and `?` makes it from any error here.
pub struct Failure(PyErr);

pub type Result<T> = std::result::Result<T, Failure>;

impl Failure {
    pub fn value(message: impl Into<String>) -> Self {
        Self(PyValueError::new_err(message.into()))
    }

    pub fn memory(bytes: usize) -> Self {
        Self(PyMemoryError::new_err(format!("cannot allocate {bytes} bytes")))
    }

    pub fn state(message: impl Into<String>) -> Self {
        Self(StateError::new_err(message.into()))
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        let message = error.to_string();
        match error {
            Error::Io { kind, .. } => Self(io::Error::new(kind, message).into()),
            Error::OutOfMemory { .. } => Self(PyMemoryError::new_err(message)),
            Error::Pinned { .. } => Self::state("cannot refit while another thread queries or reads this"),
            Error::Stale { .. } | Error::BeingWritten { .. } => Self::state(message),
            _ => Self::value(message),
        }
    }
}

impl From<raykiln_scene::Error> for Failure {
    fn from(error: raykiln_scene::Error) -> Self {
        match &error.cause {
            Cause::Io(cause) => Self(io::Error::new(cause.kind(), error.to_string()).into()),
            Cause::OutsideFolder(_) => {
                Self::value(format!("{error}; if you trust the file, pass allow_outside_buffers=True"))
            }
            _ => Self::value(error.to_string()),
        }
    }
}

impl From<PyErr> for Failure {
    fn from(error: PyErr) -> Self {
        Self(error)
    }
}

impl From<Failure> for PyErr {
    fn from(failure: Failure) -> Self {
        failure.0
    }
}
