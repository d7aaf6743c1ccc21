//! A structure and its lifecycle.

use std::collections::HashSet;
use std::path::PathBuf;
use std::sync::{Arc, Mutex, MutexGuard, TryLockError};

use numpy::ndarray::ArrayView1;
use numpy::{PyArray1, PyReadonlyArray1, PyReadonlyArray2, PyReadonlyArray3};
use pyo3::prelude::*;
use pyo3::types::PyBytes;
use raykiln::{AccelerationStructure, Instance, Report, Usage};
use raykiln_scene::Origin;

use crate::arrays::{Floats, Rows};
use crate::deferred::Target;
use crate::error::{Failure, Result};
use crate::instances::{self, Records, Transforms};
use crate::inventory::{Inventory, InventoryArrays};
use crate::primitives::{Kind, Primitives};
use crate::spheres::{self, SphereRows};
use crate::triangles::{self, FaceArrays, Geometries};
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
    /// Made by the first query after a build or a refit.
    target: Option<Arc<Target>>,
    /// Made by the first refit of a mesh, of spheres, or of a scene. After an error they are made again.
    triangles: Option<Primitives<Geometries, 3>>,
    spheres: Option<Primitives<SphereRows, 4>>,
    records: Option<Records>,
}

impl State {
    fn with_records<R>(
        &mut self,
        masks: ArrayView1<u32>,
        refit: impl FnOnce(&mut Records, &AccelerationStructure) -> Result<R>,
    ) -> Result<R> {
        let mut records = self.records.take().map_or_else(|| Records::of(&self.handle, masks), Ok)?;
        refit(&mut records, &self.handle).inspect(|_| self.records = Some(records))
    }
}

/// The inactive primitives and the degradation.
type Outcome = (usize, f32);

fn outcome(report: Report) -> Outcome {
    (report.inactive, report.degradation)
}

fn listed(numbers: PyReadonlyArray1<'_, u32>) -> Vec<u32> {
    numbers.as_array().to_vec()
}

/// With `numbers`, only those rows have changed. `kind` is asked if nothing is `kept`.
fn refit_primitives<K: Kind<N>, const N: usize>(
    handle: &AccelerationStructure,
    kept: &mut Option<Primitives<K, N>>,
    kind: impl FnOnce() -> K,
    rows: Rows<N>,
    numbers: Option<Vec<u32>>,
) -> Result<Outcome> {
    let mut primitives = kept.take().unwrap_or_else(|| Primitives::new(kind()));
    let report = match numbers {
        Some(numbers) => primitives.refit_some(handle, rows, &numbers)?,
        None => primitives.refit(handle, rows)?,
    };
    *kept = Some(primitives);
    Ok(outcome(report))
}

