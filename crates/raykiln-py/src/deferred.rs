//! Hits whose attributes are looked up when they are first read, and the pinned structure in which that is done.
//!
//! A pinned structure cannot be refitted. So before a refit, the [`Target`] is released: all its hits that are still
//! alive get their remaining attributes, and let go of it. All of this holds the GIL, so no reader meets a refit.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError, Weak};

use numpy::{PyArrayDyn, PyArrayMethods, PyReadonlyArrayDyn, PyUntypedArray, PyUntypedArrayMethods};
use pyo3::prelude::*;
use pyo3::types::PyDict;
use raykiln::{AccelerationStructure, Hit, Tracer};

use crate::arrays::{Floats, Output};
use crate::columns::{Column, Entry, Table, Widths};
use crate::error::{Failure, Result};
use crate::frame::Frame;
use crate::workers::{self, Threads, tasks};

const HITS_PER_TASK: usize = 8192;

/// So many hits and their leaves fit the nearest cache.
const HITS_PER_PIECE: usize = 64;

/// An array of words is worth keeping from 1 MiB, and small enough to keep up to 64.
const SPARE_WORDS: std::ops::RangeInclusive<usize> = 1 << 18..=1 << 24;

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// A structure that is pinned for queries.
pub struct Target {
    pub tracer: Tracer,
    pub frame: Frame,
    pub widths: Widths,
    /// `None` once it is released.
    readers: Mutex<Option<Vec<Weak<Reader>>>>,
    /// The words of the last large result that was dropped. Fresh pages can cost as much as tracing an image does.
    spare: Mutex<Option<Py<PyUntypedArray>>>,
}

/// `None` once its target is released.
type Reader = Mutex<Option<Arc<Source>>>;

struct Source {
    target: Arc<Target>,
    /// Those of hits of the target's tracer, along the last axis.
    words: Py<PyArrayDyn<u32>>,
    /// The attributes that have been looked up, by name.
    arrays: Py<PyDict>,
    /// The query's limit holds for its look-ups too.
    threads: Threads,
}

impl Target {
    pub fn new(structure: &AccelerationStructure) -> Result<Self> {
        let tracer = structure.tracer()?;
        let widths = Widths { depth: structure.statistics()?.levels - 1, words: tracer.words_per_hit() };
        Ok(Self {
            tracer,
            frame: Frame::of(structure)?,
            widths,
            readers: Some(Vec::new()).into(),
            spare: None.into(),
        })
    }

    /// A table of the columns that a query names, or else of those that let the others be looked up.
    pub fn table<'py>(
        &self,
        py: Python<'py>,
        columns: Option<Vec<Column>>,
        shape: &[usize],
    ) -> PyResult<Table<'py>> {
        if let Some(columns) = columns {
            return Table::new(py, &columns, shape, self.widths);
        }
        let fits = |words: &mut Py<PyUntypedArray>| {
            words.bind(py).shape().split_last().is_some_and(|(_, rows)| rows == shape)
        };
        let spare = lock(&self.spare).take_if(fits);
        let words = match spare {
            // SAFETY: only the `Source` that left it here referred to it.
            Some(words) => unsafe { Output::reuse(words.into_bound(py)) },
            None => Output::new(numpy::dtype::<u32>(py), shape, Some(self.widths.words))?,
        };
        // These two depend on the query's arguments, which may change later.
        let mut table = Table::new(py, &[Column::Distance, Column::Point], shape, self.widths)?;
        table.add(Column::Words, words);
        Ok(table)
    }

    /// After an error, the hits that are not yet complete still refer to it.
    pub fn release(&self, py: Python) -> Result<()> {
        let readers = lock(&self.readers).clone().unwrap_or_default();
        readers.iter().filter_map(Weak::upgrade).try_for_each(|reader| complete(py, &reader))?;
        *lock(&self.readers) = None;
        Ok(())
    }

    /// The arrays of a table whose hits this tracer found, and what gives the other attributes if it has their words.
    pub fn finish<'py>(
        self: Arc<Self>,
        py: Python<'py>,
        table: Table<'py>,
        threads: Threads,
    ) -> Result<Answer<'py>> {
        let arrays = PyDict::new(py);
        let deferred = table.finish(&arrays)?.map(|words| self.defer(words, &arrays, threads)).transpose()?;
        Ok((arrays, deferred))
    }

    fn defer(self: Arc<Self>, words: Output, arrays: &Bound<PyDict>, threads: Threads) -> Result<Deferred> {
        let words = words.finish().cast_into().map_err(PyErr::from)?.unbind();
        let source = Source { target: self.clone(), words, arrays: arrays.clone().unbind(), threads };
        let reader = Arc::new(Mutex::new(Some(source.into())));
        if let Some(readers) = &mut *lock(&self.readers) {
            if readers.len() == readers.capacity() {
                readers.retain(|reader| reader.strong_count() > 0);
                readers.reserve(readers.len());
            }
            readers.push(Arc::downgrade(&reader));
            return Ok(Deferred(reader));
        }
        // Another thread released the target during the query.
        complete(arrays.py(), &reader).map(|()| Deferred(reader))
    }
}

fn complete(py: Python, reader: &Reader) -> Result<()> {
    let source = lock(reader).clone();
    source.as_ref().map_or(Ok(()), |source| source.look_up(py, &Column::DEFERRED))?;
    *lock(reader) = None;
    Ok(())
}

