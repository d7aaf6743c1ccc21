//! The one native class: a structure and its lifecycle.

use std::collections::HashSet;
use std::path::PathBuf;
use std::sync::{Arc, Mutex, MutexGuard, TryLockError};

use numpy::{PyArray1, PyReadonlyArray1, PyReadonlyArray2, PyReadonlyArray3};
use pyo3::prelude::*;
use pyo3::types::PyBytes;
use raykiln::{AccelerationStructure, Instance, Report, Usage};
use raykiln_scene::Origin;

use crate::error::{Failure, Result};
use crate::inputs::Floats;
use crate::instances::{self, World};
use crate::triangles::Faces;
use crate::workers::{self, Threads};

/// The bits of the usage that `refit=` and `prefer=` ask for.
#[pyfunction]
pub fn usage(refit: bool, prefer: Option<&str>) -> Result<u32> {
    let mut usage = match prefer {
        None => Usage::empty(),
        Some("build" | "fast_build") => Usage::PREFER_FAST_BUILD,
        Some("trace" | "fast_intersection") => Usage::PREFER_FAST_INTERSECTION,
        Some("memory" | "minimize_memory") => Usage::MINIMIZE_MEMORY,
        Some(other) => {
            let choices = "None, 'build', 'trace' or 'memory'";
            return Err(Failure::value(format!("prefer must be {choices}, not '{other}'")));
        }
    };
    usage.set(Usage::REFIT, refit);
    Ok(usage.bits())
}

#[pyclass(frozen, module = "raykiln._core")]
pub struct Structure(Mutex<State>);

struct State {
    handle: AccelerationStructure,
    /// Kept for refits. A loaded mesh reads them back when it first needs them.
    faces: Option<Arc<Faces>>,
}

/// The inactive primitives and the degradation.
type Outcome = (usize, f32);

fn outcome(report: Report) -> Outcome {
    (report.inactive, report.degradation)
}

impl Structure {
    fn new(handle: AccelerationStructure, faces: Option<Arc<Faces>>) -> Self {
        Self(Mutex::new(State { handle, faces }))
    }

    /// Only a refit holds this lock without the GIL, so that no query sees its new contents with the old origin.
    /// As in the library, nobody waits.
    fn state(&self) -> Result<MutexGuard<'_, State>> {
        match self.0.try_lock() {
            Ok(state) => Ok(state),
            Err(TryLockError::Poisoned(poisoned)) => Ok(poisoned.into_inner()),
            Err(TryLockError::WouldBlock) => Err(Failure::state("another thread is refitting this")),
        }
    }

    pub fn handle(&self) -> Result<AccelerationStructure> {
        Ok(self.state()?.handle.clone())
    }
}

