//! Random programs for several queues, and the order that Metal's rules give them, worked out naively.

use std::ops::Range;

use fastrand::Rng;
use raykiln::command::{HitRecord, Stages};

use crate::support::{BLIT, BUILD, TRACE};

/// Queue 0 is classic, and the others are explicit.
pub const QUEUES: usize = 3;
/// The even ones are tracked, as are the even structures and the scratch.
pub const BUFFERS: usize = 3;
pub const BUFFER_BYTES: usize = 1024;
pub const MESHES: usize = 4;
/// The structure after the meshes, which has the first two as its children.
pub const SCENE: usize = MESHES;
pub const TRIANGLES: usize = 4;
pub const RAYS: usize = 3;
pub const SCRATCH_SLOTS: usize = 3;

/// A buffer, and an offset in it.
pub type At = (usize, usize);

#[derive(Clone, Copy, Debug)]
pub enum Command {
    Fill { to: At, length: usize, value: u8 },
    CopyBuffer { from: At, to: At, length: usize },
    Build { mesh: usize, vertices: At, scratch: usize },
    Refit { from: usize, to: usize, vertices: At },
    Copy { from: usize, to: usize },
    BuildScene { scratch: usize },
    WriteSize { structure: usize, to: At },
    Trace { structure: usize, to: At },
}

#[derive(Clone, Copy, PartialEq)]
enum Memory {
    Buffer(usize),
    Structure(usize),
    Scratch,
}

struct Access(Memory, Range<usize>, bool);

impl Access {
    fn conflicts(&self, other: &Self) -> bool {
        self.0 == other.0 && self.1.start < other.1.end && other.1.start < self.1.end && (self.2 || other.2)
    }

    fn is_tracked(&self) -> bool {
        !matches!(self.0, Memory::Buffer(number) | Memory::Structure(number) if number % 2 == 1)
    }
}

impl Command {
    fn random(random: &mut Rng) -> Self {
        let [from, to] =
            [(); 2].map(|()| (random.usize(..BUFFERS), 4 * random.usize(..BUFFER_BYTES / 4 - 64)));
        let (mesh, other, length) = (random.usize(..MESHES), random.usize(..MESHES), 4 * random.usize(1..64));
        let (structure, scratch) = (random.usize(..MESHES + 2).min(SCENE), random.usize(..SCRATCH_SLOTS));
        match random.u8(..9) {
            0 => Self::Fill { to, length, value: random.u8(0x3d..0x40) },
            1 | 2 => Self::CopyBuffer { from, to, length },
            3 => Self::Build { mesh, vertices: from, scratch },
            4 => Self::Refit { from: other, to: mesh, vertices: from },
            5 => Self::Copy { from: other, to: mesh },
            6 => Self::BuildScene { scratch },
            7 => Self::WriteSize { structure, to },
            _ => Self::Trace { structure, to },
        }
    }

    fn stage(self) -> Stages {
        match self {
            Self::Fill { .. } | Self::CopyBuffer { .. } => BLIT,
            Self::Trace { .. } => TRACE,
            _ => BUILD,
        }
    }

    fn accesses(self) -> Vec<Access> {
        let bytes = |(buffer, start): At, length, writes| {
            Access(Memory::Buffer(buffer), start..start + length, writes)
        };
        let [read, write] =
            [false, true].map(|writes| move |number| Access(Memory::Structure(number), 0..1, writes));
        let (slot, mesh_bytes) = (|slot| Access(Memory::Scratch, slot..slot + 1, true), 36 * TRIANGLES);
        match self {
            Self::Fill { to, length, .. } => vec![bytes(to, length, true)],
            Self::CopyBuffer { from, to, length } => {
                vec![bytes(from, length, false), bytes(to, length, true)]
            }
            Self::Build { mesh, vertices, scratch } => {
                vec![write(mesh), bytes(vertices, mesh_bytes, false), slot(scratch)]
            }
            Self::Refit { from, to, vertices } => {
                vec![read(from), write(to), bytes(vertices, mesh_bytes, false)]
            }
            Self::Copy { from, to } => vec![read(from), write(to)],
            Self::BuildScene { scratch } => vec![write(SCENE), read(0), read(1), slot(scratch)],
            Self::WriteSize { structure, to } => vec![read(structure), bytes(to, 8, true)],
            Self::Trace { structure, to } => {
                let reached = if structure == SCENE { vec![SCENE, 0, 1] } else { vec![structure] };
                reached
                    .into_iter()
                    .map(read)
                    .chain([bytes(to, RAYS * size_of::<HitRecord>(), true)])
                    .collect()
            }
        }
    }

