//! Work on several threads, or on this one without the `parallel` feature.
//!
//! Work is always cut by counts, never by timing or by the number of threads, so results do not
//! depend on either. Nothing here allocates.

/// Runs both closures, perhaps at once.
pub(crate) fn join<A: Send, B: Send>(a: impl FnOnce() -> A + Send, b: impl FnOnce() -> B + Send) -> (A, B) {
    #[cfg(feature = "parallel")]
    return rayon::join(a, b);
    #[cfg(not(feature = "parallel"))]
    (a(), b())
}

/// Moves `work` into the thread pool if it is `large`, so that its phases do not each pay for entering.
pub(crate) fn enter<R: Send>(large: bool, work: impl FnOnce() -> R + Send) -> R {
    if large { join(work, || ()).0 } else { work() }
}

/// Calls `work` with the start and the items of each chunk of `size`, and merges the results in order.
pub(crate) fn map_chunks<T: Send, R: Send>(
    items: &mut [T],
    size: usize,
    work: impl Fn(usize, &mut [T]) -> R + Sync,
    merge: impl Fn(R, R) -> R + Sync,
) -> R {
    fn descend<T: Send, R: Send>(
        (start, items): (usize, &mut [T]),
        size: usize,
        work: &(impl Fn(usize, &mut [T]) -> R + Sync),
        merge: &(impl Fn(R, R) -> R + Sync),
    ) -> R {
        if items.len() <= size {
            return work(start, items);
        }
        let middle = items.len().div_ceil(size) / 2 * size;
        let (left, right) = items.split_at_mut(middle);
        let (left, right) = join(
            || descend((start, left), size, work, merge),
            || descend((start + middle, right), size, work, merge),
        );
        merge(left, right)
    }
    descend((0, items), size, &work, &merge)
}

/// [`map_chunks`] without results.
pub(crate) fn for_chunks<T: Send>(items: &mut [T], size: usize, work: impl Fn(usize, &mut [T]) + Sync) {
    map_chunks(items, size, work, |(), ()| ());
}

/// [`map_chunks`] over the ranges of `0..count`.
pub(crate) fn map_ranges<R: Send>(
    count: usize,
    size: usize,
    work: impl Fn(std::ops::Range<usize>) -> R + Sync,
    merge: impl Fn(R, R) -> R + Sync,
) -> R {
    map_chunks(&mut vec![(); count], size, |start, units| work(start..start + units.len()), merge)
}

/// `destination.copy_from_slice(source)`.
pub(crate) fn copy(destination: &mut [u8], source: &[u8]) {
    const CHUNK_BYTES: usize = 1 << 20;
    for_chunks(destination, CHUNK_BYTES, |start, chunk| {
        chunk.copy_from_slice(&source[start..][..chunk.len()])
    });
}
