//! Leaves that place another structure.

use bytemuck::{Zeroable, from_bytes_mut};

use super::{Fit, Reference, Source};
use crate::descriptor::{Instance, Usage, check_instances, check_limit};
use crate::error::Result;
use crate::layout::{Block, BlockMut, Child, InstanceLeaf, InstanceRecord, MAX_LEVELS};
use crate::math::transform::Affine;
use crate::math::{Bounds, MAX_COORDINATE, PADDING, power_of_two};
use crate::simd::{Simd, Vector, prefetch_all};

/// The drift that one level adds before its transform's condition number magnifies it.
///
/// Taking a ray into an instance costs 5u of |o - translation| and 4u of |t·d|, the triangle test 5u of
/// |P - o|, and placing the box 4u of |P - translation|. That is at most 14u·|o| on the ray's side, and
/// 13u·|P| + 9u·|translation| on the box's; 2 paddings are 16u.
const LEVEL_DRIFT: f32 = 2.0;

/// One nearly singular transform must not slow every ray. Beyond this, a ray may lose a hit within
/// rounding of that instance's box.
const MAX_DRIFT: f32 = 512.0;

/// A transform that shrinks by more than this is as good as singular: ordinary rays would be invalid inside.
const MAX_INVERSE: f32 = power_of_two(64);

pub(crate) struct InstanceSource<'a> {
    instances: &'a [Instance],
    children: &'a [Block<'a>],
    mask_bits: u32,
    levels: u32,
    paths: u64,
    drift: std::sync::atomic::AtomicU32,
}

/// An active instance.
struct Placed<S: Simd> {
    inverse: [[f32; 3]; 4],
    bounds: Bounds<S>,
    drift: f32,
}

