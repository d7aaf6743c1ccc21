//! From a time to the keyframes around it.

use bytemuck::{Pod, Zeroable};

/// Keyframes that are evenly spaced from a start to an end.
#[derive(Clone, Copy, Debug, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Timeline {
    /// At least 1.
    pub(crate) keyframes: u32,
    pub(crate) start: f32,
    pub(crate) end: f32,
    /// Not 0 if nothing is seen before the start, and after the end.
    pub(crate) vanishes: [u16; 2],
}

impl Timeline {
    pub(crate) const STILL: Self = Self { keyframes: 1, start: 0.0, end: 1.0, vanishes: [0; 2] };

    #[inline(always)]
    pub(crate) fn moves(&self) -> bool {
        self.keyframes > 1
    }

    #[inline(always)]
    pub(crate) fn hides(&self, time: f32) -> bool {
        (self.vanishes[0] != 0 && time < self.start) || (self.vanishes[1] != 0 && time > self.end)
    }

    /// Equal times mean a jump, which is taken as a motion that is over before the next `f32`.
    #[inline(always)]
    pub(crate) fn duration(&self) -> f64 {
        let start = f64::from(self.start);
        (f64::from(self.end) - start).max(start.abs() * 1e-9 + 1e-50)
    }

    /// Where `time` lies among the keyframes: from 0 to the number of the last. NaN gives 0.
    #[inline(always)]
    pub(crate) fn position(&self, time: f64) -> f64 {
        let share = (time - f64::from(self.start)) / self.duration();
        (if share > 0.0 { share.min(1.0) } else { 0.0 }) * f64::from(self.keyframes - 1)
    }

    /// The time at which this share of the whole has passed.
    pub(crate) fn time_at(&self, share: f64) -> f64 {
        f64::from(self.start) + self.duration() * share
    }

    /// The time of the first keyframe after `time`, or infinity.
    pub(crate) fn next_keyframe(&self, time: f64) -> f64 {
        let last = self.keyframes - 1;
        let mut times =
            (self.position(time) as u32..=last).map(|next| self.time_at(f64::from(next) / f64::from(last)));
        times.find(|&next| next > time).unwrap_or(f64::INFINITY)
    }

    #[inline(always)]
    pub(crate) fn blend(&self, time: f32) -> Blend {
        let position = self.position(time.into());
        let near = (position + 0.5) as u32;
        let offset = position - f64::from(near);
        // The sum rounds to a multiple of 2^-24, so that no product with a weight underflows.
        let weight = (offset.abs() as f32 + 0.5) - 0.5;
        let near = near as usize;
        if weight == 0.0 {
            return Blend::only(near);
        }
        Blend { near, other: if offset < 0.0 { near - 1 } else { near + 1 }, weight }
    }
}

/// Two keyframes of a timeline. A value between them is `near + weight * (other - near)`, unfused.
#[derive(Clone, Copy)]
pub(crate) struct Blend {
    pub(crate) near: usize,
    pub(crate) other: usize,
    /// At most a half, so that the rounding is small beside the blend of the magnitudes. Never 0, which
    /// would turn the infinite planes of an empty box into NaN.
    pub(crate) weight: f32,
}

impl Blend {
    #[inline(always)]
    pub(crate) const fn only(keyframe: usize) -> Self {
        Self { near: keyframe, other: keyframe, weight: 0.5 }
    }

    /// Lanes or numbers get the same bits.
    #[inline(always)]
    pub(crate) fn mix<T>(near: T, other: T, weight: T) -> T
    where
        T: Copy + std::ops::Add<Output = T> + std::ops::Sub<Output = T> + std::ops::Mul<Output = T>,
    {
        near + weight * (other - near)
    }

    #[inline(always)]
    pub(crate) fn points<const N: usize>(self, near: [f32; N], other: [f32; N]) -> [f32; N] {
        std::array::from_fn(|axis| Self::mix(near[axis], other[axis], self.weight))
    }
}
