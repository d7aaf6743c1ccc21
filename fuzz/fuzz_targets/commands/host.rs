//! What a program's host does: it commits, signals, waits, and touches what the commands use.

use std::time::Duration;

use raykiln::Tracer;
use raykiln::command::*;
use raykiln_fuzz::input::Input;

use crate::command::{self, Command};
use crate::direct::{Entry, observe};
use crate::world::{STRUCTURES, World};

enum Deed {
    Committed(Submission, Vec<Command>),
    /// With the device's time.
    Direct(Entry, Duration),
}

pub struct Host<'a> {
    device: &'a Device,
    world: &'a World,
    classic: [Queue; 2],
    explicit: [ExplicitQueue; 2],
    set: ResidencySet,
    fences: [Fence; 2],
    /// Each with the highest value that has been signalled or committed.
    events: [(SharedEvent, u64); 2],
    enqueued: Vec<CommandBuffer>,
    recordings: Vec<(Recording, Vec<Command>)>,
    pin: Option<Tracer>,
    /// Whether a queue may be held back. Until then, commands take effect in the order of their commits.
    may_block: bool,
    deeds: Vec<Deed>,
}

fn stages(input: &mut Input) -> Stages {
    Stages::from_bits_retain(u64::from(!input.byte() & 7) << 27 | u64::from(input.rarely()))
}

impl<'a> Host<'a> {
    pub fn new(device: &'a Device, world: &'a World, input: &mut Input) -> Self {
        let host = Self {
            device,
            world,
            classic: [(); 2].map(|()| device.queue()),
            explicit: [(); 2].map(|()| device.explicit_queue()),
            set: device.residency_set(),
            fences: [(); 2].map(|()| device.fence()),
            events: [(); 2].map(|()| (device.shared_event(), 0)),
            enqueued: Vec::new(),
            recordings: Vec::new(),
            pin: None,
            may_block: false,
            deeds: Vec::new(),
        };
        if !input.rarely() {
            world.allocations().into_iter().for_each(|allocation| host.set.add(allocation).unwrap());
        }
        host.set.commit();
        host.classic[0].add_residency_set(&host.set).unwrap();
        host.explicit.iter().for_each(|queue| queue.add_residency_set(&host.set).unwrap());
        host
    }

    /// The calls of one encoder. Those that it refuses add nothing.
    fn encode(&self, mut encoder: Encoder, input: &mut Input, commands: &mut Vec<Command>) {
        for _ in 0..=input.below(6) {
            let _ = match input.below(14) {
                0..8 => {
                    let command = Command::new(input);
                    command.encode(self.world, &mut encoder).map(|()| commands.push(command))
                }
                8 => encoder.barrier(stages(input), stages(input)),
                9 => encoder.consumer_barrier(stages(input), stages(input)),
                10 => encoder.producer_barrier(stages(input), stages(input)),
                11 => encoder.update_fence(&input.pick(&self.fences), stages(input)),
                12 => encoder.wait_for_fence(&input.pick(&self.fences), stages(input)),
                _ => encoder.use_resource(input.pick(&self.world.allocations())),
            };
        }
    }

    /// An event, and a value to signal or to wait for.
    fn event(&mut self, input: &mut Input, is_signal: bool) -> (SharedEvent, u64) {
        let (event, highest) = &mut self.events[input.below(2)];
        let value =
            (*highest + 2).saturating_sub(input.pick(&[[2, 2, 3, 1], [1, 1, 0, 3]][usize::from(is_signal)]));
        if is_signal {
            *highest = value.max(*highest);
        }
        self.may_block |= value > *highest;
        (event.clone(), value)
    }

    fn commit_classic(&mut self, mut buffer: CommandBuffer, input: &mut Input) {
        let mut commands = Vec::new();
        for _ in 0..=input.below(4) {
            match input.below(8) {
                0..5 => self.encode(buffer.encoder(), input, &mut commands),
                5 => {
                    let (event, value) = self.event(input, true);
                    buffer.signal_event(&event, value).unwrap();
                }
                6 => {
                    let (event, value) = self.event(input, false);
                    buffer.wait_for_event(&event, value).unwrap();
                }
                _ => {
                    buffer.use_residency_set(&self.set).unwrap();
                    buffer.on_scheduled(|submission| assert_ne!(submission.status(), Status::Committed));
                    buffer.on_completed(|submission| drop(submission.outcomes().unwrap()));
                }
            }
        }
        self.deeds.push(Deed::Committed(buffer.commit(), commands));
    }

    fn commit_explicit(&mut self, queue: &ExplicitQueue, input: &mut Input) {
        if self.recordings.is_empty() || input.below(4) < 3 {
            let (mut buffer, mut commands) = (self.device.explicit_command_buffer(), Vec::new());
            (0..=input.below(3)).for_each(|_| self.encode(buffer.encoder(), input, &mut commands));
            self.recordings.push((buffer.end(), commands));
        }
        let (recording, commands) = self.recordings.last().unwrap();
        self.deeds.push(Deed::Committed(queue.commit(recording).unwrap(), commands.clone()));
    }