impl Structure {
    pub fn new(handle: AccelerationStructure) -> Self {
        Self(Mutex::new(State { handle, target: None, triangles: None, spheres: None, records: None }))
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

    fn handle(&self) -> Result<AccelerationStructure> {
        Ok(self.state()?.handle.clone())
    }

    pub fn target(&self) -> Result<Arc<Target>> {
        let State { handle, target, .. } = &mut *self.state()?;
        Ok(match target {
            Some(target) => target.clone(),
            None => target.insert(Target::new(handle)?.into()).clone(),
        })
    }
}

fn handles(children: &[Bound<'_, Structure>]) -> Result<Vec<AccelerationStructure>> {
    children.iter().map(|child| child.get().handle()).collect()
}

#[pymethods]
impl Structure {
    #[staticmethod]
    fn of_triangles(
        py: Python<'_>,
        vertices: Floats<'_>,
        faces: FaceArrays<'_>,
        usage: u32,
        threads: Threads,
    ) -> Result<Self> {
        let (vertices, indices, usage) =
            (vertices.rows()?, faces.0.as_array(), Usage::from_bits_retain(usage));
        workers::run_until_signal(py, threads, |signals| {
            Primitives::new(Geometries::new(indices, faces.1)).build(vertices, usage, signals).map(Self::new)
        })
    }

    /// Each row is a centre and a radius.
    #[staticmethod]
    fn of_spheres(py: Python<'_>, spheres: Floats<'_>, usage: u32, threads: Threads) -> Result<Self> {
        let (spheres, usage) = (spheres.rows()?, Usage::from_bits_retain(usage));
        workers::run_until_signal(py, threads, |signals| {
            Primitives::new(SphereRows).build(spheres, usage, signals).map(Self::new)
        })
    }

    /// `numbers` gives each instance's position in `children`, its mask and its user id.
    #[staticmethod]
    fn of_instances(
        py: Python<'_>,
        children: Vec<Bound<'_, Self>>,
        numbers: [PyReadonlyArray1<'_, u32>; 3],
        transforms: PyReadonlyArray3<'_, f64>,
        usage: u32,
        threads: Threads,
    ) -> Result<Self> {
        let (children, transforms) = (handles(&children)?, Transforms(transforms.as_array()));
        let [which, masks, ids] = numbers.each_ref().map(PyReadonlyArray1::as_array);
        // Masks then have 32 bits.
        let usage = Usage::from_bits_retain(usage) | Usage::EXTENDED_LIMITS;
        workers::run_until_signal(py, threads, |signals| {
            let record = |((&child, &mask), &id)| Instance::new(child).mask(mask).user_id(id);
            let mut records: Vec<_> = which.iter().zip(masks).zip(ids).map(record).collect();
            let origin = instances::place(&children, &mut records, &transforms)?;
            instances::build(&children, &records, origin, usage, signals).map(Self::new)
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
            Ok(Self::new(instances::build(&children, &records, origin, usage, signals)?.compacted()?))
        })
    }

    /// All of a scene but its children: the instances, the origin and the usage.
    fn records<'py>(&self, py: Python<'py>) -> Result<(Bound<'py, PyBytes>, [f64; 3], u32)> {
        let handle = self.handle()?;
        let bytes = PyBytes::new(py, bytemuck::cast_slice(&handle.instances_as_given()?));
        Ok((bytes, handle.origin(), handle.usage()?.bits()))
    }

    #[staticmethod]
    fn from_bytes(py: Python<'_>, bytes: &[u8]) -> Result<Self> {
        workers::run(py, None, || Ok(Self::new(AccelerationStructure::from_bytes(bytes)?)))
    }

    fn to_bytes<'py>(&self, py: Python<'py>) -> Result<Bound<'py, PyBytes>> {
        let handle = self.handle()?;
        Ok(PyBytes::new(py, &workers::run(py, None, || Ok(handle.to_bytes()?))?))
    }

    fn save(&self, py: Python<'_>, path: PathBuf) -> Result<()> {
        let handle = self.handle()?;
        workers::run(py, None, || Ok(handle.save(path)?))
    }

    /// Lets go of the pin that queries keep, and of their results. Everything above a structure must do so before it
    /// can be refitted.
    fn release(&self, py: Python<'_>) -> Result<()> {
        let target = self.state()?.target.clone();
        target.map_or(Ok(()), |target| target.release(py))?;
        self.state()?.target = None;
        Ok(())
    }

    /// With `numbers`, only those vertices have moved.
    fn refit_triangles(
        &self,
        py: Python<'_>,
        vertices: Floats<'_>,
        faces: FaceArrays<'_>,
        numbers: Option<PyReadonlyArray1<'_, u32>>,
        threads: Threads,
    ) -> Result<Outcome> {
        let State { handle, triangles: kept, .. } = &mut *self.state()?;
        let (vertices, indices, numbers) = (vertices.rows()?, faces.0.as_array(), numbers.map(listed));
        let kind = || Geometries::new(indices, faces.1);
        workers::run(py, threads, || refit_primitives(handle, kept, kind, vertices, numbers))
    }

    /// With `numbers`, only those spheres have changed.
    fn refit_spheres(
        &self,
        py: Python<'_>,
        spheres: Floats<'_>,
        numbers: Option<PyReadonlyArray1<'_, u32>>,
        threads: Threads,
    ) -> Result<Outcome> {
        let State { handle, spheres: kept, .. } = &mut *self.state()?;
        let (spheres, numbers) = (spheres.rows()?, numbers.map(listed));
        workers::run(py, threads, || refit_primitives(handle, kept, || SphereRows, spheres, numbers))
    }

