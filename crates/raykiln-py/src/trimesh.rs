//! What the stand-in for trimesh needs to answer in doubles, as trimesh does.

use numpy::{PyArray1, PyReadonlyArray1, PyReadonlyArray2, PyUntypedArray};
use pyo3::prelude::*;

use crate::arrays::{Floats, Output};
use crate::batch::{PointBatch, RayBatch};
use crate::error::{Failure, Result};
use crate::points::POINTS_PER_TASK;
use crate::structure::Structure;
use crate::workers::{self, tasks};

const HITS_PER_TASK: usize = 4096;

/// The points of hits, taken again on the unrounded triangles. The arrays of `hits` give each one's ray,
/// primitive and distance.
#[pyfunction]
pub fn refined_points<'py>(
    py: Python<'py>,
    vertices: Floats<'py>,
    faces: PyReadonlyArray2<'py, u32>,
    batch: RayBatch<'py>,
    hits: (PyReadonlyArray1<'py, i64>, PyReadonlyArray1<'py, i64>, PyReadonlyArray1<'py, f64>),
) -> Result<Bound<'py, PyUntypedArray>> {
    let (vertices, faces, rays) = (vertices.rows::<3>()?, faces.as_array(), batch.view()?);
    let (numbers, primitives, distances) = (hits.0.as_array(), hits.1.as_array(), hits.2.as_array());
    if numbers.len() != distances.len() || primitives.len() != distances.len() {
        return Err(Failure::value("the arrays of hits differ in length"));
    }
    let mut points = Output::new(numpy::dtype::<f64>(py), &[distances.len()], Some(3))?;
    let mut rest = points.slots();
    let tasks = tasks(distances.len(), HITS_PER_TASK).map(|task| (rest.split_off(task.len()), task));
    workers::map(py, None, tasks, |(mut slots, hits)| {
        // Short loops let the CPU fetch many scattered rows at once.
        let face = |hit: usize| [0, 1, 2].map(|corner| faces[[primitives[hit] as usize, corner]] as usize);
        let corners: Vec<usize> = hits.clone().flat_map(face).collect();
        let corners: Vec<[f64; 3]> = corners.iter().map(|&vertex| vertices.get(vertex)).collect();
        for (row, (hit, &corners)) in hits.zip(corners.as_chunks().0).enumerate() {
            let ray = rays.get(numbers[hit] as usize);
            slots.set(row, ray.at(ray.refine(distances[hit], corners)));
        }
        Ok(())
    })?;
    Ok(points.finish())
}

type Numbers<'py> = Bound<'py, PyArray1<i64>>;

/// Each pair of a point and a face within its radius, by point and face.
#[pyfunction]
pub fn faces_within<'py>(
    py: Python<'py>,
    structure: &Structure,
    batch: PointBatch<'py>,
) -> Result<(Numbers<'py>, Numbers<'py>)> {
    let (target, points) = (structure.target()?, batch.view()?);
    let found = workers::map(py, None, tasks(points.count(), POINTS_PER_TASK), |task| {
        target.tracer.triangles_within(&points.local(target.frame.origin(), task))
    })?;
    let lists = (0..).zip(found.iter().flatten());
    let (points, faces): (Vec<i64>, Vec<i64>) =
        lists.flat_map(|(point, faces)| faces.iter().map(move |&face| (point, i64::from(face)))).unzip();
    Ok((PyArray1::from_vec(py, points), PyArray1::from_vec(py, faces)))
}
