//! Builds and refits a structure of triangles or of spheres, counted from an origin of their own.

use std::array::from_fn;
use std::ops::Range;

use raykiln::{AccelerationStructure, Change, PrimitiveDescriptor, Report, Usage};
use raykiln_scene::Origin;

use crate::arrays::Rows;
use crate::changes::{has_left_origin, is_most, runs};
use crate::error::Result;
use crate::workers::Signals;

/// Makes primitives of rows of `N` numbers, of which the first three are a position.
pub trait Kind<const N: usize> {
    fn origin(&self, rows: Rows<N>) -> Result<Origin>;
    fn describe<'a>(&'a self, rows: &'a [[f32; N]], usage: Usage) -> PrimitiveDescriptor<&'a [u8]>;
    /// A range of all rows, as ranges of those of each geometry.
    fn changes(&self, run: Range<u32>) -> impl Iterator<Item = Change>;
}

/// What a descriptor is made from. A refit must give it again.
pub struct Primitives<K, const N: usize> {
    kind: K,
    /// Empty until the first build or refit.
    local: Vec<[f32; N]>,
}

impl<K: Kind<N>, const N: usize> Primitives<K, N> {
    pub fn new(kind: K) -> Self {
        Self { kind, local: Vec::new() }
    }

    pub fn build(mut self, rows: Rows<N>, usage: Usage, signals: &Signals) -> Result<AccelerationStructure> {
        let origin = self.kind.origin(rows)?;
        self.localize(rows, origin);
        let descriptor = self.kind.describe(&self.local, usage);
        let structure = AccelerationStructure::new_with_progress(&descriptor, |_| signals.check())?;
        structure.set_origin(origin.0)?;
        Ok(structure)
    }

    /// The origin follows the rows, as a new build's would.
    pub fn refit(&mut self, structure: &AccelerationStructure, rows: Rows<N>) -> Result<Report> {
        let origin = self.kind.origin(rows)?;
        self.localize(rows, origin);
        let descriptor = self.kind.describe(&self.local, structure.usage()?);
        let report = structure.refit(&descriptor, &mut vec![0; descriptor.sizes()?.refit_scratch])?;
        structure.set_origin(origin.0)?;
        Ok(report)
    }

    /// Reads only the rows of these numbers, and keeps the origin as long as that serves.
    pub fn refit_some(
        &mut self,
        structure: &AccelerationStructure,
        rows: Rows<N>,
        numbers: &[u32],
    ) -> Result<Report> {
        if is_most(numbers.len(), rows.count()) {
            return self.refit(structure, rows);
        }
        let origin = Origin(structure.origin());
        if self.local.is_empty() {
            self.localize(rows, origin);
        }
        for &number in numbers {
            self.local[number as usize] = to_local(origin, rows.get(number as usize));
        }
        let changes: Vec<_> = runs(numbers).into_iter().flat_map(|run| self.kind.changes(run)).collect();
        let descriptor = self.kind.describe(&self.local, structure.usage()?);
        let report = structure.refit_part(&descriptor.into(), &changes)?;
        if has_left_origin(structure)? { self.refit(structure, rows) } else { Ok(report) }
    }

    fn localize(&mut self, rows: Rows<N>, origin: Origin) {
        self.local.clear();
        self.local.extend((0..rows.count()).map(|number| to_local(origin, rows.get(number))));
    }
}

#[inline(always)]
fn to_local<const N: usize>(origin: Origin, row: [f64; N]) -> [f32; N] {
    let position = origin.to_local([row[0], row[1], row[2]]);
    from_fn(|column| position.get(column).copied().unwrap_or(row[column] as f32))
}
