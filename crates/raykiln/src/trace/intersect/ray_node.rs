//! The test of a ray against boxes. It never misses a box whose triangle the ray hits; see
//! [`PADDING`] for the argument.

use super::slab::{Slab, is_ordinary};
use crate::layout::{Child, Node};
use crate::math::PADDING;
use crate::simd::{Eight, Simd, Vector, opaque_mask};
use crate::trace::hierarchy::StructureView;
use crate::trace::ray::LocalRay;

/// A ray may enter a box this much farther than its nearest hit there, as a factor.
pub(crate) const ENTRY_SLACK: f32 = 1.0 + PADDING;

/// One query against the eight boxes of a node, in registers.
pub(crate) trait BoxTest<S: Simd>: Copy {
    /// The same, put aside in memory while a leaf needs the registers.
    type Saved;

    /// By how many u of a distance a primitive's test may err more than a triangle's does.
    const SLACK: i32 = 0;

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

impl<S: Simd, const SLACK: i32> BoxTest<S> for NodeTest<S, SLACK> {
    type Saved = SavedNodeTest;

    const SLACK: i32 = SLACK;

    #[inline(always)]
    fn resume(simd: S, saved: &SavedNodeTest) -> Self {
        saved.resume(simd).with_slack()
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

/// One ray against boxes that stand still, in a structure without drift, or with enough [slack](BoxTest::SLACK) in its place.
#[derive(Clone, Copy)]
pub(crate) struct NodeTest<S: Simd, const SLACK: i32 = 0> {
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

    #[inline(always)]
    pub(crate) fn load<S: Simd>(self, simd: S, node: &Node) -> Planes<S> {
        let mut planes = [[simd.splat(0.0); 3]; 2];
        for axis in 0..3 {
            let [entry, exit] = self.planes(node, axis);
            (planes[0][axis], planes[1][axis]) = (simd.load(entry), simd.load(exit));
        }
        planes
    }
}

/// Those of eight boxes through which a ray enters, by axis, and those through which it leaves.
pub(crate) type Planes<S> = [[<S as Simd>::Vector; 3]; 2];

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
    pub(super) reciprocal: [f32; 4],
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
    /// See [`BoxTest::SLACK`].
    #[inline(always)]
    pub(crate) fn between<const SLACK: i32>(
        entries: [S::Vector; 3],
        exits: [S::Vector; 3],
        near: S::Vector,
        far: S::Vector,
    ) -> Self {
        let entry = entries[0].max_distance(entries[1]).max_distance(entries[2].max_distance(near));
        let exit = exits[0].min_distance(exits[1]).min_distance(exits[2].min_distance(far));
        // The entry and the exit may each be off by 5u, or 6u unfused. A cone rounds more, but its drift covers
        // the primitive's 4u.
        Self { distances: entry, missed: entry.clearly_exceeds::<SLACK>(exit) }
    }

    #[inline(always)]
    pub(crate) fn hits(&self) -> u32 {
        opaque_mask(self.missed.sign_bits()) ^ 0xFF
    }
}

impl<S: Simd> NodeTest<S> {
    /// `None` for an invalid ray.
    #[cfg_attr(optimized, inline(always))]
    pub(crate) fn new(
        simd: S,
        ray: &LocalRay<S>,
        structure: &StructureView,
    ) -> Option<(Self, SavedNodeTest)> {
        let (origin, direction) = (Eight(simd, ray.origin), Eight(simd, ray.direction));
        let slab = if is_ordinary(simd, ray.origin, ray.direction) {
            Slab::ordinary::<S>(origin, direction)
        } else if ray.is_valid(simd) {
            Slab::new::<S>(origin, direction, structure)
        } else {
            return None;
        };
        Some(Self::from_slab(simd, ray, slab))
    }

    /// `slab` holds the three axes of `ray` in its lanes.
    #[inline(always)]
    pub(super) fn from_slab(simd: S, ray: &LocalRay<S>, slab: Slab<Eight<S>>) -> (Self, SavedNodeTest) {
        let (reciprocal, entry, exit) = (slab.reciprocal.1, slab.entry.1, slab.exit.1);
        let (reciprocals, entries, exits) = (reciprocal.spread(), entry.spread(), exit.spread());
        let mut axes = [Slab { reciprocal, entry, exit }; 3];
        for axis in 0..3 {
            axes[axis] = Slab { reciprocal: reciprocals[axis], entry: entries[axis], exit: exits[axis] };
        }
        let (near, rows) = (ray.near, PlaneRows::new(ray.direction.sign_bits()));
        let (reciprocal, entry, exit) = (reciprocal.low_half(), entry.low_half(), exit.low_half());
        (Self { axes, near: simd.splat(near), rows }, SavedNodeTest { reciprocal, entry, exit, near, rows })
    }

    #[inline(always)]
    pub(crate) fn with_slack<const SLACK: i32>(self) -> NodeTest<S, SLACK> {
        NodeTest { axes: self.axes, near: self.near, rows: self.rows }
    }
}

impl<S: Simd, const SLACK: i32> NodeTest<S, SLACK> {
    #[cfg_attr(optimized, inline(always))]
    pub(crate) fn test(&self, simd: S, node: &Node, far: S::Vector) -> Entries<S> {
        let (mut entries, mut exits) = ([far; 3], [far; 3]);
        for axis in 0..3 {
            let [entry, exit] = self.rows.planes(node, axis);
            entries[axis] = simd.load(entry).mul_add(self.axes[axis].reciprocal, self.axes[axis].entry);
            exits[axis] = simd.load(exit).mul_add(self.axes[axis].reciprocal, self.axes[axis].exit);
        }
        Entries::between::<SLACK>(entries, exits, self.near, far)
    }
}