    /// The start of an empty command, which is after all that the host has seen and before all that it commits next.
    fn now(&self) -> Duration {
        let (mut buffer, own) = (self.device.queue().command_buffer(), self.device.buffer(0).unwrap());
        buffer.encoder().fill_buffer(own.range(..), 0).unwrap();
        buffer.commit().outcomes().unwrap()[0].start
    }

    /// A direct use of a buffer or a structure, unless that is refused.
    fn touch(&mut self, input: &mut Input) -> Option<Entry> {
        let (span, structure, value) = (command::span(input, 40), input.below(STRUCTURES), input.byte());
        let (buffer, structures) = (&self.world.buffers[span.0], &self.world.structures);
        let mut bytes = vec![value; span.1.len()];
        match input.below(5) {
            0 => buffer.read(span.1.start, &mut bytes).ok().map(|()| Entry::HostRead(span, bytes)),
            1 => Some(Entry::Ran(
                Command::Fill { to: span.clone(), value },
                buffer.write(span.1.start, &bytes),
            )),
            2 => observe(&structures[structure]).map(|hits| Entry::HostTraced(structure, hits)),
            3 => {
                let (from, to) = (structure, input.below(STRUCTURES));
                Some(Entry::Ran(Command::Copy { from, to }, structures[from].copy(&structures[to])))
            }
            _ => {
                self.pin = structures[structure].tracer().ok().filter(|_| self.pin.is_none());
                None
            }
        }
    }

    fn wait(&self, input: &mut Input) {
        let patience = if self.may_block { Duration::ZERO } else { Duration::MAX };
        let (event, highest) = &self.events[input.below(2)];
        match self.deeds.iter().rev().nth(input.below(4)) {
            Some(Deed::Committed(submission, _)) => drop(submission.wait_timeout(patience)),
            _ => assert!(event.wait(*highest, patience).unwrap() || self.may_block),
        }
    }

    pub fn act(&mut self, input: &mut Input) {
        let (classic, explicit) = (input.pick(&self.classic), input.pick(&self.explicit));
        match input.below(20) {
            0..5 => self.commit_classic(classic.command_buffer(), input),
            5..9 => self.commit_explicit(&explicit, input),
            9 => {
                let (event, value) = self.event(input, true);
                if input.flag() { event.signal(value) } else { explicit.signal_event(&event, value).unwrap() }
            }
            10 => {
                let (event, value) = self.event(input, false);
                if input.rarely() {
                    event.notify(value, || ())
                } else {
                    explicit.wait_for_event(&event, value).unwrap()
                }
            }
            11..14 => self.wait(input),
            14 | 15 => {
                if let Some(entry) = self.touch(input) {
                    self.deeds.push(Deed::Direct(entry, self.now()));
                }
            }
            16 => {
                let mut buffer = classic.command_buffer();
                buffer.enqueue();
                self.enqueued.push(buffer);
                self.may_block = true;
            }
            17 if !self.enqueued.is_empty() => {
                let buffer = self.enqueued.remove(input.below(self.enqueued.len()));
                if !input.rarely() {
                    self.commit_classic(buffer, input);
                }
            }
            17 => self.events[input.below(2)] = (self.device.shared_event(), 0),
            _ => {
                let allocation = input.pick(&self.world.allocations());
                let _ = match input.below(8) {
                    0 | 1 => self.set.add(allocation),
                    2 => self.set.remove(allocation),
                    3 => self.device.untrack(allocation),
                    4 => self.world.heaps[1].make_aliasable(allocation),
                    _ => Ok(()),
                };
                self.set.commit();
            }
        }
    }

    /// Lets go of all that could hold a queue back, and gives what happened, in order.
    pub fn finish(self) -> Vec<Entry> {
        let Self { classic, explicit, events, enqueued, pin, deeds, .. } = self;
        drop((classic, explicit, events, enqueued, pin));
        let mut entries = Vec::new();
        for deed in deeds {
            match deed {
                Deed::Direct(entry, time) => entries.push((time, entry)),
                Deed::Committed(submission, commands) => {
                    let outcomes = submission.outcomes().unwrap();
                    assert_eq!(outcomes.len(), commands.len());
                    let entry = |(outcome, command): (Outcome, _)| {
                        (outcome.start, Entry::Ran(command, outcome.result.map(drop)))
                    };
                    entries.extend(outcomes.into_iter().zip(commands).map(entry));
                }
            }
        }
        if self.may_block {
            entries.sort_by_key(|(time, _)| *time);
        }
        entries.into_iter().map(|(_, entry)| entry).collect()
    }
}
