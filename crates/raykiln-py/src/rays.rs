//! The queries of rays. Each cuts its batch into tasks that round the input, call the library and write the answers
//! while all of that is in one core's cache.

use std::borrow::Cow;
use std::ops::Range;

use numpy::PyUntypedArray;
use pyo3::prelude::*;
use raykiln::{Cull, Hit, Ray, Tracer};

use crate::arrays::Output;
use crate::batch::{self, RayBatch, Rays};
use crate::columns::{Column, Entry, Place};
use crate::deferred::{Answer, Target};
use crate::error::Result;
use crate::frame::{DoubleRay, Frame};
use crate::structure::Structure;
use crate::tiles;
use crate::workers::{self, tasks};

/// The rays of one task, which Ctrl-C must wait for. Lists can each cost as much as the mesh is large.
const RAYS_PER_TASK: usize = 4096;
const LISTS_PER_TASK: usize = 256;

/// The rays that go to the library at once. They and their hits fit a core's cache.
const RAYS_PER_PIECE: usize = 4096;

fn culling(target: &Target, cull: Cull) -> Cow<'_, Tracer> {
    if cull == Cull::None {
        Cow::Borrowed(&target.tracer)
    } else {
        Cow::Owned(target.tracer.clone().cull(cull))
    }
}

/// How a batch is cut into tasks, and in which order the rays of each are traced.
struct Plan {
    task_size: usize,
    /// For a whole task that is a band of an image; else empty.
    tiled: Vec<u32>,
}

impl Plan {
    fn new(rays: &Rays, shape: &[usize]) -> Self {
        let width = (rays.count() >= RAYS_PER_TASK).then(|| tiles::image_width(rays, shape)).flatten();
        let Some(width) = width else { return Self { task_size: RAYS_PER_TASK, tiled: Vec::new() } };
        Self { task_size: tiles::SIDE * width, tiled: tiles::band_order(width) }
    }

    /// Calls `trace` with each piece of a task: the rays' rows in the task, the rounded rays, and whether their hits
    /// have true distances.
    fn for_pieces(
        &self,
        (rays, frame): (&Rays, &Frame),
        task: Range<usize>,
        mut trace: impl FnMut(&[u32], &[Ray], bool) -> raykiln::Result<()>,
    ) -> raykiln::Result<()> {
        let is_band = task.len() == self.tiled.len();
        let order = if is_band { Cow::from(&self.tiled) } else { (0..task.len() as u32).collect() };
        let mut local = Vec::new();
        order.chunks(RAYS_PER_PIECE).try_for_each(|rows| {
            let are_plain = rays.round(frame, rows.iter().map(|&row| task.start + row as usize), &mut local);
            trace(rows, &local, are_plain)
        })
    }
}

/// A hit's place along one of the rays.
#[derive(Clone, Copy)]
struct OnRay<'a> {
    rays: &'a Rays<'a>,
    ray: usize,
    distance: f32,
    /// `None` if the distance is already true.
    frame: Option<&'a Frame>,
}

impl Place for OnRay<'_> {
    #[inline(always)]
    fn distance(&self) -> f64 {
        match self.frame {
            Some(frame) => frame.round(&self.rays.get(self.ray)).true_distance(self.distance),
            None => self.distance.into(),
        }
    }

    #[inline(always)]
    fn point(&self) -> [f64; 3] {
        let (origin, direction) = (self.rays.origins.get(self.ray), self.rays.directions.get(self.ray));
        DoubleRay { origin, direction, range: [0.0; 2] }.at(self.distance())
    }
}

#[pyfunction]
pub fn closest_hit<'py>(
    structure: &Structure,
    batch: RayBatch<'py>,
    columns: Option<Vec<Column>>,
    threads: &Bound<'py, PyAny>,
) -> Result<Answer<'py>> {
    let (py, threads) = (threads.py(), batch::threads(threads)?);
    let (target, rays) = (structure.target()?, batch.view()?);
    let mut table = target.table(py, columns, &batch.shape)?;
    let (tracer, plan, mut rest) =
        (culling(&target, batch.cull), Plan::new(&rays, &batch.shape), table.columns());
    let tasks = tasks(rays.count(), plan.task_size).map(|task| (rest.split_off(task.len()), task));
    workers::map(py, threads, tasks, |(mut columns, task)| {
        let (mut hits, mut found, first) = (Vec::new(), Vec::new(), task.start);
        columns.fill_with_misses();
        plan.for_pieces((&rays, &target.frame), task, |rows, local, are_plain| {
            hits.resize(rows.len(), None);
            tracer.closest_hits(local, &mut hits)?;
            let frame = (!are_plain).then_some(&target.frame);
            columns.set(positions_of_hits(&hits, &mut found).iter().filter_map(|&position| {
                let (row, hit) = (rows[position as usize] as usize, hits[position as usize].as_ref()?);
                Some(Entry {
                    row,
                    hit,
                    place: OnRay { rays: &rays, ray: first + row, distance: hit.distance(), frame },
                })
            }));
            Ok(())
        })
    })?;
    drop(tracer);
    target.finish(py, table, threads)
}

