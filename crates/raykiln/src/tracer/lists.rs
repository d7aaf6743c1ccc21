//! The answers of a batch in which each question has a list.

use std::ops::Index;
use std::slice::Windows;

use crate::error::{Error, Result};
use crate::parallel;

/// The questions of one task.
const TASK: usize = 256;

/// One list for each question of a batch, stored end to end. Index it by the question's position, or iterate over it.
///
/// ```
/// use raykiln::{AccelerationStructure, Ray, Triangles};
///
/// let panes = [1.0, 2.0].map(|z| [[0.0, 0.0, z], [1.0, 0.0, z], [0.0, 1.0, z]]);
/// let tracer = AccelerationStructure::new(&Triangles::unindexed(panes.as_flattened()).into())?.tracer()?;
/// let rays = [0.0, 1.5, 3.0].map(|z| Ray::new([0.25, 0.25, z], [0.0, 0.0, 1.0]));
///
/// let mut counts = Vec::new();
/// for hits in &tracer.hit_lists(&rays)? {
///     counts.push(hits.len());
/// }
/// assert_eq!(counts, [2, 1, 0]);
/// # Ok::<(), raykiln::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Lists<T> {
    items: Vec<T>,
    offsets: Vec<usize>,
}

impl<T> Lists<T> {
    /// Calls `append` for each question, on all the threads of the current pool.
    pub(super) fn gather<Q: Sync>(questions: &[Q], append: impl Fn(&Q, &mut Vec<T>) + Sync) -> Result<Self>
    where
        T: Send,
    {
        Self::gather_runs(questions, |questions, counts, items| {
            for (count, question) in counts.iter_mut().zip(questions) {
                let before = items.len();
                append(question, items);
                *count = items.len() - before;
            }
        })
    }

    /// The same for a run of questions at a time. `append` also sets the length of each one's list.
    pub(super) fn gather_runs<Q: Sync>(
        questions: &[Q],
        append: impl Fn(&[Q], &mut [usize], &mut Vec<T>) + Sync,
    ) -> Result<Self>
    where
        T: Send,
    {
        let mut offsets = with_capacity(questions.len() + 1)?;
        offsets.resize(questions.len() + 1, 0);
        let task = |start: usize, counts: &mut [usize]| {
            let mut items = Vec::new();
            append(&questions[start..][..counts.len()], counts, &mut items);
            vec![items]
        };
        let mut parts = parallel::map_chunks(&mut offsets[1..], TASK, task, |mut left, right| {
            left.extend(right);
            left
        });
        for next in 1..offsets.len() {
            offsets[next] += offsets[next - 1];
        }
        if parts.len() == 1 {
            return Ok(Self { items: parts.swap_remove(0), offsets });
        }
        let mut items = with_capacity(offsets[questions.len()])?;
        parts.into_iter().for_each(|part| items.extend(part));
        Ok(Self { items, offsets })
    }

    /// The number of lists.
    pub fn len(&self) -> usize {
        self.offsets.len() - 1
    }

    /// Whether the batch had no questions.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The list of one question; `None` if there is no such question.
    pub fn get(&self, question: usize) -> Option<&[T]> {
        (question < self.len()).then(|| &self[question])
    }

    /// The lists, in the order of the questions.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = &[T]> {
        self.into_iter()
    }

    /// All the lists, end to end.
    pub fn items(&self) -> &[T] {
        &self.items
    }

    /// Where each list starts among the [`items`](Self::items), and then where the last one ends.
    pub fn offsets(&self) -> &[usize] {
        &self.offsets
    }
}

impl<'a, T> IntoIterator for &'a Lists<T> {
    type Item = &'a [T];
    type IntoIter = ListsIter<'a, T>;

    fn into_iter(self) -> Self::IntoIter {
        ListsIter { items: &self.items, ends: self.offsets.windows(2) }
    }
}

/// An iterator over [`Lists`], in the order of the questions.
#[derive(Debug)]
pub struct ListsIter<'a, T> {
    items: &'a [T],
    ends: Windows<'a, usize>,
}

impl<'a, T> Iterator for ListsIter<'a, T> {
    type Item = &'a [T];

    fn next(&mut self) -> Option<Self::Item> {
        self.ends.next().map(|ends| &self.items[ends[0]..ends[1]])
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        self.ends.size_hint()
    }
}

impl<T> ExactSizeIterator for ListsIter<'_, T> {}

impl<T> Index<usize> for Lists<T> {
    type Output = [T];

    fn index(&self, question: usize) -> &[T] {
        &self.items[self.offsets[question]..self.offsets[question + 1]]
    }
}

fn with_capacity<T>(count: usize) -> Result<Vec<T>> {
    let (mut items, bytes) = (Vec::new(), count.saturating_mul(size_of::<T>()));
    items.try_reserve_exact(count).map_err(|_| Error::OutOfMemory { bytes })?;
    Ok(items)
}
