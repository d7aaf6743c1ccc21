//! Keyframes, and the values between them (glTF 2.0, appendix C).

use glam::{DQuat, DVec4};

use crate::Cause;

/// An animation of a glTF file, which [`Scene::pose`](crate::Scene::pose) plays.
#[derive(Clone, Debug)]
pub struct Animation {
    pub(crate) name: String,
    pub(crate) duration: f64,
    /// Or why they could not be read.
    pub(crate) channels: Result<Vec<Channel>, String>,
}

/// The keyframes of one property of one node.
#[derive(Clone, Debug)]
pub(crate) struct Channel {
    pub node: usize,
    pub property: Property,
    pub interpolation: Interpolation,
    /// Finite, in order, and at least one.
    pub times: Vec<f32>,
    /// For each time the value, or for a spline the in-tangent, the value and the out-tangent.
    pub values: Vec<f32>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Property {
    Translation,
    Rotation,
    Scale,
    Weights,
    /// That of one morph target, which the node has.
    Weight(usize),
    Visible,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Interpolation {
    Step,
    Linear,
    CubicSpline,
}

impl Animation {
    /// The name in the file, or empty.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The time of its last keyframe, in seconds. It starts at 0.
    pub fn duration(&self) -> f64 {
        self.duration
    }

    pub(crate) fn check(&self) -> Result<(), Cause> {
        let unplayable = |fault| Cause::Invalid(format!("the animation cannot be played: {fault}"));
        self.channels.as_ref().map(drop).map_err(unplayable)
    }

    pub(crate) fn channels(&self) -> &[Channel] {
        self.channels.as_deref().unwrap_or_default()
    }
}

impl Interpolation {
    pub(crate) fn values_per_key(self) -> usize {
        if self == Self::CubicSpline { 3 } else { 1 }
    }
}

impl Channel {
    pub(super) fn sample(&self, seconds: f64) -> Vec<f64> {
        let per_key = self.interpolation.values_per_key();
        let width = self.values.len() / (self.times.len() * per_key);
        let entry = |index: usize| -> Vec<f64> {
            self.values[index * width..][..width].iter().map(|&value| value.into()).collect()
        };
        let value = |key: usize| entry(key * per_key + per_key / 2);

        // Compared as the file stores them, so that a step at 0.1 s has been taken at 0.1 s.
        let next = self.times.partition_point(|&time| time <= seconds as f32);
        let last = next.saturating_sub(1);
        if next == 0 || next == self.times.len() || self.interpolation == Interpolation::Step {
            return value(last);
        }
        let (start, end) = (f64::from(self.times[last]), f64::from(self.times[next]));
        let t = ((seconds - start) / (end - start)).clamp(0.0, 1.0);
        let (from, to) = (value(last), value(next));
        if self.interpolation == Interpolation::CubicSpline {
            let (leaving, arriving) = (entry(3 * last + 2), entry(3 * next));
            let (blend, bulge) = (t * t * (3.0 - 2.0 * t), (end - start) * t * (1.0 - t));
            let hermite = |lane: usize| {
                from[lane]
                    + blend * (to[lane] - from[lane])
                    + bulge * ((1.0 - t) * leaving[lane] - t * arriving[lane])
            };
            (0..width).map(hermite).collect()
        } else if self.property == Property::Rotation {
            let unit = |value: &[f64]| DQuat::from_vec4(DVec4::from_slice(value).normalize_or(DVec4::W));
            unit(&from).slerp(unit(&to), t).to_array().into()
        } else {
            from.iter().zip(to).map(|(from, to)| from + t * (to - from)).collect()
        }
    }
}