    fn conflicts(self, other: Self, counts: fn(&Access) -> bool) -> bool {
        let others = other.accesses();
        self.accesses().iter().any(|ours| counts(ours) && others.iter().any(|theirs| ours.conflicts(theirs)))
    }

    fn writes(self, structure: usize) -> bool {
        self.accesses().iter().any(|access| access.2 && access.0 == Memory::Structure(structure))
    }
}

/// A fence or an event is named by a number that no other has.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Step {
    Command(usize),
    NextEncoder,
    Barrier(Stages, Stages),
    ConsumerBarrier(Stages, Stages),
    ProducerBarrier(Stages, Stages),
    UpdateFence(usize, Stages),
    WaitForFence(usize, Stages),
    // These three also end the encoder.
    Commit,
    Signal(usize),
    Wait(usize),
}

impl Step {
    pub fn ends_encoder(self) -> bool {
        matches!(self, Self::NextEncoder | Self::Commit | Self::Signal(_) | Self::Wait(_))
    }
}

/// A set of commands has a bit for each.
#[derive(Clone, Debug, Default)]
pub struct Program {
    /// In an order in which they may run one by one.
    pub commands: Vec<Command>,
    pub queues: [Vec<Step>; QUEUES],
    pub names: usize,
}

impl Program {
    /// A program without races, in which every command succeeds.
    pub fn random(random: &mut Rng, length: usize) -> Self {
        let (mut program, mut is_stale) = (Self::default(), false);
        while program.commands.len() < length {
            let command = Command::random(random);
            let is_valid = match command {
                Command::CopyBuffer { from, to, length } => from.0 != to.0 || from.1.abs_diff(to.1) >= length,
                Command::Copy { from, to } => from != to,
                Command::Trace { structure, .. } => structure != SCENE || !is_stale,
                _ => true,
            };
            if is_valid {
                is_stale = (is_stale || command.writes(0) || command.writes(1)) && !command.writes(SCENE);
                program.add(random, command);
            }
        }
        program
    }

    fn add(&mut self, random: &mut Rng, command: Command) {
        let (queue, number) = (random.usize(..QUEUES + 1).min(QUEUES - 1), self.commands.len());
        self.queues[queue].extend([Step::NextEncoder, Step::Commit].get(random.usize(..8)));
        self.commands.push(command);
        self.queues[queue].push(Step::Command(number));
        while let Some((earlier, _)) = self.races().pop() {
            let (other, position) = self.find(Step::Command(earlier));
            let (after, before, name) = (self.commands[earlier].stage(), command.stage(), self.names);
            self.names += 1;
            let last = self.queues[queue].len() - 1;
            let same_encoder = other == queue && self.encoder(queue, position) == self.encoder(queue, last);
            let (first, second) = match (random.u8(..3), queue) {
                _ if other != queue => {
                    self.queues[other].push(Step::Signal(name));
                    (None, Some(Step::Wait(name)))
                }
                (_, 0) if same_encoder => (None, Some(Step::NextEncoder)),
                _ if same_encoder => (None, Some(Step::Barrier(after, before))),
                (0, _) => (None, Some(Step::ConsumerBarrier(after, before))),
                (1, 1..) => (Some(Step::ProducerBarrier(after, before)), None),
                _ => (Some(Step::UpdateFence(name, after)), Some(Step::WaitForFence(name, before))),
            };
            self.queues[queue].splice(last..last, second);
            if let Some(first) = first {
                self.queues[queue].insert(position + 1, first);
            }
        }
    }

