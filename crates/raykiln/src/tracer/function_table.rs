//! Intersection functions in a table, chosen as Metal chooses them.

use super::Tracer;
use crate::descriptor::PrimitiveKind;
use crate::error::{Error, Result};
use crate::trace::{Candidate, Decision, Hit, Ray};

type Function<'f, P> = Box<dyn Fn(&Candidate, &mut P) -> Decision + Send + Sync + 'f>;

/// Intersection functions that share a payload `P` for each ray.
///
/// A candidate calls the slot at the sum of its geometry's and its innermost instance's function offsets.
/// An empty slot accepts triangles, curves and spheres, as Metal's built-in opaque functions do, and rejects boxes.
///
/// ```
/// use raykiln::{AccelerationStructure, FunctionTable, PrimitiveKind, Ray, Triangles};
///
/// let panes = [1.0, 2.0].map(|z| [[0.0, 0.0, z], [1.0, 0.0, z], [0.0, 1.0, z]]);
/// let glass = Triangles::unindexed(panes.as_flattened()).function_offset(1).allow_duplicate_calls(false);
/// let tracer = AccelerationStructure::new(&glass.into())?.tracer()?;
///
/// let mut table = FunctionTable::new(2);
/// table.set(1, PrimitiveKind::Triangle, |_, light: &mut f32| {
///     *light *= 0.5;
///     false
/// })?;
/// let mut light = 1.0;
/// assert!(!table.any_hit(&tracer, Ray::new([0.25, 0.25, 0.0], [0.0, 0.0, 1.0]), &mut light)?);
/// assert_eq!(light, 0.25);
/// # Ok::<(), raykiln::Error>(())
/// ```
#[doc(alias("MTLIntersectionFunctionTable", "SBT"))]
pub struct FunctionTable<'f, P> {
    /// Only as far as the last that was set.
    slots: Vec<Option<(PrimitiveKind, Function<'f, P>)>>,
    count: usize,
    multiplier: u32,
    base: u32,
}

impl<'f, P> FunctionTable<'f, P> {
    /// A table of `count` empty slots.
    pub fn new(count: usize) -> Self {
        Self { slots: Vec::new(), count, multiplier: 1, base: 0 }
    }

    /// Indexes as Metal 4's function buffers do: the instance's offset, plus the geometry's times `multiplier`,
    /// plus `base`. Only the low 4 bits of these two count; by default they are 1 and 0.
    #[must_use]
    pub fn indexing(self, multiplier: u32, base: u32) -> Self {
        Self { multiplier: multiplier & 15, base: base & 15, ..self }
    }

    /// Puts a function for one kind of primitive in a slot.
    ///
    /// # Errors
    /// [`Error::FunctionOutOfRange`] if there is no such slot, and [`Error::OutOfMemory`].
    pub fn set<D: Into<Decision>>(
        &mut self,
        index: usize,
        kind: PrimitiveKind,
        function: impl Fn(&Candidate, &mut P) -> D + Send + Sync + 'f,
    ) -> Result<()> {
        self.check_index(index as u64)?;
        let missing = (index + 1).saturating_sub(self.slots.len());
        let bytes = missing.saturating_mul(size_of::<Function<P>>());
        self.slots.try_reserve(missing).map_err(|_| Error::OutOfMemory { bytes })?;
        self.slots.extend((0..missing).map(|_| None));
        self.slots[index] =
            Some((kind, Box::new(move |candidate, payload| function(candidate, payload).into())));
        Ok(())
    }

    /// Empties a slot.
    ///
    /// # Errors
    /// [`Error::FunctionOutOfRange`] if there is no such slot.
    pub fn clear(&mut self, index: usize) -> Result<()> {
        self.check_index(index as u64)?;
        self.slots.get_mut(index).and_then(Option::take);
        Ok(())
    }

    fn check_index(&self, index: u64) -> Result<()> {
        if index >= self.count as u64 {
            return Err(Error::FunctionOutOfRange { index, count: self.count });
        }
        Ok(())
    }

    /// Calls the function for a candidate.
    ///
    /// # Errors
    /// [`Error::FunctionOutOfRange`] if there is no such slot, and [`Error::WrongFunctionKind`] if it is for
    /// another kind.
    pub fn call(&self, candidate: &Candidate, payload: &mut P) -> Result<Decision> {
        let scaled = u64::from(candidate.geometry_function_offset()) * u64::from(self.multiplier);
        let index = u64::from(candidate.instance_function_offset()) + scaled + u64::from(self.base);
        self.check_index(index)?;
        match self.slots.get(index as usize).and_then(Option::as_ref) {
            None => Ok(Decision::by_default(candidate)),
            Some((kind, function)) if *kind == candidate.kind() => Ok(function(candidate, payload)),
            Some((kind, _)) => Err(Error::WrongFunctionKind {
                index,
                expected: kind.name(),
                found: candidate.kind().name(),
                geometry: candidate.geometry(),
                primitive: candidate.primitive(),
            }),
        }
    }

    /// [`Tracer::closest_hit_with`] these functions.
    ///
    /// # Errors
    /// The first error of [`call`](Self::call), which ends the search.
    pub fn closest_hit<'a>(&self, tracer: &'a Tracer, ray: Ray, payload: &mut P) -> Result<Option<Hit<'a>>> {
        let mut outcome = Ok(());
        let hit = tracer.closest_hit_with(ray, |candidate| self.decide(candidate, payload, &mut outcome));
        outcome.map(|()| hit)
    }

    /// [`Tracer::any_hit_with`] these functions.
    ///
    /// # Errors
    /// The first error of [`call`](Self::call), which ends the search.
    pub fn any_hit(&self, tracer: &Tracer, ray: Ray, payload: &mut P) -> Result<bool> {
        let mut outcome = Ok(());
        let is_hit = tracer.any_hit_with(ray, |candidate| self.decide(candidate, payload, &mut outcome));
        outcome.map(|()| is_hit)
    }

    /// [`call`](Self::call), with its first error kept in `outcome`.
    fn decide(&self, candidate: &Candidate, payload: &mut P, outcome: &mut Result<()>) -> Decision {
        let decision =
            outcome.is_ok().then(|| self.call(candidate, payload).map_err(|error| *outcome = Err(error)));
        decision.and_then(Result::ok).unwrap_or(Decision::AcceptAndStop)
    }
}

impl<P> std::fmt::Debug for FunctionTable<'_, P> {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_struct("FunctionTable").field("count", &self.count).finish_non_exhaustive()
    }
}
