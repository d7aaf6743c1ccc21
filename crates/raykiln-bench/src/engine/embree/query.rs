//! Rays into Embree's records, and hits out of them.

use std::array::from_fn;
use std::ptr::null;

use raykiln::Ray;

use super::Scene;
use super::ffi::{Active, Arguments, RayHit};
use crate::engine::{AHEAD, Hit, NO_ID};
use crate::rays::Query;

impl<const LANES: usize> RayHit<LANES> {
    #[inline]
    fn new(rays: &[Ray; LANES]) -> Self {
        Self {
            origin: from_fn(|axis| from_fn(|lane| rays[lane].origin[axis])),
            near: from_fn(|lane| rays[lane].min_distance),
            direction: from_fn(|axis| from_fn(|lane| rays[lane].direction[axis])),
            time: from_fn(|lane| rays[lane].time),
            far: from_fn(|lane| rays[lane].max_distance),
            mask: [u32::MAX; LANES],
            id: [0; LANES],
            flags: [0; LANES],
            normal: [[0.0; LANES]; 3],
            barycentrics: [[0.0; LANES]; 2],
            primitive: [NO_ID; LANES],
            geometry: [NO_ID; LANES],
            instance: [NO_ID; LANES],
            instance_primitive: [NO_ID; LANES],
        }
    }

    #[inline]
    fn hit(&self, lane: usize, query: Query) -> Hit {
        if query == Query::Any {
            return Hit::occlusion(self.far[lane] < 0.0);
        }
        if self.geometry[lane] == NO_ID {
            return Hit::MISS;
        }
        Hit {
            distance: self.far[lane],
            barycentrics: from_fn(|index| self.barycentrics[index][lane]),
            normal: from_fn(|axis| self.normal[axis][lane]),
            primitive: self.primitive[lane],
            geometry: self.geometry[lane],
            instance: self.instance[lane],
        }
    }
}

impl Scene {
    /// One ray a call.
    ///
    /// The records are filled a few calls ahead. Embree reads them with wide loads, which stall on narrow
    /// stores that were only just made, and that would cost it about a tenth of its speed.
    pub(super) fn trace_rays(&self, rays: &[Ray], hits: &mut [Hit], query: Query) {
        let api = &self.device.functions;
        let call = if query == Query::Any { api.rtcOccluded1 } else { api.rtcIntersect1 };
        for (rays, hits) in rays.chunks(AHEAD).zip(hits.chunks_mut(AHEAD)) {
            let record = |index: usize| RayHit::new(std::array::from_ref(&rays[index.min(rays.len() - 1)]));
            let mut records: [_; AHEAD] = from_fn(record);
            for record in &mut records[..rays.len()] {
                // SAFETY: a committed scene may be queried by many threads, and the record has Embree's layout.
                unsafe { call(self.handle, record, null()) };
            }
            hits.iter_mut().zip(&records).for_each(|(hit, record)| *hit = record.hit(0, query));
        }
    }

    /// Eight rays a call, and those left over singly.
    pub(super) fn trace_packets(&self, rays: &[Ray], hits: &mut [Hit], query: Query, flags: u32) {
        let api = &self.device.functions;
        let call = if query == Query::Any { api.rtcOccluded8 } else { api.rtcIntersect8 };
        let arguments = Arguments { flags, feature_mask: u32::MAX, context_filter_and_callback: [null(); 3] };
        let ((packets, last_rays), (packet_hits, last_hits)) =
            (rays.as_chunks::<8>(), hits.as_chunks_mut::<8>());
        for (rays, hits) in packets.iter().zip(packet_hits) {
            let mut record = RayHit::new(rays);
            // SAFETY: as in `trace_rays`.
            unsafe { call(&Active([-1; 8]), self.handle, &mut record, &arguments) };
            *hits = from_fn(|lane| record.hit(lane, query));
        }
        self.trace_rays(last_rays, last_hits, query);
    }
}
