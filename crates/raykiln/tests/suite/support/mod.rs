//! What the topics share: scenes as plain data, the harness that runs them, and the brute-force reference.

pub mod exact;
pub mod harness;
pub mod meshes;
pub mod placed;
pub mod random;
pub mod rays;
pub mod reference;
pub mod scene;

/// Asserts that a call fails with the given error. A failure shows what came instead.
macro_rules! assert_error {
    ($result:expr, $pattern:pat $(if $guard:expr)?) => {
        match $result.err() {
            Some($pattern) $(if $guard)? => {}
            other => panic!("expected {}, got {other:?}", stringify!($pattern $(if $guard)?)),
        }
    };
}
pub(crate) use assert_error;
