//! The queries of points, and the report that says which fill rules suit a mesh.

use bytemuck::NoUninit;
use numpy::{Element, PyUntypedArray};
use pyo3::prelude::*;
use raykiln::{FillRule, MeshReport, PointQuery, Tracer};

use crate::arrays::Output;
use crate::batch::{self, PointBatch};
use crate::columns::{Column, Entry};
use crate::deferred::Answer;
use crate::error::{Failure, Result};
use crate::structure::Structure;
use crate::workers::{self, tasks};

/// The points of one task, which Ctrl-C must wait for. Each can cost as much as the mesh is large.
pub const POINTS_PER_TASK: usize = 64;

/// The library classifies points many at a time.
const CLASSIFIED_PER_TASK: usize = 512;

#[pyfunction]
pub fn closest_point<'py>(
    structure: &Structure,
    batch: PointBatch<'py>,
    columns: Option<Vec<Column>>,
    threads: &Bound<'py, PyAny>,
) -> Result<Answer<'py>> {
    let (py, threads) = (threads.py(), batch::threads(threads)?);
    let (target, points) = (structure.target()?, batch.view()?);
    let mut table = target.table(py, columns, &batch.shape)?;
    let (mut rest, origin) = (table.columns(), target.frame.origin());
    let tasks = tasks(points.count(), POINTS_PER_TASK).map(|task| (rest.split_off(task.len()), task));
    workers::map(py, threads, tasks, |(mut columns, task)| {
        let mut found = vec![None; task.len()];
        target.tracer.closest_points(&points.local(origin, task), &mut found)?;
        columns.fill_with_misses();
        columns.set(found.iter().enumerate().filter_map(|(row, closest)| {
            let hit = closest.as_ref()?;
            Some(Entry { row, hit, place: (f64::from(hit.distance()), origin.to_world(hit.point())) })
        }));
        Ok(())
    })?;
    target.finish(py, table, threads)
}

fn fill_rule(name: &Bound<PyAny>) -> Result<FillRule> {
    const CHOICES: &str = "'auto', 'even_odd', 'nonzero' or 'winding_number'";
    match name.extract::<String>().as_deref() {
        Ok("auto") => Ok(FillRule::Auto),
        Ok("winding_number") => Ok(FillRule::WindingNumber),
        Ok("even_odd") => Ok(FillRule::EvenOdd),
        Ok("nonzero") => Ok(FillRule::NonZero),
        _ => Err(Failure::value(format!("fill_rule must be {CHOICES}, not {name:?}"))),
    }
}

/// A query whose answer is one value, which the library gives as an `A` and Python gets as a `T`.
fn one_each<'py, A: Copy + Default + Into<T>, T: Element + NoUninit>(
    (structure, rule): (&Structure, FillRule),
    batch: PointBatch<'py>,
    threads: &Bound<'py, PyAny>,
    answer: fn(&Tracer, &[PointQuery], &mut [A]) -> raykiln::Result<()>,
) -> Result<Bound<'py, PyUntypedArray>> {
    let (py, threads) = (threads.py(), batch::threads(threads)?);
    let (target, points) = (structure.target()?, batch.view()?);
    let mut output = Output::of::<T>(py, &batch.shape)?;
    let (tracer, mut rest) = (target.tracer.clone().fill_rule(rule), output.slots());
    let tasks = tasks(points.count(), CLASSIFIED_PER_TASK).map(|task| (rest.split_off(task.len()), task));
    if tasks.len() > 1 {
        // What the first use makes is made by all threads, where within a task the others would wait for one.
        workers::run(py, threads, || Ok(answer(&tracer, &[], &mut [])?))?;
    }
    workers::map(py, threads, tasks, |(mut slots, task)| {
        let answers = &mut [A::default(); CLASSIFIED_PER_TASK][..task.len()];
        answer(&tracer, &points.local(target.frame.origin(), task), answers)?;
        answers.iter().enumerate().for_each(|(row, &answer)| slots.set::<T>(row, answer.into()));
        Ok(())
    })?;
    Ok(output.finish())
}

#[pyfunction]
pub fn contains<'py>(
    structure: &Structure,
    batch: PointBatch<'py>,
    rule: &Bound<'py, PyAny>,
    threads: &Bound<'py, PyAny>,
) -> Result<Bound<'py, PyUntypedArray>> {
    one_each::<bool, bool>((structure, fill_rule(rule)?), batch, threads, Tracer::contains_points)
}

#[pyfunction]
pub fn signed_distance<'py>(
    structure: &Structure,
    batch: PointBatch<'py>,
    rule: &Bound<'py, PyAny>,
    threads: &Bound<'py, PyAny>,
) -> Result<Bound<'py, PyUntypedArray>> {
    one_each::<f32, f64>((structure, fill_rule(rule)?), batch, threads, Tracer::signed_distances)
}

#[pyfunction]
pub fn winding_number<'py>(
    structure: &Structure,
    batch: PointBatch<'py>,
    threads: &Bound<'py, PyAny>,
) -> Result<Bound<'py, PyUntypedArray>> {
    one_each::<f32, f64>((structure, FillRule::WindingNumber), batch, threads, Tracer::winding_numbers)
}

/// The fields of Python's `MeshReport`.
#[pyfunction]
pub fn mesh_report(
    structure: &Structure,
    threads: &Bound<PyAny>,
) -> Result<(bool, bool, bool, usize, usize, usize)> {
    let target = structure.target()?;
    let report = workers::run(threads.py(), batch::threads(threads)?, || Ok(target.tracer.mesh_report()?))?;
    let MeshReport {
        is_closed,
        is_consistently_wound,
        suits_exact_rules,
        open_edges,
        repeated_faces,
        degenerate_faces,
        ..
    } = report;
    Ok((is_closed, is_consistently_wound, suits_exact_rules, open_edges, repeated_faces, degenerate_faces))
}
