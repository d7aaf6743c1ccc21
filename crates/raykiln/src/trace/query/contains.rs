//! Inside or outside, by each fill rule.

use super::intersector::Intersector;
use super::overlap::Visitor;
use super::point_and_box::PointQuery;
use crate::error::Result;
use crate::layout::StructureKind;
use crate::simd::{Simd, dispatch};
use crate::solid::{Orientation, Topology};
use crate::trace::intersect::half_line::HalfLine;
use crate::trace::settings::FillRule;
use crate::trace::traverse::proximity::PlacedStructure;

/// Sets of the half lines from a point: bit 2a runs down axis a, and bit 2a + 1 up it.
pub(super) const ALL_HALF_LINES: u32 = 0b11_1111;
pub(super) const ALONG_X: u32 = 0b11;

impl<'a> Intersector<'a> {
    /// Makes what the fill rule needs. No query fails after this has succeeded.
    pub(crate) fn prepare_fill_rule(&self) -> Result<()> {
        let (hierarchy, root) = (self.top.hierarchy, self.top.structure);
        match self.settings.fill_rule {
            FillRule::EvenOdd | FillRule::NonZero => Ok(()),
            FillRule::WindingNumber => hierarchy.expansions(root, Orientation::AsGiven).map(drop),
            FillRule::Auto if hierarchy.survey()?.report.is_closed => Ok(()),
            FillRule::Auto => hierarchy.expansions(root, Orientation::Repaired).map(drop),
        }
    }

    pub(crate) fn contains(&self, query: &PointQuery) -> Result<bool> {
        self.placed_top(query).map_or(Ok(false), |top| self.encloses(&top, query.position))
    }

    /// `is_inside` is the answer of [`contains`](Self::contains), if that is known.
    pub(crate) fn signed_distance(&self, query: &PointQuery, is_inside: Option<bool>) -> Result<f32> {
        let Some(top) = self.placed_top(query) else { return Ok(f32::NAN) };
        let distance = self.closest_point(query).map_or(f32::INFINITY, |closest| closest.distance());
        let is_inside = is_inside.map_or_else(|| self.encloses(&top, query.position), Ok)?;
        // Subtracting gives the surface +0.
        Ok(if is_inside { 0.0 - distance } else { distance })
    }

    #[inline(always)]
    fn encloses(&self, top: &PlacedStructure<'a>, point: [f32; 3]) -> Result<bool> {
        if self.is_in_shape(top, point) {
            return Ok(true);
        }
        match self.settings.fill_rule {
            FillRule::EvenOdd => {
                Ok(self.any_mesh(top, point, |mesh| self.along_x(mesh, point, |sum| sum % 2 != 0)))
            }
            FillRule::NonZero => {
                Ok(self.any_mesh(top, point, |mesh| self.along_x(mesh, point, |sum| sum != 0)))
            }
            FillRule::WindingNumber => {
                let sum = self.winding_sum(top, point, Orientation::AsGiven)?;
                Ok(sum.is_on_surface || sum.number.abs() >= 0.5)
            }
            FillRule::Auto => self.encloses_by_topology(top, point),
        }
    }

    /// Asks about the placed primitive structures whose boxes may hold the point, until one `holds` it.
    #[inline(always)]
    fn any_mesh(
        &self,
        top: &PlacedStructure<'a>,
        point: [f32; 3],
        mut holds: impl FnMut(&PlacedStructure<'a>) -> bool,
    ) -> bool {
        match top.context.structure.kind {
            StructureKind::Primitives => holds(top),
            StructureKind::Instances => self.search_box(top, [point; 2], Visitor::Structures(&mut holds)),
        }
    }

    /// Both halves of the line agree for a closed mesh. Asking both keeps an open one from claiming points beyond its
    /// own box. The shorter goes first, and settles most points.
    #[inline(always)]
    fn along_x(&self, mesh: &PlacedStructure<'a>, point: [f32; 3], is_inside: impl Fn(i32) -> bool) -> bool {
        let mut line = shortest_half_line(mesh.rough_bounds(), point, ALONG_X);
        for _ in 0..2 {
            match self.crossings(mesh, line, None) {
                None => return true,
                Some(sum) if is_inside(sum) => line.rises = !line.rises,
                Some(_) => return false,
            }
        }
        true
    }

    #[inline(always)]
    fn encloses_by_topology(&self, top: &PlacedStructure<'a>, point: [f32; 3]) -> Result<bool> {
        let survey = self.top.hierarchy.survey()?;
        let is_in_closed = |mesh: &PlacedStructure<'a>| {
            let topology =
                mesh.context.structure.solid.topology.get().filter(|topology| topology.report.is_closed);
            topology.is_some_and(|topology| {
                let line = shortest_half_line(mesh.rough_bounds(), point, ALL_HALF_LINES);
                self.crossings(mesh, line, Some(topology)).is_none_or(|sum| sum % 2 != 0)
            })
        };
        if survey.has_closed_mesh && self.any_mesh(top, point, is_in_closed) {
            return Ok(true);
        }
        if survey.report.is_closed {
            return Ok(false);
        }
        if let Some(topology @ Topology { holes: Some(holes), .. }) =
            top.context.structure.solid.topology.get()
        {
            let lines = dispatch!(self.backend, simd => simd.run(#[inline(always)] || holes.exposure(simd, point, 0.0))).deciding_lines();
            if lines != 0 {
                let line = shortest_half_line(top.rough_bounds(), point, lines);
                return Ok(self.crossings(top, line, Some(topology)) != Some(0));
            }
        }
        // Open meshes may be parts of one shell, or overlap while one is inside out.
        let sum = self.winding_sum(top, point, Orientation::Repaired)?;
        Ok(sum.is_on_surface || sum.number.abs().max(sum.greatest_part) >= 0.5)
    }
}

/// Of the half lines in `allowed`, the one that leaves the mesh's box soonest. This only saves time.
#[inline(always)]
pub(super) fn shortest_half_line([low, high]: [[f32; 3]; 2], origin: [f32; 3], allowed: u32) -> HalfLine {
    let mut best = u32::MAX;
    for line in 0..6 {
        let length =
            if line % 2 == 0 { origin[line / 2] - low[line / 2] } else { high[line / 2] - origin[line / 2] };
        // As integers, lengths are compared without a branch, and have room for the line's number.
        let key = (length.to_bits() as i32).max(0) as u32 & !7 | line as u32;
        best = best.min(key | (!allowed >> line) << 31);
    }
    HalfLine { origin, axis: best as u8 % 8 / 2, rises: best % 2 == 1 }
}
