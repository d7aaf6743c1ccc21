//! What barriers, fences and events make the commands of one queue wait for.

use std::sync::Arc;

use super::frontier::Frontier;
use super::names::CommandKind;
use super::task::{Finished, Task};

bitflags::bitflags! {
    /// The kinds of command that one side of a barrier or a fence applies to. The bits are Metal's.
    #[doc(alias("MTLStages", "VkPipelineStageFlags"))]
    #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
    pub struct Stages: u64 {
        /// `trace`.
        const DISPATCH = 1 << 27;
        /// `copy_buffer` and `fill_buffer`.
        const BLIT = 1 << 28;
        /// `build`, `refit`, `copy`, `copy_and_compact` and `write_compacted_size`.
        const ACCELERATION_STRUCTURE = 1 << 29;
    }
}

const STAGES: [(Stages, &str); 3] = [
    (Stages::DISPATCH, "DISPATCH"),
    (Stages::BLIT, "BLIT"),
    (Stages::ACCELERATION_STRUCTURE, "ACCELERATION_STRUCTURE"),
];

impl Stages {
    fn positions(self) -> impl Iterator<Item = usize> {
        (0..STAGES.len()).filter(move |&stage| self.contains(STAGES[stage].0))
    }
}

impl CommandKind {
    /// The stage that barriers and fences know this command by.
    pub(crate) fn stage(self) -> Stages {
        STAGES[self.stage_position()].0
    }

    pub(super) fn stage_name(self) -> &'static str {
        STAGES[self.stage_position()].1
    }

    fn stage_position(self) -> usize {
        match self {
            Self::Trace => 0,
            Self::CopyBuffer | Self::FillBuffer => 1,
            Self::Build | Self::Refit | Self::Copy | Self::CopyAndCompact | Self::WriteCompactedSize => 2,
        }
    }
}

/// Which commands a barrier stands between.
#[derive(Clone, Copy)]
pub(crate) enum Barrier {
    /// This encoder's earlier commands, and its later ones.
    Encoder,
    /// Earlier encoders, and this one's later commands.
    Consumer,
    /// All earlier commands, and later encoders.
    Producer,
}

type ByStage = [Frontier; STAGES.len()];

/// A barrier or a fence adds some of the commands so far to the *gates* of some stages. A command waits for the gate
/// of its stage.
#[derive(Default)]
pub(crate) struct Barriers {
    /// The commands of this encoder, and of the earlier ones.
    current: ByStage,
    earlier: ByStage,
    /// What the next command of this encoder waits for, and what those of later encoders do.
    gates: ByStage,
    later_gates: ByStage,
    /// What the host had seen finish when the queue last looked.
    known: Finished,
    /// The last signal or completion, and the waits since. These take effect in order.
    milestones: Vec<Arc<Task>>,
}

impl Barriers {
    pub(crate) fn begin_encoder(&mut self) {
        self.end_encoder();
        for (gate, later) in self.gates.iter_mut().zip(&mut self.later_gates) {
            gate.clear();
            gate.add_all(later);
        }
    }

    fn end_encoder(&mut self) {
        for (earlier, current) in self.earlier.iter_mut().zip(&mut self.current) {
            earlier.add_all(current);
            current.clear();
        }
    }

    /// What a command of this kind must wait for.
    pub(crate) fn gate(&mut self, kind: CommandKind) -> Option<&Arc<Task>> {
        self.gates[kind.stage_position()].as_one()
    }

    pub(crate) fn add_command(&mut self, kind: CommandKind, task: &Arc<Task>) {
        self.current[kind.stage_position()].add(task);
    }

    pub(crate) fn barrier(&mut self, barrier: Barrier, after: Stages, before: Stages) {
        for from in after.positions() {
            let (earlier, current) = (&mut self.earlier[from], &mut self.current[from]);
            for to in before.positions() {
                match barrier {
                    Barrier::Encoder => self.gates[to].add_all(current),
                    Barrier::Consumer => self.gates[to].add_all(earlier),
                    Barrier::Producer => {
                        self.later_gates[to].add_all(earlier);
                        self.later_gates[to].add_all(current);
                    }
                }
            }
        }
    }

    pub(crate) fn update_fence(&mut self, fence: &mut Frontier, after: Stages) {
        after.positions().for_each(|stage| fence.add_all(&mut self.current[stage]));
    }

    pub(crate) fn wait_for_fence(&mut self, fence: &mut Frontier, before: Stages) {
        before.positions().for_each(|stage| self.gates[stage].add_all(fence));
    }

    /// Makes all later encoders, signals and completions wait for `task`.
    pub(crate) fn wait_for(&mut self, task: Arc<Task>) {
        self.later_gates.iter_mut().for_each(|gate| gate.add(&task));
        self.milestones.push(task);
    }

    /// Orders all later encoders after commands that the host has seen finish.
    pub(crate) fn learn(&mut self, seen: &Finished) {
        if !seen.is_subset(&self.known) {
            self.known.extend(seen);
            self.wait_for(Task::settled(self.known.clone()));
        }
    }

    pub(crate) fn known(&self) -> &Finished {
        &self.known
    }

    /// Has `make` make a task that waits for all the queue's work so far, and for its last such task.
    pub(crate) fn milestone(&mut self, make: impl FnOnce(&[Arc<Task>]) -> Arc<Task>) -> Arc<Task> {
        self.end_encoder();
        self.milestones.extend(self.earlier.iter_mut().filter_map(|stage| stage.as_one().cloned()));
        let task = make(&self.milestones);
        self.milestones.clear();
        self.milestones.push(task.clone());
        task
    }
}