fn handles(children: &[Bound<'_, Structure>]) -> Result<Vec<AccelerationStructure>> {
    children.iter().map(|child| child.get().handle()).collect()
}

/// From matrices of at least three rows and four columns.
fn worlds(matrices: &PyReadonlyArray3<'_, f64>) -> Vec<World> {
    let matrices = matrices.as_array();
    let columns = matrices.outer_iter().map(|matrix| [0, 1, 2, 3].map(|x| [0, 1, 2].map(|y| matrix[[y, x]])));
    columns.collect()
}

#[pymethods]
impl Structure {
    #[staticmethod]
    fn of_triangles(
        py: Python<'_>,
        vertices: Floats<'_>,
        faces: PyReadonlyArray2<'_, u32>,
        usage: u32,
        threads: Threads,
    ) -> Result<Self> {
        let (count, faces, usage) = (vertices.len(), faces.as_array(), Usage::from_bits_retain(usage));
        let vertices = vertices.rows(count)?;
        workers::run_until_signal(py, threads, |signals| {
            let indices = (0..faces.nrows()).map(|face| [0, 1, 2].map(|corner| faces[[face, corner]]));
            let faces = Faces::new(indices.collect(), count)?;
            let handle = faces.build(&vertices, count, usage, signals)?;
            Ok(Self::new(handle, usage.contains(Usage::REFIT).then(|| faces.into())))
        })
    }

    /// `which` gives each instance's position in `children`.
    #[staticmethod]
    fn of_instances(
        py: Python<'_>,
        children: Vec<Bound<'_, Self>>,
        which: PyReadonlyArray1<'_, u32>,
        masks: PyReadonlyArray1<'_, u32>,
        transforms: PyReadonlyArray3<'_, f64>,
        usage: u32,
        threads: Threads,
    ) -> Result<Self> {
        let (children, worlds) = (handles(&children)?, worlds(&transforms));
        let record = |(&child, &mask)| Instance::new(child).mask(mask);
        let mut records: Vec<_> = which.as_array().iter().zip(masks.as_array()).map(record).collect();
        workers::run_until_signal(py, threads, |signals| {
            let origin = instances::place(&children, &mut records, &worlds)?;
            Ok(Self::new(
                instances::build(&children, &records, origin, Usage::from_bits_retain(usage), signals)?,
                None,
            ))
        })
    }

    /// A compacted scene that gives the same hits as the one that gave these `records`.
    #[staticmethod]
    fn of_records(
        py: Python<'_>,
        children: Vec<Bound<'_, Self>>,
        records: (Bound<'_, PyBytes>, [f64; 3], u32),
    ) -> Result<Self> {
        let (children, origin, usage) =
            (handles(&children)?, Origin(records.1), Usage::from_bits_retain(records.2));
        let bytes = records.0.as_bytes().chunks_exact(size_of::<Instance>());
        let records: Vec<Instance> = bytes.map(bytemuck::pod_read_unaligned).collect();
        workers::run_until_signal(py, None, |signals| {
            Ok(Self::new(instances::build(&children, &records, origin, usage, signals)?.compacted()?, None))
        })
    }

    /// All of a scene but its children: the instances, the origin and the usage.
    fn records<'py>(&self, py: Python<'py>) -> Result<(Bound<'py, PyBytes>, [f64; 3], u32)> {
        let handle = self.handle()?;
        let bytes = PyBytes::new(py, bytemuck::cast_slice(&handle.instances()?));
        Ok((bytes, handle.origin(), handle.usage()?.bits()))
    }

    #[staticmethod]
    fn from_bytes(py: Python<'_>, bytes: &[u8]) -> Result<Self> {
        workers::run(py, None, || Ok(Self::new(AccelerationStructure::from_bytes(bytes)?, None)))
    }

    fn to_bytes<'py>(&self, py: Python<'py>) -> Result<Bound<'py, PyBytes>> {
        let handle = self.handle()?;
        Ok(PyBytes::new(py, &workers::run(py, None, || Ok(handle.to_bytes()?))?))
    }

    #[staticmethod]
    fn load(
        py: Python<'_>,
        path: PathBuf,
        usage: u32,
        allow_outside_buffers: bool,
        threads: Threads,
    ) -> Result<Self> {
        let usage = Usage::from_bits_retain(usage);
        workers::run_until_signal(py, threads, |signals| {
            if raykiln_scene::internal::is_saved(&path) {
                let handle = AccelerationStructure::load(&path)?;
                if !handle.usage()?.contains(usage) {
                    let cause = "is already built, and not as refit= and prefer= ask; leave them out";
                    return Err(Failure::value(format!("{} {cause}", path.display())));
                }
                return Ok(Self::new(handle, None));
            }
            let mut scene =
                raykiln_scene::Loader::new().allow_outside_buffers(allow_outside_buffers).load(&path)?;
            // The rays may be doubles even if the file's numbers are not.
            scene.localize();
            Ok(Self::new(
                raykiln_scene::internal::build_with_progress(&scene, usage, &|_| signals.check())?.root,
                None,
            ))
        })
    }

    fn save(&self, py: Python<'_>, path: PathBuf) -> Result<()> {
        let handle = self.handle()?;
        workers::run(py, None, || Ok(handle.save(path)?))
    }

    fn refit_triangles(&self, py: Python<'_>, vertices: Floats<'_>, threads: Threads) -> Result<Outcome> {
        let (count, State { handle, faces }) = (vertices.len(), &mut *self.state()?);
        let vertices = vertices.rows(count)?;
        workers::run(py, threads, || {
            let faces = match faces {
                Some(faces) => faces,
                None => faces.insert(Faces::of(handle, count)?.into()),
            };
            faces.refit(handle, &vertices, count).map(outcome)
        })
    }

    fn refit_instances(
        &self,
        py: Python<'_>,
        children: Vec<Bound<'_, Self>>,
        masks: PyReadonlyArray1<'_, u32>,
        transforms: PyReadonlyArray3<'_, f64>,
        threads: Threads,
    ) -> Result<Outcome> {
        let (children, masks, worlds) = (handles(&children)?, masks.as_array().to_vec(), worlds(&transforms));
        let handle = &self.state()?.handle;
        workers::run(py, threads, || instances::refit(handle, &children, &masks, &worlds).map(outcome))
    }

    /// A copy of the least size. That of a scene shares the children.
    fn compacted(&self, py: Python<'_>) -> Result<Self> {
        let (handle, faces) = self.state().map(|state| (state.handle.clone(), state.faces.clone()))?;
        workers::run(py, None, || Ok(Self::new(handle.compacted()?, faces)))
    }

    /// Each with a number that is the same wherever the structure is shared.
    fn children(&self) -> Result<Vec<(u64, Self)>> {
        let children = self.handle()?.children()?;
        Ok(children.into_iter().map(|child| (child.resource_id(), Self::new(child, None))).collect())
    }

    /// Each instance's position among the children, and the columns of its transform, end to end.
    #[allow(clippy::type_complexity, reason = "a pair of arrays")]
    fn placements<'py>(
        &self,
        py: Python<'py>,
    ) -> Result<(Bound<'py, PyArray1<u32>>, Bound<'py, PyArray1<f64>>)> {
        let (which, worlds) = instances::placements(&self.handle()?)?;
        Ok((PyArray1::from_vec(py, which), PyArray1::from_slice(py, bytemuck::cast_slice(&worlds))))
    }

    fn masks<'py>(&self, py: Python<'py>) -> Result<Bound<'py, PyArray1<u32>>> {
        Ok(PyArray1::from_vec(py, instances::masks(&self.handle()?)?))
    }

    /// The bytes that the hierarchy has allocated, and those that it uses.
    fn sizes(&self) -> Result<(usize, usize)> {
        let (mut sizes, mut seen, mut waiting) = ((0, 0), HashSet::new(), vec![self.handle()?]);
        while let Some(handle) = waiting.pop() {
            if seen.insert(handle.resource_id()) {
                sizes = (sizes.0 + handle.capacity(), sizes.1 + handle.compacted_size()?);
                waiting.extend(handle.children()?);
            }
        }
        Ok(sizes)
    }

    /// The most instances on a path, which is 0 only for a mesh.
    #[getter]
    fn depth(&self) -> Result<usize> {
        Ok(self.handle()?.statistics()?.levels - 1)
    }

    #[getter]
    fn can_refit(&self) -> Result<bool> {
        Ok(self.handle()?.usage()?.contains(Usage::REFIT))
    }

    #[getter]
    fn count(&self) -> Result<usize> {
        Ok(self.handle()?.statistics()?.primitives)
    }

    #[getter]
    fn inactive(&self) -> Result<usize> {
        Ok(self.handle()?.statistics()?.inactive)
    }

    #[getter]
    fn bounds(&self) -> Result<Option<[[f64; 3]; 2]>> {
        instances::bounds(&self.handle()?)
    }
}