pub type Answer<'py> = (Bound<'py, PyDict>, Option<Deferred>);

impl Drop for Source {
    fn drop(&mut self) {
        Python::try_attach(|py| {
            let words = self.words.bind(py).as_untyped();
            if SPARE_WORDS.contains(&words.len()) {
                *lock(&self.target.spare) = Some(words.clone().unbind());
            }
        });
    }
}

impl Source {
    /// The shape of the hits, and the words of each in turn.
    fn words<'a>(&'a self, py: Python<'a>) -> (&'a [usize], &'a [u32]) {
        let array = self.words.bind(py);
        // SAFETY: nothing else refers to the array, so nothing writes to it.
        let words = unsafe { array.as_slice() }.expect("a new array is contiguous");
        (&array.shape()[..array.ndim() - 1], words)
    }

    fn hits<'a>(&'a self, py: Python<'a>) -> impl Fn(usize) -> Option<Hit<'a>> + Sync {
        let (Target { tracer, widths, .. }, (_, words)) = (&*self.target, self.words(py));
        // SAFETY: each row is a miss or a hit of this tracer, and Python's queries are all at time 0.
        |row| unsafe { tracer.hit_of_words(&words[row * widths.words..][..widths.words]) }
    }

    /// Adds those of the columns that are missing.
    fn look_up(&self, py: Python, columns: &[Column]) -> Result<()> {
        let (arrays, (shape, _), hit) = (self.arrays.bind(py), self.words(py), self.hits(py));
        let is_missing = |column: &Column| !arrays.contains(column.name(py)).unwrap_or(false);
        let missing: Vec<Column> = columns.iter().copied().filter(is_missing).collect();
        if missing.is_empty() {
            return Ok(());
        }
        let mut table = Table::new(py, &missing, shape, self.target.widths)?;
        let mut rest = table.columns();
        let tasks =
            tasks(shape.iter().product(), HITS_PER_TASK).map(|task| (rest.split_off(task.len()), task));
        workers::map_attached(self.threads, tasks, |(mut columns, task)| {
            let mut hits = [None; HITS_PER_PIECE];
            columns.fill_with_misses();
            for piece in workers::tasks(task.len(), HITS_PER_PIECE) {
                for (slot, row) in hits.iter_mut().zip(piece.clone()) {
                    *slot = hit(task.start + row);
                }
                let entries = piece
                    .zip(&hits)
                    .filter_map(|(row, hit)| Some(Entry { row, hit: hit.as_ref()?, place: (0.0, [0.0; 3]) }));
                if missing.contains(&Column::Normal) {
                    entries.clone().for_each(|entry| entry.hit.prefetch_leaf());
                }
                columns.set(entries);
            }
        });
        table.finish(arrays)?;
        Ok(())
    }
}

/// Gives a result the attributes that it does not have yet.
#[pyclass(frozen, module = "raykiln._core")]
pub struct Deferred(Arc<Reader>);

impl Deferred {
    fn source(&self) -> Option<Arc<Source>> {
        lock(&self.0).clone()
    }
}

#[pymethods]
impl Deferred {
    /// Puts an attribute among the result's arrays, or all of them.
    fn look_up(&self, py: Python, column: Option<Column>) -> Result<()> {
        let columns = if column.is_some() { column.as_slice() } else { &Column::DEFERRED };
        self.source().map_or(Ok(()), |source| source.look_up(py, columns))
    }

    /// The same for some of the flattened hits, whose attributes go into `arrays`. `None` if there is none left to give.
    fn select(&self, rows: PyReadonlyArrayDyn<isize>, arrays: &Bound<PyDict>) -> Result<Option<Self>> {
        let Some(source) = self.source() else { return Ok(None) };
        let (py, width) = (rows.py(), source.target.widths.words);
        let mut output = Output::new(numpy::dtype::<u32>(py), rows.shape(), Some(width))?;
        let (mut slots, (_, words)) = (output.slots(), source.words(py));
        for (row, &from) in rows.as_slice().map_err(PyErr::from)?.iter().enumerate() {
            let words = (from as usize).checked_mul(width).and_then(|start| words.get(start..)?.get(..width));
            slots.set_start(row, words.ok_or_else(|| Failure::value(format!("there is no hit {from}")))?);
        }
        source.target.clone().defer(output, arrays, source.threads).map(Some)
    }

    /// Where rays can leave the hits, given a direction for each or one for all. `None` if the target is released.
    fn secondary_origins<'py>(&self, toward: Floats<'py>) -> Result<Option<Bound<'py, PyUntypedArray>>> {
        let Some(source) = self.source() else { return Ok(None) };
        let py = toward.array().py();
        let ((shape, _), hit, frame) = (source.words(py), source.hits(py), &source.target.frame);
        let toward = toward.columns(0, shape.iter().product())?;
        let mut output = Output::new(numpy::dtype::<f64>(py), shape, Some(3))?;
        let mut rest = output.slots();
        let tasks = tasks(toward.count(), HITS_PER_TASK / 8).map(|task| (rest.split_off(task.len()), task));
        workers::map_attached(source.threads, tasks, |(mut slots, task)| {
            for (row, number) in task.enumerate() {
                let origin = hit(number).map(|hit| frame.secondary_origin(&hit, toward.get(number)));
                slots.set(row, origin.unwrap_or([f64::NAN; 3]));
            }
        });
        Ok(Some(output.finish()))
    }
}
