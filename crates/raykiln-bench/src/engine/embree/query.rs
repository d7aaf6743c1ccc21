//! Rays into Embree's records, and hits out of them.

use std::array::from_fn;
use std::ptr::null;

use raykiln::Ray;

use super::Scene;
use super::ffi::{Active, Arguments, PacketCall, RayHit};
use crate::engine::{Hit, NO_ID};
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
    pub(super) fn trace_rays(&self, rays: &[Ray], hits: &mut [Hit], query: Query) {
        let api = &self.device.functions;
        let call = if query == Query::Any { api.rtcOccluded1 } else { api.rtcIntersect1 };
        for (ray, hit) in rays.iter().zip(hits) {
            let mut record = RayHit::new(std::array::from_ref(ray));
            // SAFETY: a committed scene may be queried by many threads, and the record has Embree's layout.
            unsafe { call(self.handle, &mut record, null()) };
            *hit = record.hit(0, query);
        }
    }

    /// Sixteen rays a call if `is_wide`, and else eight.
    pub(super) fn trace_packets(
        &self,
        rays: &[Ray],
        hits: &mut [Hit],
        query: Query,
        is_wide: bool,
        flags: u32,
    ) {
        let api = &self.device.functions;
        match (is_wide, query) {
            (false, Query::Closest) => self.call_packets(api.rtcIntersect8, rays, hits, query, flags),
            (false, Query::Any) => self.call_packets(api.rtcOccluded8, rays, hits, query, flags),
            (true, Query::Closest) => self.call_packets(api.rtcIntersect16, rays, hits, query, flags),
            (true, Query::Any) => self.call_packets(api.rtcOccluded16, rays, hits, query, flags),
        }
    }

    /// The rays that are left over go singly.
    #[inline]
    fn call_packets<const LANES: usize>(
        &self,
        call: PacketCall<LANES>,
        rays: &[Ray],
        hits: &mut [Hit],
        query: Query,
        flags: u32,
    ) {
        let arguments = Arguments { flags, feature_mask: u32::MAX, context_filter_and_callback: [null(); 3] };
        let ((packets, last_rays), (packet_hits, last_hits)) =
            (rays.as_chunks::<LANES>(), hits.as_chunks_mut::<LANES>());
        for (rays, hits) in packets.iter().zip(packet_hits) {
            let mut record = RayHit::new(rays);
            // SAFETY: as in `trace_rays`.
            unsafe { call(&Active([-1; 16]), self.handle, &mut record, &arguments) };
            *hits = from_fn(|lane| record.hit(lane, query));
        }
        self.trace_rays(last_rays, last_hits, query);
    }
}
