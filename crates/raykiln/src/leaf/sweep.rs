//! Boxes that hold an instance at every instant, while it or its child moves.

use std::array::from_fn;

use super::instance_input::InstanceInput;
use crate::descriptor::DecodedInstance;
use crate::layout::Block;
use crate::math::transform::Affine;
use crate::math::{PADDING, Pose, Timeline, dot};

/// The negated low corner and the high corner, so that a larger number is always farther out.
pub(super) type Planes = [f64; 6];

/// No step turns by more than this many radians, at which an arc strays 0.5% of its radius from the chord.
const MAX_TURN: f64 = 0.2;

pub(super) struct MotionPath<'a> {
    pub(super) input: &'a InstanceInput<'a>,
    pub(super) instance: &'a DecodedInstance,
    pub(super) child: Block<'a>,
}

/// The instance at one time.
#[derive(Clone, Copy)]
pub(super) struct Moment {
    time: f64,
    pose: Pose,
    pub(super) transform: Affine,
    /// The child's box in its own space, and in the parent's.
    inside: Planes,
    pub(super) planes: Planes,
}

fn transformed(transform: &Affine, planes: &Planes) -> Planes {
    let [columns @ .., translation] = transform.0;
    from_fn(|plane| {
        let (row, sign) = (plane % 3, if plane < 3 { -1.0 } else { 1.0 });
        (0..3).fold(sign * translation[row], |sum, axis| {
            let factor = sign * columns[axis][row];
            sum + if factor < 0.0 { -factor * planes[axis] } else { factor * planes[axis + 3] }
        })
    })
}

pub(super) fn union(a: Planes, b: Planes) -> Planes {
    from_fn(|plane| a[plane].max(b[plane]))
}

fn mix(from: &Planes, to: &Planes, weight: f64) -> Planes {
    from_fn(|plane| from[plane] * (1.0 - weight) + to[plane] * weight)
}

/// The largest magnitude on each axis.
fn magnitudes(planes: &Planes) -> [f64; 3] {
    from_fn(|axis| planes[axis].abs().max(planes[axis + 3].abs()))
}

fn length(vector: [f64; 3]) -> f64 {
    dot(vector, vector).sqrt()
}

impl Moment {
    /// The largest magnitudes of the child's own coordinates.
    pub(super) fn extents_inside(&self) -> [f64; 3] {
        magnitudes(&self.inside)
    }

    /// How far a point of the child's box can stray from the straight line to its place at `next`, with
    /// no keyframe between: an eighth of its second derivative. That of R·q, where q is the inner
    /// transform's image of the point and R turns by θ, is at most θ²·|q| + 2θ·|q'| + |q''|.
    fn stray_until(&self, next: &Self) -> f64 {
        let (from, to) = (&self.pose.inner, &next.pose.inner);
        let change = Affine(from_fn(|column| from_fn(|row| (to.0[column][row] - from.0[column][row]).abs())));
        let travel = magnitudes(&from_fn(|plane| next.inside[plane] - self.inside[plane]));
        let bend = 2.0 * length(change.vector(travel));
        let angle = self.pose.angle_to(&next.pose);
        if angle == 0.0 {
            return bend / 8.0;
        }
        let size = length(magnitudes(&union(transformed(from, &self.inside), transformed(to, &next.inside))))
            + bend / 8.0;
        let speed =
            length(change.point(magnitudes(&self.inside))) + length(from.magnitudes().vector(travel)) + bend;
        (angle * angle * size + 2.0 * angle * speed + bend) / 8.0
    }
}

impl MotionPath<'_> {
    fn child_timeline(&self) -> &Timeline {
        &self.child.header().timeline
    }

    /// The box of the child's root. A child without anything active stands as a point.
    fn child_planes(&self, time: f64) -> Planes {
        let header = self.child.header();
        if header.bounds[0][0] > header.bounds[1][0] {
            return [0.0; 6];
        }
        let at = |keyframe: f64| -> Planes {
            let mut room = None;
            let root = self.child.root(keyframe as usize, &mut room);
            from_fn(|plane| {
                let sign = if plane < 3 { -1.0 } else { 1.0 };
                root.planes[plane % 3][plane / 3]
                    .iter()
                    .fold(f32::MIN, |most, slot| most.max(sign * slot))
                    .into()
            })
        };
        if !header.timeline.moves() {
            return at(0.0);
        }
        // A ray rounds the weight of the child's blend, by a share of the child's whole travel.
        let [low, high] = header.bounds;
        let position = header.timeline.position(time);
        let planes = mix(&at(position.floor()), &at(position.ceil()), position.fract());
        from_fn(|plane| planes[plane] + f64::from(PADDING * (high[plane % 3] - low[plane % 3])))
    }

    pub(super) fn at(&self, time: f64) -> Moment {
        let track = &self.instance.track;
        let pose = match track.timeline.moves() {
            true => track.pose(time, |number| self.input.keyframe(number)),
            false => Pose::fixed(Affine::new(&self.instance.transform)),
        };
        let (transform, inside) = (pose.transform(), self.child_planes(time));
        Moment { time, pose, transform, inside, planes: transformed(&transform, &inside) }
    }

    /// Visits moments from `start` to `end`, each with a margin. Between two visits, the blend of their
    /// boxes, grown by their margins, holds the instance.
    pub(super) fn sweep(&self, start: Moment, end: f64, visit: &mut dyn FnMut(&Moment, f64)) {
        let mut last = start;
        visit(&last, 0.0);
        while last.time < end {
            let keyframes = [&self.instance.track.timeline, self.child_timeline()];
            let stop =
                keyframes.iter().fold(end, |stop, timeline| stop.min(timeline.next_keyframe(last.time)));
            let (from, goal) = (last.time, self.at(stop));
            let steps = 1 + (last.pose.angle_to(&goal.pose) / MAX_TURN) as u32;
            for step in 1..=steps {
                let next = match step < steps {
                    true => self.at(from + (stop - from) * f64::from(step) / f64::from(steps)),
                    false => goal,
                };
                let margin = last.stray_until(&next);
                visit(&last, margin);
                visit(&next, margin);
                last = next;
            }
        }
    }

    /// How far the boxes at `start` and at `end` must both grow, so that their blend holds the instance
    /// at every time between. `also` sees each moment.
    pub(super) fn growth(&self, start: Moment, end: Moment, also: &mut dyn FnMut(&Moment)) -> Planes {
        let mut growth = [0.0; 6];
        self.sweep(start, end.time, &mut |moment, margin| {
            let blend = mix(&start.planes, &end.planes, (moment.time - start.time) / (end.time - start.time));
            growth = union(growth, from_fn(|plane| moment.planes[plane] + margin - blend[plane]));
            also(moment);
        });
        growth
    }
}