/// It does not branch on each, as hits and misses may follow no pattern.
fn positions_of_hits<'p>(hits: &[Option<Hit>], positions: &'p mut Vec<u32>) -> &'p [u32] {
    positions.resize(hits.len(), 0);
    let mut count = 0;
    for (position, hit) in hits.iter().enumerate() {
        positions[count] = position as u32;
        count += usize::from(hit.is_some());
    }
    &positions[..count]
}

#[pyfunction]
pub fn any_hit<'py>(
    structure: &Structure,
    batch: RayBatch<'py>,
    threads: &Bound<'py, PyAny>,
) -> Result<Bound<'py, PyUntypedArray>> {
    let (py, threads) = (threads.py(), batch::threads(threads)?);
    let (target, rays) = (structure.target()?, batch.view()?);
    let mut output = Output::of::<bool>(py, &batch.shape)?;
    let (tracer, plan, mut rest) =
        (culling(&target, batch.cull), Plan::new(&rays, &batch.shape), output.slots());
    let tasks = tasks(rays.count(), plan.task_size).map(|task| (rest.split_off(task.len()), task));
    workers::map(py, threads, tasks, |(mut slots, task)| {
        plan.for_pieces((&rays, &target.frame), task, |rows, local, _| {
            let mut answers = vec![false; rows.len()];
            tracer.any_hits(local, &mut answers)?;
            rows.iter().zip(answers).for_each(|(&row, answer)| slots.set(row as usize, answer));
            Ok(())
        })
    })?;
    Ok(output.finish())
}

/// The hits of one ray. With `merges`, those of one geometry at one distance count once, as they do in Open3D.
fn listed<'a>(hits: &'a [Hit<'a>], merges: bool) -> impl Iterator<Item = &'a Hit<'a>> + Clone {
    let key = |hit: &Hit| (hit.distance(), hit.geometry());
    hits.chunk_by(move |first, second| merges && key(first) == key(second)).map(|same| &same[0])
}

#[pyfunction]
pub fn count_hits<'py>(
    structure: &Structure,
    batch: RayBatch<'py>,
    merges: bool,
    threads: &Bound<'py, PyAny>,
) -> Result<Bound<'py, PyUntypedArray>> {
    let (py, threads) = (threads.py(), batch::threads(threads)?);
    let (target, rays) = (structure.target()?, batch.view()?);
    let mut counts = Output::of::<i64>(py, &batch.shape)?;
    let (tracer, mut rest) = (culling(&target, batch.cull), counts.slots());
    let tasks = tasks(rays.count(), LISTS_PER_TASK).map(|task| (rest.split_off(task.len()), task));
    workers::map(py, threads, tasks, |(mut counts, task)| {
        let mut local = Vec::new();
        rays.round(&target.frame, task, &mut local);
        let lists = tracer.hit_lists(&local)?;
        lists.iter().enumerate().for_each(|(row, hits)| counts.set(row, listed(hits, merges).count() as i64));
        Ok(())
    })?;
    Ok(counts.finish())
}

/// The hits end to end, and the number of each ray's as the column `count`.
#[pyfunction]
pub fn all_hits<'py>(
    structure: &Structure,
    batch: RayBatch<'py>,
    columns: Option<Vec<Column>>,
    merges: bool,
    threads: &Bound<'py, PyAny>,
) -> Result<Answer<'py>> {
    let (py, threads) = (threads.py(), batch::threads(threads)?);
    let (target, rays) = (structure.target()?, batch.view()?);
    let mut counts = Output::of::<i64>(py, &batch.shape)?;
    let (tracer, mut rest) = (culling(&target, batch.cull), counts.slots());
    let tasks = tasks(rays.count(), LISTS_PER_TASK).map(|task| (rest.split_off(task.len()), task));
    let found = workers::map(py, threads, tasks, |(mut counts, task)| {
        let (mut local, mut total) = (Vec::new(), 0);
        let frame = (!rays.round(&target.frame, task.clone(), &mut local)).then_some(&target.frame);
        let lists = tracer.hit_lists(&local)?;
        for (row, count) in lists.iter().map(|hits| listed(hits, merges).count()).enumerate() {
            counts.set(row, count as i64);
            total += count;
        }
        Ok((total, task, lists, frame))
    })?;

    let total = found.iter().map(|&(total, ..)| total).sum();
    let mut table = target.table(py, columns, &[total])?;
    let mut rest = table.columns();
    let tasks = found.into_iter().map(|found| (rest.split_off(found.0), found));
    workers::map(py, threads, tasks, |(mut columns, (total, task, lists, frame))| {
        let mut entries = Vec::with_capacity(total);
        for (ray, hits) in task.zip(&lists) {
            for hit in listed(hits, merges) {
                let place = OnRay { rays: &rays, ray, distance: hit.distance(), frame };
                entries.push(Entry { row: entries.len(), hit, place });
            }
        }
        columns.fill_with_misses();
        columns.set(entries.iter().copied());
        Ok(())
    })?;
    let (arrays, deferred) = target.clone().finish(py, table, threads)?;
    arrays.set_item(pyo3::intern!(py, "count"), counts.finish())?;
    Ok((arrays, deferred))
}
