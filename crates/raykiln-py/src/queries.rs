//! The queries. Each cuts its batch into tasks that round the input, call the library and write the answers
//! while all of that is in one core's cache.

use std::ops::Range;

use numpy::{PyArray1, PyReadonlyArray1, PyReadonlyArray2};
use pyo3::prelude::*;
use pyo3::types::PyDict;
use raykiln::{FillRule, Ray, Tracer};

use crate::columns::{Layout, Output, Table};
use crate::error::{Failure, Result};
use crate::frame::{Frame, RoundedRay};
use crate::inputs::{Floats, PointArrays, RayArrays, Rays};
use crate::structure::Structure;
use crate::workers::{self, Threads};

/// The queries of one task, which Ctrl-C must wait for. Lists and points can each cost as much as the mesh is large.
const RAYS_PER_TASK: usize = 4096;
const LISTS_PER_TASK: usize = 256;
const POINTS_PER_TASK: usize = 64;

/// A structure that is pinned for one call.
struct Target {
    tracer: Tracer,
    frame: Frame,
    depth: usize,
}

impl Target {
    fn new(structure: &Structure) -> Result<Self> {
        let handle = structure.handle()?;
        let tracer = handle.tracer()?;
        Ok(Self { tracer, frame: Frame::of(&handle)?, depth: handle.statistics()?.levels - 1 })
    }

    fn with_fill_rule(self, is_nonzero: bool) -> Self {
        let rule = if is_nonzero { FillRule::NonZero } else { FillRule::EvenOdd };
        Self { tracer: self.tracer.fill_rule(rule), ..self }
    }

    fn round(&self, rays: &Rays, ray: usize) -> RoundedRay {
        self.frame.round(&rays.get(ray))
    }

    fn local(&self, rays: &Rays, task: Range<usize>) -> Vec<Ray> {
        task.map(|ray| self.round(rays, ray).ray.mask(rays.mask)).collect()
    }
}

fn tasks(count: usize, size: usize) -> impl Iterator<Item = Range<usize>> {
    (0..count).step_by(size).map(move |start| start..count.min(start + size))
}

/// A query whose answer is one value.
fn one_each<'py, T: numpy::Element + Send>(
    py: Python<'py>,
    threads: Threads,
    (count, task_size): (usize, usize),
    answer: impl Fn(Range<usize>, &mut [T]) -> raykiln::Result<()> + Sync,
) -> Result<Bound<'py, PyArray1<T>>> {
    let mut output = Output::new(py, count)?;
    let tasks = tasks(count, task_size).zip(output.values().chunks_mut(task_size));
    workers::map(py, threads, tasks, |(task, answers)| answer(task, answers))?;
    Ok(output.finish())
}

#[pyfunction]
pub fn closest_hit<'py>(
    py: Python<'py>,
    structure: &Structure,
    rays: RayArrays<'py>,
    is_full: bool,
    threads: Threads,
) -> Result<Bound<'py, PyDict>> {
    let (target, rays) = (Target::new(structure)?, rays.view()?);
    let mut table = Table::new(py, Layout { is_full, depth: target.depth }, rays.count)?;
    let mut rest = table.columns();
    let tasks = tasks(rays.count, RAYS_PER_TASK).map(|task| (rest.split_off(task.len()), task));
    workers::map(py, threads, tasks, |(mut columns, task)| {
        let mut hits = vec![None; task.len()];
        target.tracer.closest_hits(&target.local(&rays, task.clone()), &mut hits)?;
        for (row, (ray, hit)) in task.zip(&hits).enumerate() {
            match hit {
                Some(hit) => {
                    let distance = target.round(&rays, ray).true_distance(hit.distance());
                    columns.set_hit(row, hit, distance, rays.get(ray).at(distance));
                }
                None => columns.set_miss(row),
            }
        }
        Ok(())
    })?;
    Ok(table.finish(py)?)
}

#[pyfunction]
pub fn any_hit<'py>(
    py: Python<'py>,
    structure: &Structure,
    rays: RayArrays<'py>,
    threads: Threads,
) -> Result<Bound<'py, PyArray1<bool>>> {
    let (target, rays) = (Target::new(structure)?, rays.view()?);
    one_each(py, threads, (rays.count, RAYS_PER_TASK), |task, answers| {
        target.tracer.any_hits(&target.local(&rays, task), answers)
    })
}

