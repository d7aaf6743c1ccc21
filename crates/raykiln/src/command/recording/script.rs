//! The steps of a command buffer, of either model.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::{Arc, Mutex};

use super::access::Access;
use super::operation::Operation;
use crate::command::order::{Barrier, CommandKind, EventSignals, Frontier, Model, Names, Stages};
use crate::command::resources::{Allocation, AttachedSets, Registry, ResidencySet};
use crate::command::support::{Label, labelled};
use crate::error::Result;

/// Orders commands of one encoder after those of earlier encoders on the same queue. A clone is the same fence.
///
/// A wait covers every earlier update on its queue, and passes at once if there has been none.
#[doc(alias("MTLFence"))]
#[derive(Clone)]
pub struct Fence(pub(in crate::command) Arc<FenceState>);

pub(crate) struct FenceState {
    pub(super) registry: Arc<Registry>,
    pub(super) key: u64,
    label: Label,
    /// By queue.
    pub(crate) updates: Mutex<BTreeMap<u64, Frontier>>,
}

labelled!(Fence, |fence| fence.0.label);

impl Fence {
    pub(in crate::command) fn new(registry: &Arc<Registry>) -> Self {
        let key = registry.serial();
        let (label, updates) = (Label::new("fence", key), Mutex::default());
        Self(Arc::new(FenceState { registry: registry.clone(), key, label, updates }))
    }
}

pub(crate) enum ScriptStep {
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
    Signal(Arc<EventSignals>, u64),
    Wait(Arc<EventSignals>, u64),
}

/// It keeps alive all that it names.
#[derive(Default)]
pub(crate) struct Script {
    pub(crate) steps: Vec<ScriptStep>,
    /// Each with its part of `accesses`.
    pub(super) commands: Vec<(Operation, Range<usize>)>,
    pub(super) accesses: Vec<Access>,
    pub(crate) names: Arc<Names>,
    pub(crate) sets: AttachedSets,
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
    pub(crate) registry: Arc<Registry>,
    pub(super) model: Model,
    pub(crate) label: Label,
    pub(crate) script: Script,
    pub(super) names: Names,
}

impl Recorder {
    pub(crate) fn new(registry: &Arc<Registry>, model: Model) -> Self {
        let label = Label::new("command buffer", registry.serial());
        Self { registry: registry.clone(), model, label, script: Script::default(), names: Names::default() }
    }

    pub(crate) fn use_residency_sets(&mut self, sets: &[&ResidencySet]) -> Result<()> {
        self.script.sets.add(sets, &self.registry, &self.label)
    }

    pub(crate) fn finish(self) -> Arc<Script> {
        Arc::new(Script { names: Arc::new(self.names), ..self.script })
    }
}
