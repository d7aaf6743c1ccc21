//! The ranges of a group of rays, and their best hits so far.

use crate::layout::Child;
use crate::simd::{Lanes, SetBits};
use crate::trace::hierarchy::InstanceContext;
use crate::trace::hit::{PrimitiveHit, Tag};
use crate::trace::ray::MAX_DISTANCE;
use crate::trace::traverse::collector::AnyHit;

/// The primitives of one leaf that some rays of a group hit.
#[derive(Clone, Copy)]
pub(crate) struct LeafHits<L> {
    pub(super) lanes: u32,
    /// Never -0.
    pub(super) distance: L,
    pub(super) barycentrics: [L; 2],
    pub(super) tag: L,
    pub(super) leaf: Child,
}

impl<L: Lanes> LeafHits<L> {
    #[inline(always)]
    pub(super) fn get(&self, lane: usize, context: &InstanceContext) -> PrimitiveHit {
        let (tag, [u, v]) = (Tag(self.tag.lane(lane).to_bits()), &self.barycentrics);
        PrimitiveHit::new(context, self.leaf, tag, self.distance.lane(lane), [u.lane(lane), v.lane(lane)])
    }
}

/// The fields of a [`PrimitiveHit`] in lanes, with each ray's range.
#[derive(Clone, Copy)]
#[repr(C)]
pub(crate) struct HitGroup<L> {
    /// Never -0.
    pub(super) near: L,
    /// That of the hit, or the ray's greatest. It is negative for a ray that needs no more.
    pub(super) far: L,
    barycentrics: [L; 2],
    tag: L,
    leaf: L,
    structure: L,
    /// The low and the high word.
    path: [L; 2],
}

impl<L: Lanes> HitGroup<L> {
    /// Also returns the lanes whose range is valid, as `Ray::checked_range` would say.
    #[inline(always)]
    pub(super) fn new([near, limit]: [L; 2]) -> (Self, u32) {
        let (zero, none) = (near.splat(0.0), near.splat_bits(!0));
        let is_valid = zero.le(near) & near.le(limit);
        let (near, limit) = (zero.blend(is_valid, near.abs()), limit.abs().min(near.splat(MAX_DISTANCE)));
        let far = near.splat(-1.0).blend(is_valid, limit);
        let hits = Self {
            near,
            far,
            barycentrics: [zero; 2],
            tag: none,
            leaf: zero,
            structure: zero,
            path: [none; 2],
        };
        (hits, is_valid)
    }

    /// [`HitGroup::get`] for all lanes, by a transposition.
    #[inline(always)]
    pub(super) fn rows(&self) -> HitRows<L> {
        let ([u, v], [low, high]) = (self.barycentrics, self.path);
        let [first, second] = if cfg!(target_endian = "little") { [low, high] } else { [high, low] };
        HitRows([
            L::transpose_quarters([self.far, u, v, self.tag]),
            L::transpose_quarters([self.leaf, self.structure, first, second]),
        ])
    }

    #[inline(always)]
    pub(super) fn get(&self, lane: usize) -> PrimitiveHit {
        let bits = |lanes: &L| lanes.lane(lane).to_bits();
        PrimitiveHit {
            distance: self.far.lane(lane),
            parameters: [self.barycentrics[0].lane(lane), self.barycentrics[1].lane(lane)],
            tag: Tag(bits(&self.tag)),
            leaf: Child(bits(&self.leaf)),
            structure: bits(&self.structure),
            path: u64::from(bits(&self.path[0])) | u64::from(bits(&self.path[1])) << 32,
        }
    }

    #[inline(always)]
    pub(super) fn set(&mut self, lane: usize, hit: &PrimitiveHit) {
        let any = self.far;
        let barycentrics = [any.splat(hit.parameters[0]), any.splat(hit.parameters[1])];
        let values = (any.splat(hit.distance), barycentrics, any.splat_bits(hit.tag.0));
        self.write(1 << lane, values, hit.leaf, hit.structure, hit.path);
    }

    /// Ends the searches for any hit in some lanes.
    #[inline(always)]
    pub(super) fn mark_found(&mut self, lanes: u32) {
        self.far = self.far.blend(lanes, self.far.splat(AnyHit::FOUND));
    }

    /// The distance and the tag of each ray's best hit.
    #[inline(always)]
    pub(super) fn best(&self) -> [L; 2] {
        [self.far, self.tag]
    }

    /// The lanes whose hit is better than the best so far. None is farther than [`HitGroup::far`].
    #[inline(always)]
    pub(super) fn winners(&self, found: &LeafHits<L>, context: &InstanceContext) -> u32 {
        let mut lanes = found.lanes;
        for lane in SetBits((lanes & !found.distance.lt(self.far)).into()) {
            let rank = (context.path, Tag(found.tag.lane(lane).to_bits()).id());
            lanes ^= u32::from(rank >= self.get(lane).rank()) << lane;
        }
        lanes
    }

    #[inline(always)]
    pub(super) fn take(&mut self, found: LeafHits<L>, context: &InstanceContext) {
        let LeafHits { lanes, distance, barycentrics, tag, leaf } = found;
        self.write(lanes, (distance, barycentrics, tag), leaf, context.structure.number, context.path);
    }

    #[inline(always)]
    fn write(
        &mut self,
        lanes: u32,
        (distance, [u, v], tag): (L, [L; 2], L),
        leaf: Child,
        structure: u32,
        path: u64,
    ) {
        self.far = self.far.blend(lanes, distance);
        self.barycentrics = [self.barycentrics[0].blend(lanes, u), self.barycentrics[1].blend(lanes, v)];
        self.tag = self.tag.blend(lanes, tag);
        self.leaf = self.leaf.blend(lanes, tag.splat_bits(leaf.0));
        self.structure = self.structure.blend(lanes, tag.splat_bits(structure));
        self.path[0] = self.path[0].blend(lanes, tag.splat_bits(path as u32));
        self.path[1] = self.path[1].blend(lanes, tag.splat_bits((path >> 32) as u32));
    }
}

/// The two halves of each lane's [`PrimitiveHit`].
pub(super) struct HitRows<L>([[L; 4]; 2]);

impl<L: Lanes> HitRows<L> {
    #[inline(always)]
    pub(super) fn get(&self, lane: usize) -> PrimitiveHit {
        bytemuck::cast([self.0[0][lane % 4].quarter(lane / 4), self.0[1][lane % 4].quarter(lane / 4)])
    }
}