/// The hits end to end, and the number of each ray's.
#[pyfunction]
pub fn all_hits<'py>(
    py: Python<'py>,
    structure: &Structure,
    rays: RayArrays<'py>,
    is_full: bool,
    threads: Threads,
) -> Result<(Bound<'py, PyDict>, Bound<'py, PyArray1<i64>>)> {
    let (target, rays) = (Target::new(structure)?, rays.view()?);
    let mut counts = Output::new(py, rays.count)?;
    let tasks = tasks(rays.count, LISTS_PER_TASK).zip(counts.values().chunks_mut(LISTS_PER_TASK));
    let found = workers::map(py, threads, tasks, |(task, counts)| {
        let lists = target.tracer.hit_lists(&target.local(&rays, task.clone()))?;
        counts.iter_mut().zip(lists.iter()).for_each(|(count, hits)| *count = hits.len() as i64);
        Ok((task, lists))
    })?;

    let total = found.iter().map(|(_, lists)| lists.items().len()).sum();
    let mut table = Table::new(py, Layout { is_full, depth: target.depth }, total)?;
    let mut rest = table.columns();
    let tasks = found.into_iter().map(|(task, lists)| (rest.split_off(lists.items().len()), task, lists));
    workers::map(py, threads, tasks, |(mut columns, task, lists)| {
        let lists = task.zip(lists.iter()).zip(lists.offsets());
        for ((ray, hits), &first) in lists.filter(|((_, hits), _)| !hits.is_empty()) {
            let ray = rays.get(ray);
            let rounded = target.frame.round(&ray);
            for (row, hit) in (first..).zip(hits) {
                let distance = rounded.true_distance(hit.distance());
                columns.set_hit(row, hit, distance, ray.at(distance));
            }
        }
        Ok(())
    })?;
    Ok((table.finish(py)?, counts.finish()))
}

#[pyfunction]
pub fn closest_point<'py>(
    py: Python<'py>,
    structure: &Structure,
    points: PointArrays<'py>,
    threads: Threads,
) -> Result<Bound<'py, PyDict>> {
    let (target, points) = (Target::new(structure)?, points.view()?);
    let mut table = Table::new(py, Layout { is_full: true, depth: target.depth }, points.count)?;
    let (mut rest, origin) = (table.columns(), target.frame.origin());
    let tasks = tasks(points.count, POINTS_PER_TASK).map(|task| (rest.split_off(task.len()), task));
    workers::map(py, threads, tasks, |(mut columns, task)| {
        let mut found = vec![None; task.len()];
        target.tracer.closest_points(&points.local(origin, task), &mut found)?;
        for (row, closest) in found.iter().enumerate() {
            match closest {
                Some(hit) => columns.set_hit(row, hit, hit.distance().into(), origin.to_world(hit.point())),
                None => columns.set_miss(row),
            }
        }
        Ok(())
    })?;
    Ok(table.finish(py)?)
}

#[pyfunction]
pub fn contains<'py>(
    py: Python<'py>,
    structure: &Structure,
    points: PointArrays<'py>,
    is_nonzero: bool,
    threads: Threads,
) -> Result<Bound<'py, PyArray1<bool>>> {
    let (target, points) = (Target::new(structure)?.with_fill_rule(is_nonzero), points.view()?);
    one_each(py, threads, (points.count, POINTS_PER_TASK), |task, answers| {
        target.tracer.contains_points(&points.local(target.frame.origin(), task), answers)
    })
}

#[pyfunction]
pub fn signed_distance<'py>(
    py: Python<'py>,
    structure: &Structure,
    points: PointArrays<'py>,
    is_nonzero: bool,
    threads: Threads,
) -> Result<Bound<'py, PyArray1<f64>>> {
    let (target, points) = (Target::new(structure)?.with_fill_rule(is_nonzero), points.view()?);
    one_each(py, threads, (points.count, POINTS_PER_TASK), |task, answers| {
        let mut distances = vec![0.0; task.len()];
        target.tracer.signed_distances(&points.local(target.frame.origin(), task), &mut distances)?;
        answers.iter_mut().zip(distances).for_each(|(answer, distance)| *answer = distance.into());
        Ok(())
    })
}

/// The points of hits, taken again on the unrounded triangles. The arrays of `hits` give each one's ray,
/// primitive and distance.
#[pyfunction]
pub fn refined_points<'py>(
    py: Python<'py>,
    vertices: Floats<'py>,
    faces: PyReadonlyArray2<'py, u32>,
    rays: RayArrays<'py>,
    hits: (PyReadonlyArray1<'py, i64>, PyReadonlyArray1<'py, i64>, PyReadonlyArray1<'py, f64>),
) -> Result<Bound<'py, PyArray1<f64>>> {
    let (vertices, faces, rays) = (vertices.rows::<3>(vertices.len())?, faces.as_array(), rays.view()?);
    let (numbers, primitives, distances) = (hits.0.as_array(), hits.1.as_array(), hits.2.as_array());
    if numbers.len() != distances.len() || primitives.len() != distances.len() {
        return Err(Failure::value("the arrays of hits differ in length"));
    }
    one_each(py, None, (3 * distances.len(), 3 * RAYS_PER_TASK), |task, points| {
        // Short loops let the CPU fetch many scattered rows at once.
        let hits = task.start / 3..task.end / 3;
        let face = |hit: usize| [0, 1, 2].map(|corner| faces[[primitives[hit] as usize, corner]] as usize);
        let corners: Vec<usize> = hits.clone().flat_map(face).collect();
        let corners: Vec<[f64; 3]> = corners.iter().map(|&vertex| vertices.get(vertex)).collect();
        for ((hit, point), &corners) in hits.zip(points.as_chunks_mut().0).zip(corners.as_chunks().0) {
            let ray = rays.get(numbers[hit] as usize);
            *point = ray.at(ray.refine(distances[hit], corners));
        }
        Ok(())
    })
}