    fn refit_instances(
        &self,
        py: Python<'_>,
        children: Vec<Bound<'_, Self>>,
        masks: PyReadonlyArray1<'_, u32>,
        transforms: PyReadonlyArray3<'_, f64>,
        threads: Threads,
    ) -> Result<Outcome> {
        let (children, masks, transforms) =
            (handles(&children)?, masks.as_array(), Transforms(transforms.as_array()));
        let state = &mut *self.state()?;
        let refit = |records: &mut Records, handle: &_| records.refit(handle, &children, &transforms);
        workers::run(py, threads, || state.with_records(masks, refit).map(outcome))
    }

    /// Moves the instances of these `numbers`, and follows the children. Those that have new origins are `shifted`.
    /// `None` if a whole refit must follow.
    fn refit_some_instances(
        &self,
        py: Python<'_>,
        shifted: Vec<(usize, Bound<'_, Self>)>,
        masks: PyReadonlyArray1<'_, u32>,
        transforms: PyReadonlyArray3<'_, f64>,
        numbers: PyReadonlyArray1<'_, u32>,
        threads: Threads,
    ) -> Result<Option<Outcome>> {
        let origin =
            |(position, child): &(usize, Bound<Self>)| Ok((*position, Origin(child.get().origin()?)));
        let shifted: Vec<_> = shifted.iter().map(origin).collect::<Result<_>>()?;
        let (masks, transforms, numbers) =
            (masks.as_array(), Transforms(transforms.as_array()), listed(numbers));
        let state = &mut *self.state()?;
        let refit =
            |records: &mut Records, handle: &_| records.refit_some(handle, &shifted, &transforms, &numbers);
        let report = workers::run(py, threads, || match numbers.is_empty() && shifted.is_empty() {
            true => instances::catch_up(&state.handle),
            false => state.with_records(masks, refit),
        })?;
        Ok(report.map(outcome))
    }

    /// A copy of the least size. That of a scene shares the children.
    fn compacted(&self, py: Python<'_>) -> Result<Self> {
        let handle = self.handle()?;
        workers::run(py, None, || Ok(Self::new(handle.compacted()?)))
    }

    /// The vertices and the faces of a mesh, as far as it knows them.
    fn inventory<'py>(&self, py: Python<'py>) -> Result<InventoryArrays<'py>> {
        let handle = self.handle()?;
        Ok(workers::run(py, None, || Inventory::of_structure(&handle))?.into_arrays(py))
    }

    /// The centre and the radius of each sphere, end to end.
    fn stored_spheres<'py>(&self, py: Python<'py>) -> Result<Bound<'py, PyArray1<f64>>> {
        let handle = self.handle()?;
        Ok(PyArray1::from_vec(py, workers::run(py, None, || spheres::stored(&handle))?))
    }

    /// The share of some spheres that are too small for their distance from the origin.
    fn coarse_share_of_spheres(&self, spheres: Floats<'_>) -> Result<f64> {
        Ok(spheres::coarse_share(&self.handle()?, spheres.rows()?))
    }

    /// The share of a mesh's faces that are too small for their distance from its origin.
    fn coarse_share(&self, vertices: Floats<'_>, faces: PyReadonlyArray2<'_, u32>) -> Result<f64> {
        Ok(triangles::coarse_share(&self.handle()?, vertices.rows()?, faces.as_array()))
    }

    /// Each with a number that is the same wherever the structure is shared.
    fn children(&self) -> Result<Vec<(u64, Self)>> {
        let children = self.handle()?.children()?;
        Ok(children.into_iter().map(|child| (child.resource_id(), Self::new(child))).collect())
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

    fn user_ids<'py>(&self, py: Python<'py>) -> Result<Bound<'py, PyArray1<u32>>> {
        Ok(PyArray1::from_iter(py, self.handle()?.instances()?.iter().map(|instance| instance.user_id)))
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

    #[getter]
    fn origin(&self) -> Result<[f64; 3]> {
        Ok(self.handle()?.origin())
    }

    /// The most instances on a path, which is 0 only for a mesh or for spheres.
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
    fn holds_only_spheres(&self) -> Result<bool> {
        let statistics = self.handle()?.statistics()?;
        Ok(statistics.spheres > 0 && statistics.spheres == statistics.primitives)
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
