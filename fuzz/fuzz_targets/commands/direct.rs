//! The same program by direct calls on plain bytes, one command at a time.

use std::mem::discriminant;

use bytemuck::{cast_slice, pod_read_unaligned};
use raykiln::command::{AddressRange, HitRecord};
use raykiln::{AccelerationStructure, Descriptor, Error, IndirectInstance, Ray, RefitOptions, Result};

use crate::command::{Command, Source, Span};
use crate::world::*;

/// Something that happened on the device.
#[derive(Debug)]
pub enum Entry {
    Ran(Command, Result<()>),
    HostRead(Span, Vec<u8>),
    HostTraced(usize, Option<[HitRecord; 2]>),
}

/// Whether the checks of a queue kept the command from running.
fn is_refusal(error: &Error) -> bool {
    use Error::*;
    matches!(
        error,
        Race { .. }
            | InFlight { .. }
            | DependencyFailed { .. }
            | NotResident { .. }
            | Pinned { .. }
            | Overlap { .. }
            | Overwritten { .. }
            | Aliasable { .. }
            | WaitNeverMet { .. }
            | FenceAcrossQueues { .. }
            | UnknownAddress { .. }
            | UnknownResource { .. }
            | RangeOutOfBounds { .. }
            | Cycle { .. }
    )
}

/// What the host finds by a direct call; `None` if it is not let in.
pub fn observe(structure: &AccelerationStructure) -> Option<Option<[HitRecord; 2]>> {
    match structure.tracer() {
        Err(error) if is_refusal(&error) => None,
        tracer => Some(tracer.ok().map(|tracer| rays().map(|ray| tracer.closest_hit(ray).into()))),
    }
}

pub struct Direct<'a> {
    world: &'a World,
    memory: Vec<u8>,
    structures: Vec<AccelerationStructure>,
}

impl<'a> Direct<'a> {
    pub fn new(world: &'a World) -> Self {
        let structures =
            (0..STRUCTURES).map(|_| AccelerationStructure::with_capacity(CAPACITY).unwrap()).collect();
        let mut direct = Self { world, memory: vec![0; HEAP_BYTES + BUFFERS * BUFFER_BYTES], structures };
        for (number, buffer) in world.buffers.iter().enumerate() {
            buffer.read(0, direct.bytes(&(number, 0..BUFFER_BYTES))).unwrap();
        }
        direct
    }

    fn bytes(&mut self, (buffer, range): &Span) -> &mut [u8] {
        &mut self.memory[self.world.starts[*buffer]..][..BUFFER_BYTES][range.clone()]
    }

    /// Follows addresses, and turns the ids of the device's structures into those of these.
    fn describe<R>(&mut self, source: &Source, work: impl FnOnce(&Self, &Descriptor<&[u8]>) -> R) -> R {
        let (mut bytes, mut children) = (self.bytes(source.span()).to_vec(), Vec::new());
        match source {
            Source::Address(_) => {
                let AddressRange { address, length } = pod_read_unaligned(&bytes);
                let starts =
                    self.world.buffers.iter().map(|buffer| address.wrapping_sub(buffer.address()) as usize);
                let (buffer, start) = starts.enumerate().min_by_key(|&(_, start)| start).unwrap();
                bytes = self
                    .bytes(&(buffer, start..start.saturating_add(length as usize).min(BUFFER_BYTES)))
                    .to_vec();
            }
            Source::ChildrenById(_) => {
                for record in bytes.chunks_mut(size_of::<IndirectInstance>()) {
                    let mut instance: IndirectInstance = pod_read_unaligned(record);
                    let named = self
                        .world
                        .structures
                        .iter()
                        .position(|child| child.resource_id() == instance.resource_id);
                    children.extend(named.map(|child| self.structures[child].clone()));
                    instance.resource_id = named.map_or(0, |child| self.structures[child].resource_id());
                    record.copy_from_slice(bytemuck::bytes_of(&instance));
                }
                children.sort_by_key(AccelerationStructure::resource_id);
                children.dedup_by_key(|child| child.resource_id());
            }
            _ => children.clone_from(&self.structures),
        }
        work(self, &source.describe(&bytes, &children))
    }

    fn run(&mut self, command: &Command) -> Result<()> {
        let (to, bytes) = match command {
            Command::Build { to, source, .. } => {
                return self.describe(source, |direct, descriptor| {
                    direct.structures[*to].build(descriptor, &mut [0; SCRATCH_BYTES]).map(drop)
                });
            }
            Command::Refit { from, to, source } => {
                return self.describe(source, |Self { structures, .. }, descriptor| {
                    structures[*from]
                        .refit_with(descriptor, RefitOptions::all(), Some(&structures[*to]), &mut [])
                        .map(drop)
                });
            }
            Command::Copy { from, to } => return self.structures[*from].copy(&self.structures[*to]),
            Command::WriteSize { from, to } => {
                (to, (self.structures[*from].compacted_size()? as u64).to_ne_bytes().into())
            }
            Command::Trace { from, rays, to, .. } => {
                let (tracer, rays) =
                    (self.structures[*from].tracer()?, pod_read_unaligned::<[Ray; 2]>(self.bytes(rays)));
                (to, cast_slice(&rays.map(|ray| HitRecord::from(tracer.closest_hit(ray)))).to_vec())
            }
            Command::CopyBuffer { from, to } => (to, self.bytes(from).to_vec()),
            Command::Fill { to, value } => (to, vec![*value; to.1.len()]),
        };
        self.bytes(to).copy_from_slice(&bytes);
        Ok(())
    }

    pub fn replay(&mut self, entry: Entry) {
        match &entry {
            Entry::Ran(_, Err(error)) if is_refusal(error) => {}
            Entry::Ran(command, result) => {
                let direct = self.run(command);
                let [ours, theirs] = [&direct, result].map(|result| result.as_ref().map_err(discriminant));
                assert_eq!(ours, theirs, "{entry:?}, but directly {direct:?}");
            }
            Entry::HostRead(span, bytes) => {
                assert!(self.bytes(span) == bytes, "the bytes of {span:?} differ")
            }
            Entry::HostTraced(structure, hits) => {
                assert_eq!(observe(&self.structures[*structure]), Some(*hits))
            }
        }
    }

    /// The host has seen every command finish, so only an alias can keep it out.
    pub fn compare(mut self) {
        for (number, buffer) in self.world.buffers.iter().enumerate() {
            match buffer.to_vec() {
                Err(Error::Aliasable { .. } | Error::Overwritten { .. }) => {}
                bytes => self.replay(Entry::HostRead((number, 0..BUFFER_BYTES), bytes.unwrap())),
            }
        }
        for (number, structure) in self.world.structures.iter().enumerate() {
            match observe(structure) {
                Some(hits) => self.replay(Entry::HostTraced(number, hits)),
                None => assert!(matches!(
                    structure.tracer(),
                    Err(Error::Aliasable { .. } | Error::Overwritten { .. })
                )),
            }
        }
    }
}
