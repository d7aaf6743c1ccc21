//! The order of a device's commands: which is bound to finish before which, whatever the timing.
//!
//! The scheduler asks this module two things about each new command. Which earlier commands does it conflict with?
//! And has the program ordered it after them? Nothing here knows what a command does.
//!
//! # One graph, both checked and run
//!
//! A device numbers its commands as it schedules them, and makes a [`Task`] of each. A task starts when the tasks
//! that it waits for have finished. Barriers, fences and events add such waits, and so does the tracking of a
//! classic queue. A *join* is a task without work that stands for several others, so that a barrier between two
//! groups of n commands costs 2n edges and not n².
//!
//! A task waits only for older tasks, and never for the host. A queue that waits for an event is not scheduled any
//! further until the signal is. So the graph has no cycle, every task finishes, and no worker ever blocks.
//!
//! | File | Answers |
//! |---|---|
//! | `task` | When may this command start, and did one of its inputs fail? |
//! | `command_set` | Is that command among those that finish before this one? |
//! | `history`, `range_index`, `range_tree` | Which commands last wrote or read these bytes? |
//! | `barriers`, `frontier` | What do the barriers and fences of a queue make its next command wait for? |
//! | `event_signals` | Which signal does a wait for this value follow? |
//! | `names` | How does an error name this command? |
//!
//! # The life of a command
//!
//! Suppose that command 7 reads some bytes that command 3 writes.
//!
//! 1. [`Barriers`] gives the task that 7 must wait for, and with it the set of all commands that precede 7.
//! 2. The memory's [`History`] names 3 as the last writer of those bytes.
//! 3. If 3 is in the set, the program has ordered the two. If not, 7 is made to wait for 3 all the same. For a
//!    tracked resource that is the whole story. For any other it is a race, and 7 will fail without running.
//! 4. The read is entered in the history, where later commands and the host find it. Only then may 7 start.
//!
//! # What the `unsafe` in buffers relies on
//!
//! - Two commands that conflict never run at once, because step 3 orders even those that race.
//! - The host touches bytes only if every command that conflicts is in a [`Finished`] set. Only a task that has
//!   waited for some commands can make such a set of them.
//! - A history forgets an access only if it has finished, or if a later entry stands for it.
//! - The reads of a settled structure are entered in its history only before it is written; see `resources/settled.rs`.
//!
//! No report depends on whether a command happens to have finished, only on what the host has *seen* finish. That
//! is why a missing barrier fails on every run.
//!
//! # Cost
//!
//! Checking a command takes a logarithm of the number of commands in flight, for each range that it uses. Two
//! structures keep it so, and `tests/commands/scale.rs` counts their steps.
//!
//! - Every task carries the set of all commands before it. Plain bit sets would make a chain of n commands cost n²
//!   bits, so a [`CommandSet`] is a trie whose branches are shared between tasks and collapse when they are full.
//! - One wide range may overlap thousands of narrow ones, again and again. So a history is a search tree whose
//!   subtrees each answer with one cached join.
//!
//! The exception is a join of long chains that are interleaved and never meet. Their sets share nothing, so it costs
//! a word for every 64 commands. A queue makes such a join only once in 256 commands, unless a barrier asks for it.
//!
//! # Lock order
//!
//! A thread that holds one of these locks takes only those below it. None is held while a command or a handler runs.
//!
//! 1. The scheduler's state, under which all of the above happens. Or the list of a queue's residency sets.
//! 2. The registry's `copying`, which the host shares while it copies, and the scheduler takes to read a buffer.
//! 3. One fence's updates, one event's signals, one residency set, or one submission's phases.
//! 4. One memory, with its history.
//! 5. The state of a task, and then that of a later task.
//! 6. Those under which no other is taken: labels, the registry's maps, what the host has seen, a heap's free list,
//!    a structure's cell and its planned children, a group's unsettled members and its readers, the descendants of a
//!    list of children, and the backlog of handlers.

mod barriers;
mod command_set;
mod event_signals;
mod frontier;
mod history;
mod names;
mod range_index;
mod range_tree;
mod steps;
mod task;

pub use barriers::Stages;
pub(super) use barriers::{Barrier, Barriers};
pub(super) use command_set::CommandSet;
pub(super) use event_signals::{EventSignals, Listener};
pub(super) use frontier::Frontier;
pub(super) use history::{History, Mode};
pub use names::CommandKind;
pub(super) use names::{CommitInfo, Model, Name, Names};
#[cfg(feature = "testing")]
pub use steps::scheduling_steps;
pub(super) use task::{Command, Finished, Ready, Task, TaskBody};
