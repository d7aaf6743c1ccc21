//! The test of a ray against boxes. It never misses a box whose triangle the ray hits; see
//! [`PADDING`] for the argument.

use crate::layout::{Child, Node};
use crate::math::{PADDING, power_of_two};
use crate::simd::{Eight, Lanes, SIGN_BIT, Simd, Vector, opaque_mask};
use crate::trace::hierarchy::StructureView;
use crate::trace::ray::{LocalRay, MAX_DISTANCE};

/// Along one axis, a ray is at `plane` at the distance `plane * reciprocal + constant`. The constants
/// for entering and for leaving a slab differ by the padding. Lanes may be axes or rays.
#[derive(Clone, Copy)]
pub(crate) struct Slab<T> {
    pub(crate) reciprocal: T,
    pub(crate) entry: T,
    pub(crate) exit: T,
}

/// Whether the ray is so far from the limits of `f32` that no product in its test overflows.
#[inline(always)]
fn is_ordinary<S: Simd>(simd: S, ray: &LocalRay<S>) -> bool {
    let magnitudes = simd.abs(ray.origin.low_halves(ray.direction));
    let (least, most) = (simd.load_halves([0.0; 4], [power_of_two(-58); 4]), simd.splat(power_of_two(60)));
    (least.le(magnitudes) & magnitudes.le(most)).sign_bits() & 0x77 == 0x77
}

impl<L: Lanes> Slab<L> {
    /// [`Slab::new`] for a ray that [`is_ordinary`], in half the time.
    #[inline(always)]
    fn ordinary(origin: L, direction: L, size: L) -> Self {
        let reciprocal = size.splat(1.0) / direction;
        // The constant term keeps the products from vanishing in underflow.
        let padding = size.mul_add(size.splat(PADDING), size.splat(power_of_two(-80)))
            | direction & size.splat_bits(SIGN_BIT);
        let offset = origin.negate();
        Self { reciprocal, entry: (offset - padding) * reciprocal, exit: (offset + padding) * reciprocal }
    }

    /// The origin is padded by its share of `size`, which is at least the origin's magnitude.
    #[cfg_attr(optimized, inline(always))]
    pub(crate) fn new(origin: L, direction: L, size: L, structure: &StructureView) -> Self {
        // Subtracting bits gives about 2^120 / x: the largest reciprocal with which no product overflows.
        let limit = size
            .splat_bits((2 * 127 + 120) << 23)
            .sub_bits(size.max_distance(size.splat(structure.magnitude)));
        let speed = direction.abs();
        let slowness = (size.splat(1.0) / speed).min_distance(limit);
        let sign = direction & size.splat_bits(SIGN_BIT);
        let offset = (origin.negate() ^ sign) * slowness;
        // A ray too slow for the limit would seem to leave the slab early, so it never does.
        let lingers = (speed * limit).le(size.splat(1.001));
        let least = size.splat(f32::MIN_POSITIVE).blend(lingers, size.splat(MAX_DISTANCE));
        let padding = (size * size.splat(PADDING)).mul_add(slowness, least);
        Self { reciprocal: slowness ^ sign, entry: offset - padding, exit: offset + padding }
    }
}

/// What the padding of an origin is a share of, given its magnitude on one axis and on its largest.
#[inline(always)]
pub(crate) fn origin_size<S: Simd>(
    simd: S,
    magnitude: S::Vector,
    largest: S::Vector,
    structure: &StructureView,
) -> S::Vector {
    largest.mul_add(simd.splat(structure.drift), magnitude)
}

/// One query against the eight boxes of a node, in registers.
pub(crate) trait BoxTest<S: Simd>: Copy {
    /// The same, put aside in memory while a leaf needs the registers.
    type Saved;

    fn resume(simd: S, saved: &Self::Saved) -> Self;

    /// Returns a keyframe of the node, and which of its boxes the query meets up to `far`.
    ///
    /// # Safety
    /// `node` is the root of the structure for which this test was made, or a node that one of its nodes names.
    unsafe fn visit<'a>(
        &self,
        simd: S,
        structure: &StructureView<'a>,
        node: Child,
        far: S::Vector,
    ) -> (&'a Node, Entries<S>);

    /// What to fetch for a child: its word counts from this address, and it has this many bytes.
    #[inline(always)]
    fn ahead(&self, structure: &StructureView) -> (*const u8, usize) {
        (structure.near(Child::node(0)), size_of::<Node>())
    }
}

impl<S: Simd> BoxTest<S> for NodeTest<S> {
    type Saved = SavedNodeTest;

    #[inline(always)]
    fn resume(simd: S, saved: &SavedNodeTest) -> Self {
        saved.resume(simd)
    }

    #[inline(always)]
    unsafe fn visit<'a>(
        &self,
        simd: S,
        structure: &StructureView<'a>,
        node: Child,
        far: S::Vector,
    ) -> (&'a Node, Entries<S>) {
        // SAFETY: the caller's promise.
        let node = unsafe { structure.node(node) };
        (node, self.test(simd, node, far))
    }
}

/// One ray against boxes that stand still.
#[derive(Clone, Copy)]
pub(crate) struct NodeTest<S: Simd> {
    pub(crate) axes: [Slab<S::Vector>; 3],
    pub(crate) near: S::Vector,
    pub(crate) rows: PlaneRows,
}

