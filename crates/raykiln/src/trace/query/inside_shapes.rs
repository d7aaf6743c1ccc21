//! Whether a point is in one of the primitives that are solids by themselves, as spheres are.

use super::intersector::Intersector;
use crate::descriptor::PrimitiveKinds;
use crate::layout::Child;
use crate::math::transform::Affine;
use crate::math::widen;
use crate::simd::{Simd, dispatch};
use crate::trace::surface::{SOLIDS, holds};
use crate::trace::traverse::depth_first::SearchState;
use crate::trace::traverse::proximity::{Leaf, PlacedStructure, ProximitySearch};

impl<'a> Intersector<'a> {
    #[inline(always)]
    pub(super) fn is_in_shape(&self, top: &PlacedStructure<'a>, point: [f32; 3]) -> bool {
        self.top.hierarchy.kinds.intersects(SOLIDS)
            && dispatch!(self.backend, simd => top.visit(simd, &mut InsideSearch(point)))
    }
}

struct InsideSearch([f32; 3]);

impl SearchState for InsideSearch {
    // Only such a search measures the distance to each box.
    const NEAREST_FIRST: bool = true;

    #[inline(always)]
    fn far(&self) -> f32 {
        f32::MIN_POSITIVE
    }
}

impl<'a> ProximitySearch<'a> for InsideSearch {
    const KINDS: PrimitiveKinds = SOLIDS;

    #[inline(always)]
    fn corners(&self) -> [[f32; 3]; 2] {
        [self.0; 2]
    }

    fn frame(&self, to_world: &Affine) -> (Affine, [[f32; 3]; 2]) {
        (*to_world, self.corners())
    }

    #[inline(always)]
    fn test<S: Simd>(&mut self, _: S, _: &Leaf<'_, 'a>) -> bool {
        false
    }

    #[inline(never)]
    fn test_other(&mut self, placed: &PlacedStructure<'a>, leaf: Child) -> bool {
        let inverse = placed.to_world.map(|to_world| to_world.inverse());
        let local = inverse.map_or(Some(widen(self.0)), |inverse| Some(inverse?.point(widen(self.0))));
        local.is_some_and(|point| holds(placed.context.structure, leaf, placed.time, point))
    }
}
