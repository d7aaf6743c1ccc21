//! The checks of one value that all descriptors share.

use crate::error::{Error, Result};

/// Refuses a `value` above `limit`.
pub(crate) fn check_limit(
    label: impl FnOnce() -> String,
    what: &'static str,
    value: u128,
    limit: u128,
) -> Result<()> {
    if value > limit {
        return Err(Error::LimitExceeded { label: label(), what, value, limit });
    }
    Ok(())
}

/// Refuses a refit that is `given` something else than the structure was `built` with.
pub(crate) fn check_unchanged<T: PartialEq + std::fmt::Debug>(
    label: impl FnOnce() -> String,
    what: &'static str,
    built: T,
    given: T,
) -> Result<()> {
    if built != given {
        return Err(Error::RefitMismatch {
            label: label(),
            what,
            built: format!("{built:?}"),
            given: format!("{given:?}"),
        });
    }
    Ok(())
}