/// For each axis, the offsets in a node of the planes through which a ray enters and leaves.
#[derive(Clone, Copy)]
pub(crate) struct PlaneRows(&'static [[u32; 2]; 4]);

impl PlaneRows {
    /// The low three bits of `signs` are those of a direction.
    #[inline(always)]
    pub(crate) fn new(signs: u32) -> Self {
        Self(&ROWS[signs as usize % 8])
    }

    /// The planes through which the ray enters and leaves each box, along one axis.
    #[inline(always)]
    pub(crate) fn planes(self, node: &Node, axis: usize) -> [&[f32; 8]; 2] {
        let (planes, [entry, exit]) = (node.planes.as_ptr(), self.0[axis]);
        // SAFETY: every offset in `ROWS` is that of a row of a node.
        unsafe { [&*planes.byte_add(entry as usize).cast(), &*planes.byte_add(exit as usize).cast()] }
    }
}

const ROWS: [[[u32; 2]; 4]; 8] = {
    let (mut table, mut entry) = ([[[0; 2]; 4]; 8], 0);
    while entry < 8 * 6 {
        let (signs, axis, side) = (entry / 6, entry % 6 / 2, entry % 2);
        table[signs][axis][side] = ((2 * axis + (side ^ (signs >> axis & 1))) * size_of::<[f32; 8]>()) as u32;
        entry += 1;
    }
    table
};

/// A [`NodeTest`] put aside in little memory, which is aligned so that no store of it straddles two lines.
#[derive(Clone, Copy)]
#[repr(C, align(32))]
pub(crate) struct SavedNodeTest {
    reciprocal: [f32; 4],
    entry: [f32; 4],
    exit: [f32; 4],
    near: f32,
    rows: PlaneRows,
}

impl SavedNodeTest {
    #[inline(always)]
    pub(crate) fn resume<S: Simd>(&self, simd: S) -> NodeTest<S> {
        let near = simd.splat(self.near);
        let mut axes = [Slab { reciprocal: near, entry: near, exit: near }; 3];
        for (axis, slab) in axes.iter_mut().enumerate() {
            *slab = Slab {
                reciprocal: simd.splat(self.reciprocal[axis]),
                entry: simd.splat(self.entry[axis]),
                exit: simd.splat(self.exit[axis]),
            };
        }
        NodeTest { axes, near, rows: self.rows }
    }
}

/// Where a ray enters each box, and which boxes it misses.
pub(crate) struct Entries<S: Simd> {
    pub(crate) distances: S::Vector,
    pub(crate) missed: S::Vector,
}

impl<S: Simd> Entries<S> {
    #[inline(always)]
    pub(crate) fn between(
        entries: [S::Vector; 3],
        exits: [S::Vector; 3],
        near: S::Vector,
        far: S::Vector,
    ) -> Self {
        let entry = entries[0].max_distance(entries[1]).max_distance(entries[2].max_distance(near));
        let exit = exits[0].min_distance(exits[1]).min_distance(exits[2].min_distance(far));
        Self { distances: entry, missed: entry.exceeds(exit) }
    }

    #[inline(always)]
    pub(crate) fn hits(&self) -> u32 {
        opaque_mask(self.missed.sign_bits()) ^ 0xFF
    }
}

impl<S: Simd> NodeTest<S> {
    /// `None` for an invalid ray. `may_drift` may be false only for a level of plain triangles.
    #[cfg_attr(optimized, inline(always))]
    pub(crate) fn new(
        simd: S,
        ray: &LocalRay<S>,
        structure: &StructureView,
        may_drift: bool,
    ) -> Option<(Self, SavedNodeTest)> {
        let mut size = simd.abs(ray.origin);
        if may_drift {
            let [x, y, z] = size.spread();
            size = origin_size(simd, size, x.max(y).max(z), structure);
        }
        let (origin, direction, size) =
            (Eight(simd, ray.origin), Eight(simd, ray.direction), Eight(simd, size));
        let Slab { reciprocal, entry, exit } = if is_ordinary(simd, ray) {
            Slab::ordinary(origin, direction, size)
        } else if ray.is_valid(simd) {
            Slab::new(origin, direction, size, structure)
        } else {
            return None;
        };
        let slab = Slab { reciprocal: reciprocal.1, entry: entry.1, exit: exit.1 };
        let test = Self::from_slab(simd, ray, slab);
        let (reciprocal, entry, exit) =
            (slab.reciprocal.low_half(), slab.entry.low_half(), slab.exit.low_half());
        Some((test, SavedNodeTest { reciprocal, entry, exit, near: ray.near, rows: test.rows }))
    }

    /// `slab` holds the three axes of `ray` in its lanes.
    #[inline(always)]
    fn from_slab(simd: S, ray: &LocalRay<S>, slab: Slab<S::Vector>) -> Self {
        let (reciprocals, entries, exits) =
            (slab.reciprocal.spread(), slab.entry.spread(), slab.exit.spread());
        let mut axes = [slab; 3];
        for axis in 0..3 {
            axes[axis] = Slab { reciprocal: reciprocals[axis], entry: entries[axis], exit: exits[axis] };
        }
        Self { axes, near: simd.splat(ray.near), rows: PlaneRows::new(ray.direction.sign_bits()) }
    }

    #[cfg_attr(optimized, inline(always))]
    pub(crate) fn test(&self, simd: S, node: &Node, far: S::Vector) -> Entries<S> {
        let (mut entries, mut exits) = ([far; 3], [far; 3]);
        for axis in 0..3 {
            let [entry, exit] = self.rows.planes(node, axis);
            entries[axis] = simd.load(entry).mul_add(self.axes[axis].reciprocal, self.axes[axis].entry);
            exits[axis] = simd.load(exit).mul_add(self.axes[axis].reciprocal, self.axes[axis].exit);
        }
        Entries::between(entries, exits, self.near, far)
    }
}
