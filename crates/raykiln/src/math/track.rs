//! The transform of a moving instance at any time. Only the four basic operations and square roots are
//! used, so that every platform gets the same bits.

use std::array::from_fn;

use bytemuck::{Pod, Zeroable};

use super::timeline::Timeline;
use super::transform::{Affine, Transform};

/// A matrix by columns and four zeros; or a scale, a shear, a pivot, a quaternion and a translation.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(transparent)]
pub(crate) struct Keyframe([f32; 16]);

impl Keyframe {
    pub(crate) fn from_matrix(matrix: Transform) -> Self {
        Self(from_fn(|index| matrix.as_flattened().get(index).copied().unwrap_or(0.0)))
    }

    fn rotation(&self) -> Quaternion {
        let parts: Quaternion = from_fn(|part| self.0[9 + part].into());
        let per_length = dot(parts, parts).sqrt().recip();
        parts.map(|part| part * per_length)
    }
}

/// A run of keyframes.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Track {
    pub(crate) timeline: Timeline,
    /// The number of the first keyframe.
    pub(crate) first: u32,
    /// 0 if the keyframes are matrices, and 1 if they are components.
    pub(crate) turns: u32,
}

type Quaternion = [f64; 4];

/// A transform in two steps. Between two keyframes the first changes linearly, and so does the second,
/// but for its rotation, which turns evenly.
#[derive(Clone, Copy)]
pub(crate) struct Pose {
    pub(crate) inner: Affine,
    outer: Option<(Quaternion, [f64; 3])>,
}

impl Track {
    pub(crate) const STILL: Self = Self { timeline: Timeline::STILL, first: 0, turns: 0 };

    pub(crate) fn pose(&self, time: f64, keyframe: impl Fn(usize) -> Keyframe) -> Pose {
        let (position, last) = (self.timeline.position(time), self.timeline.keyframes as usize - 1);
        let before = (position as usize).min(last.saturating_sub(1));
        let [from, to] = [before, last.min(before + 1)].map(|number| keyframe(self.first as usize + number));
        let weight = position - before as f64;
        let at = |index: usize| f64::from(from.0[index]) * (1.0 - weight) + f64::from(to.0[index]) * weight;
        let triple = |start: usize| [at(start), at(start + 1), at(start + 2)];
        if self.turns == 0 {
            return Pose::fixed(Affine([triple(0), triple(3), triple(6), triple(9)]));
        }
        Pose {
            inner: Affine([[at(0), 0.0, 0.0], [at(3), at(1), 0.0], [at(4), at(5), at(2)], triple(6)]),
            outer: Some((slerp(from.rotation(), to.rotation(), weight), triple(13))),
        }
    }

    pub(crate) fn transform_at(&self, time: f64, keyframe: impl Fn(usize) -> Keyframe) -> Affine {
        self.pose(time, keyframe).transform()
    }
}

impl Pose {
    pub(crate) fn fixed(transform: Affine) -> Self {
        Self { inner: transform, outer: None }
    }

    pub(crate) fn transform(&self) -> Affine {
        let Some(([x, y, z, w], translation)) = self.outer else { return self.inner };
        let outer = Affine([
            [1.0 - 2.0 * (y * y + z * z), 2.0 * (x * y + z * w), 2.0 * (x * z - y * w)],
            [2.0 * (x * y - z * w), 1.0 - 2.0 * (x * x + z * z), 2.0 * (y * z + x * w)],
            [2.0 * (x * z + y * w), 2.0 * (y * z - x * w), 1.0 - 2.0 * (x * x + y * y)],
            translation,
        ]);
        outer.after(&self.inner)
    }

    /// At least the angle, in radians, of the shorter turn to `other`.
    pub(crate) fn angle_to(&self, other: &Self) -> f64 {
        let Some(((from, _), (to, _))) = self.outer.zip(other.outer) else { return 0.0 };
        let side = dot(from, to).signum();
        let chord: Quaternion = from_fn(|part| from[part] - side * to[part]);
        // Up to a quarter circle an arc is at most 1.111 chords, and a rotation is twice its quaternions' arc.
        2.23 * dot(chord, chord).sqrt()
    }
}

fn dot(a: Quaternion, b: Quaternion) -> f64 {
    (a[0] * b[0] + a[1] * b[1]) + (a[2] * b[2] + a[3] * b[3])
}

/// The rotation at `weight` along the shorter arc. Its factors sin(t·θ) / sin θ come from their series in
/// cos θ - 1 (Eberly, "A Fast and Accurate Algorithm for Computing SLERP", 2011), whose terms at least halve.
fn slerp(from: Quaternion, to: Quaternion, weight: f64) -> Quaternion {
    let cosine = dot(from, to);
    let shares = [1.0 - weight, weight];
    let (mut terms, mut factors, mut order) = (shares, shares, 1.0);
    while terms[0].abs() + terms[1].abs() > 1e-10 {
        let scale = (cosine.abs() - 1.0) / (order * (2.0 * order + 1.0));
        terms = from_fn(|end| terms[end] * (shares[end] * shares[end] - order * order) * scale);
        factors = from_fn(|end| factors[end] + terms[end]);
        order += 1.0;
    }
    let toward = if cosine < 0.0 { -factors[1] } else { factors[1] };
    from_fn(|part| from[part] * factors[0] + to[part] * toward)
}