impl<'a> InstanceSource<'a> {
    pub(crate) fn new(
        label: impl Fn() -> String + Copy,
        instances: &'a [Instance],
        children: &'a [Block<'a>],
        usage: Usage,
    ) -> Result<Self> {
        check_instances(label, instances, children.len())?;
        let levels = 1 + children.iter().map(|child| child.header().levels).max().unwrap_or(1);
        check_limit(label, "levels", levels.into(), MAX_LEVELS as u128)?;
        let paths = instances
            .iter()
            .map(|instance| u128::from(children[instance.child as usize].header().paths))
            .sum();
        check_limit(label, "instance paths", paths, u64::MAX.into())?;
        let mask_bits = if usage.contains(Usage::EXTENDED_LIMITS) { u32::MAX } else { 0xFF };
        Ok(Self { instances, children, mask_bits, levels, paths: paths as u64, drift: 0.into() })
    }

    /// Writes the table and the header's summary of the children. The leaves must be written.
    pub(crate) fn write_table(self, block: &mut BlockMut) {
        let mut first_path = 0;
        for (record, &Instance { transform, user_id, child, .. }) in
            block.table().iter_mut().zip(self.instances)
        {
            *record = InstanceRecord { transform, user_id, child, first_path };
            first_path += self.children[child as usize].header().paths;
        }
        (block.header.levels, block.header.paths) = (self.levels, self.paths);
        block.header.drift = f32::from_bits(self.drift.into_inner());
    }

    /// The box of an instance, which is empty if it is inactive.
    #[inline(always)]
    pub(crate) fn bounds<S: Simd>(&self, simd: S, number: usize) -> Bounds<S> {
        match self.place(simd, &self.instances[number]) {
            Some(placed) => placed.bounds,
            None => Bounds::empty(simd),
        }
    }

    #[cfg_attr(optimized, inline(always))]
    fn place<S: Simd>(&self, simd: S, instance: &Instance) -> Option<Placed<S>> {
        let (transform, child) = (&instance.transform, self.children[instance.child as usize]);
        let forward = Affine::new(transform);
        let inverse = forward.inverse()?;
        let drift =
            (forward.condition(&inverse) as f32 * (LEVEL_DRIFT + child.header().drift)).min(MAX_DRIFT);
        let inverse = inverse.rounded();
        let [x, y, z] = transform[3];
        let moved = x.abs() + y.abs() + z.abs();
        if !(moved <= 3.0 * MAX_COORDINATE
            && inverse[..3].as_flattened().iter().all(|value| value.abs() <= MAX_INVERSE))
        {
            return None;
        }

        // The eight boxes of the child's root hug a turned child better than their union would.
        let planes = &child.root().planes;
        let used = simd.load(&planes[0][0]).le(simd.load(&planes[0][1]));
        if used.sign_bits() == 0 {
            // An instance of nothing stands as a point, to which a refit may bring a child's triangles.
            return Some(Placed { inverse, bounds: Bounds::point(simd, [x, y, z, 0.0]).padded(simd), drift });
        }
        let (mut corners, mut farthest) = ([0.0; 8], simd.splat(0.0));
        for row in 0..3 {
            let (mut low, mut high) = (simd.splat(transform[3][row]), simd.splat(transform[3][row]));
            for (column, [lows, highs]) in transform.iter().zip(planes) {
                let factor = simd.splat(column[row]);
                let (a, b) = ((simd.load(lows) & used) * factor, (simd.load(highs) & used) * factor);
                (low, high) = (low + a.min(b), high + a.max(b));
            }
            farthest = farthest + simd.abs(low) + simd.abs(high);
            corners[row] = used.select(low, simd.splat(f32::INFINITY)).reduce_min().first();
            corners[row + 4] = used.select(high, simd.splat(f32::NEG_INFINITY)).reduce_max().first();
        }
        let bounds = Bounds::from_corners(simd, simd.load(&corners));
        let magnitude = simd.abs(bounds.0).reduce_max().first();
        // Unlike a minimum or a maximum, the sum keeps a NaN. The limit leaves room for the child's padding.
        if farthest.lt(simd.splat(f32::INFINITY)).sign_bits() != 0xFF || magnitude > 2.0 * MAX_COORDINATE {
            return None;
        }
        let growth = drift * PADDING * (magnitude + moved) + f32::MIN_POSITIVE;
        Some(Placed { inverse, bounds: Bounds(bounds.0 + simd.splat(growth)), drift })
    }

    #[inline(always)]
    fn fill<S: Simd>(&self, simd: S, number: u32, leaf: &mut InstanceLeaf) -> Fit<S> {
        use std::sync::atomic::Ordering::Relaxed;
        let instance = &self.instances[number as usize];
        *leaf = InstanceLeaf { instance: number, child: instance.child, ..InstanceLeaf::zeroed() };
        let Some(Placed { inverse, bounds, drift }) = self.place(simd, instance) else {
            return Fit::leaf(Bounds::empty(simd), 1);
        };
        [leaf.inverse_x, leaf.inverse_y, leaf.inverse_z, _] = inverse;
        (leaf.translation, leaf.options) = (instance.transform[3], instance.options);
        leaf.mask = instance.mask & self.mask_bits;
        // Positive floats are ordered as their bits are. Reading first keeps the cache line shared.
        if drift.to_bits() > self.drift.load(Relaxed) {
            self.drift.fetch_max(drift.to_bits(), Relaxed);
        }
        Fit::leaf(bounds, 0)
    }
}

impl Source for InstanceSource<'_> {
    #[inline(always)]
    fn prefetch(&self, item: &Reference) {
        prefetch_all(&self.instances[item.words()[0] as usize], 1);
    }

    #[inline(always)]
    fn write_leaf<S: Simd>(&self, simd: S, items: &[Reference], offset: usize, bytes: &mut [u8]) -> Child {
        self.fill(simd, items[0].words()[0], from_bytes_mut(bytes));
        Child::instance(offset)
    }

    #[inline(always)]
    fn refit_leaf<S: Simd>(&self, simd: S, _: Child, bytes: &mut [u8]) -> Fit<S> {
        let leaf: &mut InstanceLeaf = from_bytes_mut(&mut bytes[..size_of::<InstanceLeaf>()]);
        self.fill(simd, leaf.instance, leaf)
    }
}