    pub fn find(&self, step: Step) -> (usize, usize) {
        let search =
            |queue: usize| Some((queue, self.queues[queue].iter().position(|&other| other == step)?));
        (0..QUEUES).find_map(search).unwrap()
    }

    fn encoder(&self, queue: usize, position: usize) -> usize {
        self.queues[queue][..position].iter().filter(|step| step.ends_encoder()).count()
    }

    /// The commands in `stages` before this position, in the encoders that `counts`.
    fn earlier(
        &self,
        (queue, position): (usize, usize),
        stages: Stages,
        counts: impl Fn(usize) -> bool,
    ) -> u64 {
        let (mut commands, mut encoder) = (0, 0);
        for step in &self.queues[queue][..position] {
            encoder += usize::from(step.ends_encoder());
            if let Step::Command(number) = *step {
                commands |=
                    u64::from(stages.contains(self.commands[number].stage()) && counts(encoder)) << number;
            }
        }
        commands
    }

    fn before_signal(&self, event: usize) -> u64 {
        let (queue, position) = self.find(Step::Signal(event));
        let mut commands = self.earlier((queue, position), Stages::all(), |_| true);
        // The last wait for each queue covers those before it.
        for other in 0..QUEUES {
            let waits = self.queues[queue][..position].iter().filter_map(|step| match *step {
                Step::Wait(event) if self.find(Step::Signal(event)).0 == other => Some(event),
                _ => None,
            });
            commands |= waits.max().map_or(0, |event| self.before_signal(event));
        }
        commands
    }

    /// The commands that one step of its queue makes `number` wait for.
    fn held_by(&self, number: usize, own_encoder: usize, (queue, position): (usize, usize)) -> u64 {
        let (here, stage, encoder) =
            ((queue, position), self.commands[number].stage(), self.encoder(queue, position));
        let holds =
            |stages: Stages, is_same: bool| stages.contains(stage) && is_same == (encoder == own_encoder);
        match self.queues[queue][position] {
            Step::Barrier(after, before) if holds(before, true) => {
                self.earlier(here, after, |other| other == encoder)
            }
            Step::ConsumerBarrier(after, before) if holds(before, true) => {
                self.earlier(here, after, |other| other < encoder)
            }
            Step::ProducerBarrier(after, before) if holds(before, false) => {
                self.earlier(here, after, |_| true)
            }
            Step::WaitForFence(fence, before) if holds(before, true) => {
                let update = |(position, step): (usize, &Step)| match *step {
                    Step::UpdateFence(updated, after) if updated == fence => Some((position, after)),
                    _ => None,
                };
                self.queues[queue].iter().enumerate().find_map(update).map_or(0, |(position, after)| {
                    let updater = self.encoder(queue, position);
                    self.earlier((queue, position), after, |other| other == updater)
                })
            }
            Step::Wait(event) => self.before_signal(event),
            Step::Command(earlier) if queue == 0 => {
                u64::from(self.commands[number].conflicts(self.commands[earlier], Access::is_tracked))
                    << earlier
            }
            _ => 0,
        }
    }

    /// For each command, all that are ordered before it.
    pub fn order(&self) -> Vec<u64> {
        let mut order: Vec<u64> = Vec::new();
        for number in 0..self.commands.len() {
            let (queue, position) = self.find(Step::Command(number));
            let encoder = self.encoder(queue, position);
            let direct =
                (0..position).fold(0, |all, step| all | self.held_by(number, encoder, (queue, step)));
            order.push(
                (0..number)
                    .filter(|earlier| direct >> earlier & 1 == 1)
                    .fold(direct, |all, earlier| all | order[earlier]),
            );
        }
        order
    }

    /// The pairs of commands that conflict and are not ordered.
    pub fn races(&self) -> Vec<(usize, usize)> {
        let order = self.order();
        let pairs = (0..order.len()).flat_map(|later| (0..later).map(move |earlier| (earlier, later)));
        let races = |&(a, b): &(usize, usize)| {
            order[b] >> a & 1 == 0 && self.commands[a].conflicts(self.commands[b], |_| true)
        };
        pairs.filter(races).collect()
    }
}
