//! What the header of an instance structure says of all its instances together.

use super::instance_input::InstanceInput;
use crate::descriptor::check_limit;
use crate::error::Result;
use crate::layout::{Block, Header, MAX_LEVELS};
use crate::math::Timeline;

/// The nodes follow a path in at most this many straight stretches, and a bent part of it in this many.
const MAX_STRETCHES: f64 = 16.0;
const STRETCHES_PER_BEND: f64 = 4.0;

#[derive(Clone, Copy)]
pub(crate) struct InstanceSummary {
    levels: u32,
    paths: u64,
    /// Spans all the motion, with the keyframes that would follow it well.
    pub(crate) timeline: Timeline,
    moving_instances: u32,
}

impl InstanceSummary {
    pub(crate) fn new(
        label: impl Fn() -> String + Copy,
        input: &InstanceInput,
        children: &[Block],
    ) -> Result<Self> {
        let numbers = 0..input.count();
        let (levels, paths) =
            Self::count(label, children, numbers.map(|number| input.child_and_track(number).0))?;
        let mut summary = Self { levels, paths, timeline: Timeline::STILL, moving_instances: 0 };
        if input.moves() || children.iter().any(|child| child.header().timeline.moves()) {
            summary.survey_motion(input, children);
        }
        Ok(summary)
    }

    /// The levels and the paths of a structure whose instances name these of `children`, if it can have so many.
    pub(crate) fn count(
        label: impl Fn() -> String + Copy,
        children: &[Block],
        named: impl ExactSizeIterator<Item = Option<u32>>,
    ) -> Result<(u32, u64)> {
        let levels = 1 + children.iter().map(|child| child.header().levels).max().unwrap_or(1);
        check_limit(label, "levels", levels.into(), MAX_LEVELS as u128)?;
        let paths = match children.iter().all(|child| child.header().paths == 1) {
            true => named.len() as u128,
            false => named.map(|child| u128::from(paths_through(children, child))).sum(),
        };
        check_limit(label, "instance paths", paths, u64::MAX.into())?;
        Ok((levels, paths as u64))
    }

    /// What a block was last fitted to.
    pub(crate) fn of(header: &Header) -> Self {
        let &Header { levels, paths, timeline, moving_instances, .. } = header;
        Self { levels, paths, timeline, moving_instances }
    }

    /// The number of the nodes' keyframes is the builder's choice, and stays.
    pub(crate) fn write(&self, header: &mut Header) {
        (header.levels, header.paths, header.moving_instances) =
            (self.levels, self.paths, self.moving_instances);
        header.timeline = Timeline { keyframes: header.timeline.keyframes, ..self.timeline };
    }

    fn survey_motion(&mut self, input: &InstanceInput, children: &[Block]) {
        let (mut start, mut end, mut finest) = (f32::INFINITY, f32::NEG_INFINITY, f64::INFINITY);
        for number in 0..input.count() {
            let (Some(child), track) = input.child_and_track(number) else { continue };
            let [own, below] = [track.timeline, children[child as usize].header().timeline];
            self.moving_instances += u32::from(own.moves());
            let is_bent = own.moves() && (track.turns != 0 || below.moves());
            for timeline in [own, below].into_iter().filter(Timeline::moves) {
                let over = if timeline.start < timeline.end { timeline.end } else { timeline.end.next_up() };
                (start, end) = (start.min(timeline.start), end.max(over.min(f32::MAX)));
                let stretches =
                    f64::from(timeline.keyframes - 1) * if is_bent { STRETCHES_PER_BEND } else { 1.0 };
                finest = finest.min(timeline.duration() / stretches);
            }
        }
        if start <= end {
            self.timeline = Timeline { start, end, ..Timeline::STILL };
            let stretches = (self.timeline.duration() / finest - 0.001).ceil();
            self.timeline.keyframes = 1 + stretches.clamp(1.0, MAX_STRETCHES) as u32;
        }
    }
}

/// The paths through one instance.
#[inline(always)]
pub(crate) fn paths_through(children: &[Block], child: Option<u32>) -> u64 {
    child.map_or(1, |child| children[child as usize].header().paths)
}
