//! Takes rays into an instance. `InstanceContext::enter` says whether they may enter, and where they then are.

use crate::layout::InstanceLeaf;
use crate::simd::{Arithmetic, Lanes, Simd, Vector};
use crate::trace::ray::{LocalRay, RayGroup};

/// A matrix's columns times a vector's components. Single rays and packets both come through here, and
/// nothing is fused, so a ray is the same to the bit whichever way it is traced.
#[inline(always)]
fn combine<T: Arithmetic>(columns: [T; 3], components: [T; 3]) -> T {
    (columns[0] * components[0] + columns[1] * components[1]) + columns[2] * components[2]
}

impl<S: Simd> LocalRay<S> {
    #[cfg_attr(optimized, inline(always))]
    pub(crate) fn inside(&self, simd: S, instance: &InstanceLeaf) -> Self {
        // The fourth word of each column is an integer, which must not reach the arithmetic.
        let words: &[[f32; 4]; 4] = bytemuck::cast_ref(instance);
        let mut columns = [self.origin; 4];
        for (column, &words) in columns.iter_mut().zip(words) {
            *column = simd.load_halves(words, words).without_fourth();
        }
        let [inverse @ .., translation] = columns;
        let origin = combine(inverse, (self.origin - translation).spread());
        Self { origin, direction: combine(inverse, self.direction.spread()), ..*self }
    }
}

impl<L: Lanes> RayGroup<L> {
    #[cfg_attr(optimized, inline(always))]
    pub(crate) fn inside(&self, instance: &InstanceLeaf) -> Self {
        let (mut moved, mut local, any) = (self.origin, *self, self.origin[0]);
        for (coordinate, translation) in moved.iter_mut().zip(instance.translation) {
            *coordinate = *coordinate - any.splat(translation);
        }
        for axis in 0..3 {
            let row = [
                any.splat(instance.inverse_x[axis]),
                any.splat(instance.inverse_y[axis]),
                any.splat(instance.inverse_z[axis]),
            ];
            (local.origin[axis], local.direction[axis]) = (combine(row, moved), combine(row, self.direction));
        }
        local
    }
}
