//! Takes rays into an instance.

use crate::layout::InstanceLeaf;
use crate::simd::{Simd, Vector};
use crate::trace::ray::LocalRay;

/// A matrix's columns times a vector's components. Single rays and packets both come through here, and
/// nothing is fused, so a ray is the same to the bit whichever way it is traced.
#[inline(always)]
fn combine<V: Vector>(columns: [V; 3], components: [V; 3]) -> V {
    (columns[0] * components[0] + columns[1] * components[1]) + columns[2] * components[2]
}

impl<S: Simd> LocalRay<S> {
    /// `None` if the masks keep the ray out.
    #[cfg_attr(optimized, inline(always))]
    pub(crate) fn inside(&self, simd: S, instance: &InstanceLeaf) -> Option<Self> {
        if self.mask & instance.mask == 0 {
            return None;
        }
        // The fourth word of each column is an integer, which must not reach the arithmetic.
        let (words, floats): (&[[f32; 4]; 4], _) =
            (bytemuck::cast_ref(instance), simd.load_bits(&[!0, !0, !0, 0, !0, !0, !0, 0]));
        let mut columns = [floats; 4];
        for (column, &words) in columns.iter_mut().zip(words) {
            *column = simd.load_halves(words, words) & floats;
        }
        let [inverse @ .., translation] = columns;
        let origin = combine(inverse, (self.origin - translation).spread());
        Some(Self { origin, direction: combine(inverse, self.direction.spread()), ..*self })
    }
}

/// Eight rays, by axis.
#[derive(Clone, Copy)]
pub(crate) struct RayGroup<S: Simd> {
    pub(crate) origin: [S::Vector; 3],
    pub(crate) direction: [S::Vector; 3],
}

impl<S: Simd> RayGroup<S> {
    #[cfg_attr(optimized, inline(always))]
    pub(crate) fn inside(&self, simd: S, instance: &InstanceLeaf) -> Self {
        let (mut moved, mut local) = (self.origin, *self);
        for (coordinate, translation) in moved.iter_mut().zip(instance.translation) {
            *coordinate = *coordinate - simd.splat(translation);
        }
        for axis in 0..3 {
            let row = [
                simd.splat(instance.inverse_x[axis]),
                simd.splat(instance.inverse_y[axis]),
                simd.splat(instance.inverse_z[axis]),
            ];
            (local.origin[axis], local.direction[axis]) = (combine(row, moved), combine(row, self.direction));
        }
        local
    }
}
