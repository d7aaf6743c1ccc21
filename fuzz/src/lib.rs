//! What the fuzz targets share.

pub mod input;
pub mod scenes;

/// Makes rayon work on this thread alone, which is quicker for small inputs and repeats exactly.
pub fn use_one_thread() {
    rayon::ThreadPoolBuilder::new().num_threads(1).use_current_thread().build_global().unwrap();
}
