//! The buffers and the structures that a program starts with.

use std::ops::Range;

use bytemuck::cast_slice;
use raykiln::command::{Allocation, Buffer, Device, Heap, HeapType, Tracking};
use raykiln::{AccelerationStructure, IndirectInstance, Instance, Ray};
use raykiln_fuzz::input::Input;

pub const BUFFERS: usize = 3;
pub const BUFFER_BYTES: usize = 1024;
pub const STRUCTURES: usize = 4;
pub const CAPACITY: usize = 1 << 12;
pub const SCRATCH_BYTES: usize = 1 << 13;
pub const HEAP_BYTES: usize = 3 * CAPACITY;

// What each buffer holds at first. Commands may overwrite any of it.
pub const VERTICES: Range<usize> = 0..432;
pub const RAYS: Range<usize> = 432..512;
pub const RECORDS: Range<usize> = 512..648;
/// A record that names each structure by its id.
pub const RECORDS_BY_ID: Range<usize> = 648..936;
/// Where each buffer has its vertices.
pub const ADDRESSES: Range<usize> = 936..984;

pub struct World {
    pub buffers: Vec<Buffer>,
    /// Where each buffer would start if the placement heap and all other buffers lay in a row.
    pub starts: Vec<usize>,
    pub structures: Vec<AccelerationStructure>,
    /// One to place members in, and an automatic one.
    pub heaps: [Heap; 2],
    pub scratch: Buffer,
}

pub fn rays() -> [Ray; 2] {
    [0.4, 0.6].map(|x| Ray::new([x, 0.5, 2.0], [0.0, 0.0, -1.0]))
}

impl World {
    pub fn new(device: &Device, input: &mut Input) -> Self {
        let heaps =
            [(HeapType::Placement, HEAP_BYTES), (HeapType::Automatic, 8 * CAPACITY)].map(|(kind, size)| {
                device.heap(size, kind, input.pick(&[Tracking::Tracked, Tracking::Untracked])).unwrap()
            });
        let scratch = device.buffer(3 * SCRATCH_BYTES).unwrap();
        let mut world =
            Self { buffers: Vec::new(), starts: Vec::new(), structures: Vec::new(), heaps, scratch };
        for number in 0..BUFFERS {
            let (home, offset) = (input.below(4), 256 * input.below(16));
            let buffer = match home {
                0 | 1 => device.buffer(BUFFER_BYTES),
                2 => world.heaps[0].buffer_at(BUFFER_BYTES, offset),
                _ => world.heaps[1].buffer(BUFFER_BYTES),
            };
            world.buffers.push(buffer.unwrap());
            world.starts.push(if home == 2 { offset } else { HEAP_BYTES + number * BUFFER_BYTES });
            if home == 1 {
                device.untrack(&world.buffers[number]).unwrap();
            }
        }
        for _ in 0..STRUCTURES {
            let home = input.below(5);
            let structure = match home {
                0 | 1 => device.structure(CAPACITY),
                2 => world.heaps[0].structure_at(CAPACITY, CAPACITY / 2 * input.below(5)),
                3 => world.heaps[1].structure(CAPACITY),
                _ => AccelerationStructure::with_capacity(CAPACITY),
            };
            let structure = structure.unwrap();
            if home == 1 {
                device.untrack(&structure).unwrap();
            }
            world.structures.push(structure);
        }
        world.fill();
        world
    }

    fn fill(&self) {
        let ids: Vec<_> =
            self.structures.iter().map(|child| IndirectInstance::new(child.resource_id())).collect();
        let addresses: Vec<_> =
            self.buffers.iter().map(|buffer| buffer.range(VERTICES).address_range().unwrap()).collect();
        for (seed, buffer) in (0..).zip(&self.buffers) {
            // Triangles that the rays hit, each at a height of its own.
            let triangle = |n: u8| {
                [[-1.0, -1.0], [3.0, 0.0], [0.0, 3.0]].map(|[x, y]| [x, y, f32::from(12 * seed + n) / 64.0])
            };
            let triangles: Vec<_> = (0..12).map(triangle).collect();
            let (rays, records) = (rays(), [0, 1].map(Instance::new));
            let parts: [&[u8]; 5] = [
                cast_slice(&triangles),
                cast_slice(&rays),
                cast_slice(&records),
                cast_slice(&ids),
                cast_slice(&addresses),
            ];
            buffer.write(0, &parts.concat()).unwrap();
        }
    }

    pub fn allocations(&self) -> Vec<Allocation> {
        let buffers = self.buffers.iter().chain([&self.scratch]).map(Into::into);
        buffers
            .chain(self.structures.iter().map(Into::into))
            .chain(self.heaps.iter().map(Into::into))
            .collect()
    }
}
