//! Finds where along a segment a ray can touch it.
//!
//! The sphere at u is entered at the depth z(u) - √h(u), where h = r² - x² - y², and the swept surface at
//! the local minima of that. A ribbon is hit at the local minima of x² + y². Both are where a slope,
//! which is defined for every u, turns from falling to rising. Neighbouring spans share their sign of it,
//! so no minimum falls between them. A span that holds one is cut in seven until its chord can stand for it.

use super::frame::{RayFrame, meets};
use super::surface::{Contact, LocalContact, LocalSegment};
use crate::math::bezier::{SEVENTHS, Weights};
use crate::memory::UninitArray;
use crate::simd::{SetBits, Simd, Vector, opaque};

/// A chord of a seventh strays this share as far.
const FINER: f32 = 1.0 / 49.0;

/// Seven spans at each of the five depths that the tolerance can call for.
const MAX_WAITING: usize = 36;

#[derive(Clone, Copy)]
struct Span {
    from: f32,
    to: f32,
    /// How far the curve can stray from the chord.
    stray: f32,
}

pub(super) struct Solver<'a> {
    segment: &'a LocalSegment,
    frame: &'a RayFrame,
    range: [f32; 2],
    best: Option<(f32, LocalContact)>,
}

impl<'a> Solver<'a> {
    #[inline(always)]
    pub(super) fn new(segment: &'a LocalSegment, frame: &'a RayFrame, range: [f32; 2]) -> Self {
        Self { segment, frame, range, best: None }
    }

    #[inline(always)]
    fn offer(&mut self, contact: Option<LocalContact>) {
        let Some(contact) = contact else { return };
        let distance = (self.segment.depth + contact.depth) / self.frame.length;
        let is_nearer = self.best.is_none() || distance < self.range[1];
        if self.range[0] <= distance && distance <= self.range[1] && is_nearer {
            (self.best, self.range[1]) = (Some((distance, contact)), distance);
        }
    }

    #[cfg_attr(optimized, inline(always))]
    pub(super) fn solve<S: Simd>(mut self, simd: S) -> Option<Contact> {
        let mut storage = UninitArray::<_, MAX_WAITING>::new();
        let (mut waiting, mut next) =
            (storage.stack(), Some(Span { from: 0.0, to: 1.0, stray: self.segment.stray }));
        while let Some(span) = next {
            let (places, spheres, found) = self.examine(simd, span);
            let stray = span.stray * FINER;
            for lane in SetBits(found.into()) {
                let (from, to) = (places[lane], places[(lane + 1) % 8]);
                if !(stray > self.segment.tolerance && waiting.push(Span { from, to, stray })) {
                    let sphere = |lane: usize| std::array::from_fn(|channel| spheres[channel][lane % 8]);
                    self.offer(self.segment.along_chord([sphere(lane), sphere(lane + 1)], [from, to]));
                }
            }
            next = waiting.pop();
        }
        for end in 0..2 {
            if self.segment.has_disk(end) {
                self.offer(self.segment.on_disk(end));
            }
        }
        let (distance, LocalContact { parameter, normal, .. }) = self.best?;
        let offset = self.segment.offset_at(parameter);
        Some(Contact { distance, parameter, offset, normal: self.frame.turn_back(normal) })
    }

    /// Cuts a span in seven. Returns the places of the cuts, the spheres there by channel, and the mask of
    /// the parts to go on with.
    #[cfg_attr(optimized, inline(always))]
    fn examine<S: Simd>(&mut self, simd: S, span: Span) -> ([f32; 8], [[f32; 8]; 4], u32) {
        let (zero, shares, segment) = (simd.splat(0.0), simd.load(&SEVENTHS), opaque(self.segment));
        let places = simd.splat(span.from) * (simd.splat(1.0) - shares) + simd.splat(span.to) * shares;
        let weights = Weights::new(simd, places);
        let [x, y, z, radius] = weights.points(simd, &segment.points);
        let (radius, next) = (radius.max(zero), simd.load_bits(&[1, 2, 3, 4, 5, 6, 7, 7]));
        let stray = span.stray * FINER;
        let doubt = simd.splat(stray + segment.slack);
        // A sphere is entered before its centre, so its radius does not count on the near side.
        let reaches = [doubt, radius.max(radius.permute(next)) + doubt];
        let depths = self.range.map(|distance| distance * self.frame.length - segment.depth);
        let ends = [[x, y, z], [x.permute(next), y.permute(next), z.permute(next)]];
        let mut found = meets(simd, ends, reaches, depths) & 0x7F;

        // A seventh of the whole may hide a minimum beside a maximum, so its signs are not trusted.
        let is_coarse = span.to - span.from == 1.0 && stray > segment.tolerance;
        if found != 0 && !is_coarse {
            let [dx, dy, dz, widening] = weights.tangents(simd, &segment.legs);
            let (mut slope, mut within) = (x * dx + y * dy, 0);
            if !segment.is_flat() {
                let height = (radius * radius - (x * x + y * y)).max(zero).sqrt();
                (slope, within) = ((slope - radius * widening) + dz * height, zero.lt(height).sign_bits());
            }
            let rises = zero.lt(slope).sign_bits();
            // Where the spheres start to hold the ray the depth falls, and where they cease to it rises, whatever
            // the slope outside them says. So each run of spheres that hold the ray yields a minimum.
            found &= (!rises | !within & within >> 1) & (rises >> 1 | within & !(within >> 1));
            if span.from == 0.0 && rises & 1 != 0 {
                self.offer(self.segment.on_end(0));
            }
            if span.to == 1.0 && rises & 0x80 == 0 {
                self.offer(self.segment.on_end(1));
            }
        }
        (places.to_array(), [x.to_array(), y.to_array(), z.to_array(), radius.to_array()], found)
    }
}
