//! The steps of a command buffer, of either model.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::{Arc, Mutex};

use super::access::Access;
use super::operation::Operation;
use crate::command::order::{Barrier, CommandKind, Frontier, Model, Names, Stages, Timeline};
use crate::command::resources::{Allocation, Attached, Ledger, ResidencySet};
use crate::command::support::{Label, labelled};
use crate::error::Result;

/// Orders commands of one encoder after those of earlier encoders on the same queue. A clone is the same fence.
///
/// A wait covers every earlier update on its queue, and passes at once if there has been none.
#[derive(Clone)]
pub struct Fence(pub(in crate::command) Arc<FenceState>);

pub(crate) struct FenceState {
    pub(super) ledger: Arc<Ledger>,
    pub(super) key: u64,
    label: Label,
    /// By queue.
    pub(crate) updates: Mutex<BTreeMap<u64, Frontier>>,
}

labelled!(Fence, |fence| fence.0.label);

impl Fence {
    pub(in crate::command) fn new(ledger: &Arc<Ledger>) -> Self {
        let key = ledger.serial();
        let (label, updates) = (Label::new("fence", key), Mutex::default());
        Self(Arc::new(FenceState { ledger: ledger.clone(), key, label, updates }))
    }
}

pub(crate) enum Step {
    BeginEncoder,
    /// The command at this position.
    Command(usize),
    Barrier {
        barrier: Barrier,
        after: Stages,
        before: Stages,
    },
    UpdateFence(Fence, Stages),
    WaitForFence(Fence, Stages),
    /// An allocation's key, and a handle that keeps it alive.
    Use {
        key: u64,
        _allocation: Allocation,
    },
    Signal(Arc<Timeline>, u64),
    Wait(Arc<Timeline>, u64),
}

/// It keeps alive all that it names.
#[derive(Default)]
pub(crate) struct Script {
    pub(crate) steps: Vec<Step>,
    /// Each with its part of `accesses`.
    pub(super) commands: Vec<(Operation, Range<usize>)>,
    pub(super) accesses: Vec<Access>,
    pub(crate) names: Arc<Names>,
    pub(crate) sets: Attached,
}

impl Script {
    /// Where the command at `position` writes a compacted size, if it does.
    pub(crate) fn size_slot(&self, position: usize) -> Option<&Access> {
        let writes_size = self.names.kinds[position] == CommandKind::WriteCompactedSize;
        writes_size.then(|| self.command(position).1.iter().find(|access| access.mode.writes()))?
    }

    pub(crate) fn command(&self, position: usize) -> (&Operation, &[Access]) {
        let (operation, accesses) = &self.commands[position];
        (operation, &self.accesses[accesses.clone()])
    }
}

/// A script that is being written.
pub(crate) struct Recorder {
    pub(crate) ledger: Arc<Ledger>,
    pub(super) model: Model,
    pub(crate) label: Label,
    pub(crate) script: Script,
    pub(super) names: Names,
}

impl Recorder {
    pub(crate) fn new(ledger: &Arc<Ledger>, model: Model) -> Self {
        let label = Label::new("command buffer", ledger.serial());
        Self { ledger: ledger.clone(), model, label, script: Script::default(), names: Names::default() }
    }

    pub(crate) fn use_residency_sets(&mut self, sets: &[&ResidencySet]) -> Result<()> {
        self.script.sets.add(sets, &self.ledger, &self.label)
    }

    pub(crate) fn finish(self) -> Arc<Script> {
        Arc::new(Script { names: Arc::new(self.names), ..self.script })
    }
}
