//! How errors name a command. Names outlive their commands, so they hold no resource.

use std::fmt;
use std::sync::Arc;

/// What a command does.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each is the encoder's call of that name")]
pub enum CommandKind {
    Build,
    Refit,
    Copy,
    CopyAndCompact,
    WriteCompactedSize,
    CopyBuffer,
    FillBuffer,
    Trace,
}

impl fmt::Display for CommandKind {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(match self {
            Self::Build => "build",
            Self::Refit => "refit",
            Self::Copy => "copy",
            Self::CopyAndCompact => "copy_and_compact",
            Self::WriteCompactedSize => "write_compacted_size",
            Self::CopyBuffer => "copy_buffer",
            Self::FillBuffer => "fill_buffer",
            Self::Trace => "trace",
        })
    }
}

/// Which of Metal's two models a command buffer follows.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Model {
    Classic,
    Explicit,
}

/// The commands and the encoders of one command buffer.
#[derive(Default)]
pub(crate) struct Names {
    pub(crate) kinds: Vec<CommandKind>,
    /// The position of each encoder's first command, and its label.
    pub(crate) encoders: Vec<(usize, Option<String>)>,
}

impl Names {
    pub(crate) fn encoder_label(&self, encoder: usize) -> String {
        self.encoders[encoder].1.clone().unwrap_or_else(|| format!("encoder {encoder}"))
    }
}

/// One commit of a command buffer.
pub(crate) struct CommitInfo {
    pub(crate) names: Arc<Names>,
    pub(crate) label: String,
    pub(crate) queue: u64,
    pub(crate) queue_label: String,
    pub(crate) model: Model,
}

/// One command of a commit.
#[derive(Clone)]
pub(crate) struct Name {
    pub(crate) origin: Arc<CommitInfo>,
    pub(crate) position: usize,
}

impl Name {
    pub(crate) fn kind(&self) -> CommandKind {
        self.origin.names.kinds[self.position]
    }

    fn encoder(&self) -> usize {
        self.origin.names.encoders.partition_point(|&(first, _)| first <= self.position) - 1
    }

    /// What would order this command before `later`.
    pub(crate) fn remedy(&self, later: &Self) -> String {
        if self.origin.queue != later.origin.queue {
            return "signal an event after the first and wait for it before the second".into();
        }
        let stages = format!("(Stages::{}, Stages::{})", self.kind().stage_name(), later.kind().stage_name());
        let same_encoder = Arc::ptr_eq(&self.origin, &later.origin) && self.encoder() == later.encoder();
        match (later.origin.model, same_encoder) {
            (Model::Explicit, true) => format!("encode barrier{stages} between them"),
            (Model::Explicit, false) => {
                format!("encode consumer_barrier{stages} before the second, or use a fence")
            }
            (Model::Classic, true) => "put them in two encoders, with a fence between".into(),
            (Model::Classic, false) => {
                "update a fence after the first and wait for it before the second".into()
            }
        }
    }
}

impl fmt::Display for Name {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let CommitInfo { names, label, queue_label, .. } = &*self.origin;
        let encoder = names.encoder_label(self.encoder());
        write!(
            formatter,
            "{} (command {} of {label}, in {encoder}, on {queue_label})",
            self.kind(),
            self.position
        )
    }
}
