//! What lets raykiln's other crates share the library's threads. It is not part of the supported API.

#[cfg(feature = "parallel")]
pub use super::pool::{HelperJob, ThreadCountError, set_job_system, set_thread_count};
pub use super::tasks::{for_chunks, map_ranges};
pub use super::team::with_threads;

/// Gives `work` each item as a task of its own, and returns the results in order.
pub fn map<T: Send, R: Send>(items: impl IntoIterator<Item = T>, work: impl Fn(T) -> R + Sync) -> Vec<R> {
    let mut tasks: Vec<_> = items.into_iter().map(|item| (Some(item), None)).collect();
    for_chunks(&mut tasks, 1, |_, tasks| {
        for (item, result) in tasks {
            *result = item.take().map(&work);
        }
    });
    tasks.into_iter().filter_map(|(_, result)| result).collect()
}
