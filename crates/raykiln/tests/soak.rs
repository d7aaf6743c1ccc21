//! Ten thousand frames of refits, builds and compactions, while other threads trace.
//!
//! This is a binary of its own because it measures the memory of the whole process.

use std::alloc::{GlobalAlloc, Layout, System};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex, Weak};

use raykiln::command::{Buffer, Device, Queue};
use raykiln::{
    AccelerationStructure, Descriptor, IndexType, Instance, InstanceDescriptor, InstanceType,
    PrimitiveDescriptor, Ray, Result, Tracer, Triangles, Usage,
};

const FRAMES: u32 = 10_000;
const SIDE: u32 = 16;
const CELLS: u32 = SIDE * SIDE;

static LIVE_BYTES: AtomicUsize = AtomicUsize::new(0);

struct Counting;

// SAFETY: every request goes to the system's allocator unchanged.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        LIVE_BYTES.fetch_add(layout.size(), Relaxed);
        // SAFETY: the caller's promises are passed on.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        LIVE_BYTES.fetch_sub(layout.size(), Relaxed);
        // SAFETY: `alloc` got this pointer from the system's allocator.
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

/// On Linux, large structures are mapped and not allocated. Elsewhere the allocator sees them all.
fn resident_bytes() -> usize {
    if !cfg!(target_os = "linux") {
        return 0;
    }
    let status = std::fs::read_to_string("/proc/self/status").unwrap();
    let line = status.lines().find_map(|line| line.strip_prefix("VmRSS:")).unwrap();
    1024 * line.trim_end_matches("kB").trim().parse::<usize>().unwrap()
}

/// Each cell is a square of its own, which jumps to another height in each frame.
fn height(frame: u32, cell: u32) -> f32 {
    ((frame + 1) * (cell + 7) % 61) as f32
}

/// The two instances lie side by side, and the second rises and falls.
fn offset(frame: u32, instance: u32) -> [f32; 3] {
    [(instance * SIDE) as f32, 0.0, (instance * (frame % 13)) as f32]
}

struct Frame {
    number: u32,
    tracer: Tracer,
}

impl Frame {
    fn check(&self) {
        let places = || (0..2).flat_map(|instance| (0..CELLS).map(move |cell| (instance, cell)));
        let ray = |(instance, cell)| {
            let x = offset(self.number, instance)[0] + (cell % SIDE) as f32 + 0.75;
            Ray::new([x, (cell / SIDE) as f32 + 0.25, -1.0], [0.0, 0.0, 1.0])
        };
        for (instance, cell) in places().skip(self.number as usize % 5).step_by(5) {
            let hit = self.tracer.closest_hit(ray((instance, cell))).unwrap();
            let distance = 1.0 + height(self.number, cell) + offset(self.number, instance)[2];
            assert_eq!(
                (hit.instance(), hit.primitive(), hit.distance()),
                (Some(instance), 2 * cell, distance)
            );
        }
    }
}

/// One of the hierarchies that take turns: one is written while the other is traced.
struct Stage {
    mesh: AccelerationStructure,
    scene: AccelerationStructure,
}

struct Engine {
    device: Device,
    queue: Queue,
    indices: Vec<u32>,
    /// Vertices, indices, instances and scratch.
    buffers: [Buffer; 4],
}

fn describe<B>(mesh: &AccelerationStructure, [vertices, indices, instances]: [B; 3]) -> [Descriptor<B>; 2] {
    let triangles = Triangles::from_bytes(vertices, 0, 2 * CELLS as usize).indices(indices, IndexType::U32);
    let scene = InstanceDescriptor::from_bytes([mesh], instances, InstanceType::UserId, 0, 2);
    [PrimitiveDescriptor::new([triangles]).usage(Usage::REFIT).into(), scene.usage(Usage::REFIT).into()]
}

impl Engine {
    fn new() -> Result<Self> {
        let device = Device::with_threads(2)?;
        let indices: Vec<_> =
            (0..CELLS).flat_map(|cell| [0, 1, 2, 0, 2, 3].map(|corner| 4 * cell + corner)).collect();
        let buffers = [
            device.buffer(48 * CELLS as usize)?,
            device.buffer_from(&indices)?,
            device.buffer(136)?,
            device.buffer(1 << 18)?,
        ];
        Ok(Self { queue: device.queue(), device, indices, buffers })
    }

    /// Every seventh frame builds into new memory, and every eleventh compacts. Every third uses commands.
    fn advance(&self, stage: &mut Stage, frame: u32) -> Result<()> {
        let corner = |cell: u32, [x, y]: [u32; 2]| {
            [(cell % SIDE + x) as f32, (cell / SIDE + y) as f32, height(frame, cell)]
        };
        let vertices: Vec<_> =
            (0..CELLS).map(|cell| [[0, 0], [1, 0], [1, 1], [0, 1]].map(|at| corner(cell, at))).collect();
        let instances = [0, 1].map(|number| {
            Instance::new(0).transform([
                [1.0, 0.0, 0.0],
                [0.0, 1.0, 0.0],
                [0.0, 0.0, 1.0],
                offset(frame, number),
            ])
        });
        let rebuilds = frame < 2 || frame.is_multiple_of(7);
        if rebuilds {
            (stage.mesh, stage.scene) = (self.device.structure(4 << 20)?, self.device.structure(1 << 12)?);
        } else if frame.is_multiple_of(11) {
            stage.mesh = stage.mesh.compacted()?;
        }
        let structures = [&stage.mesh, &stage.scene];
        if frame.is_multiple_of(3) {
            let [vertex_buffer, index_buffer, instance_buffer, scratch] = &self.buffers;
            vertex_buffer.write(0, &vertices)?;
            instance_buffer.write(0, &instances)?;
            let descriptors = describe(
                &stage.mesh,
                [vertex_buffer, index_buffer, instance_buffer].map(|buffer| buffer.range(..)),
            );
            let mut commands = self.queue.command_buffer();
            for (structure, descriptor) in structures.into_iter().zip(&descriptors) {
                match rebuilds {
                    true => commands.encoder().build(structure, descriptor, scratch.range(..))?,
                    false => commands.encoder().refit(structure, descriptor, None)?,
                }
            }
            return commands.commit().wait();
        }
        let bytes = [
            bytemuck::cast_slice(&vertices),
            bytemuck::cast_slice(&self.indices),
            bytemuck::cast_slice(&instances),
        ];
        for (structure, descriptor) in structures.into_iter().zip(&describe::<&[u8]>(&stage.mesh, bytes)) {
            match rebuilds {
                true => structure.build(descriptor, &mut vec![0; descriptor.sizes()?.build_scratch])?,
                false => structure.refit(descriptor, &mut [])?,
            };
        }
        Ok(())
    }
}

/// Traces whichever frame is on the screen until the screen is gone, and returns how many it checked.
fn watch(screen: &Weak<Mutex<Option<Arc<Frame>>>>) -> usize {
    let (mut checked, mut last) = (0, None);
    while let Some(frame) = screen.upgrade().map(|screen| screen.lock().unwrap().clone()) {
        if let Some(frame) = frame.filter(|frame| last != Some(frame.number)) {
            frame.check();
            (checked, last) = (checked + 1, Some(frame.number));
        }
        std::thread::yield_now();
    }
    checked
}

#[test]
fn memory_stays_flat_and_answers_stay_right() -> Result<()> {
    let (engine, screen) = (Engine::new()?, Arc::new(Mutex::new(None)));
    let watchers = [(); 2].map(|()| {
        let screen = Arc::downgrade(&screen);
        std::thread::spawn(move || watch(&screen))
    });
    let empty = || AccelerationStructure::with_capacity(0).unwrap();
    let mut stages = [(); 2].map(|()| Stage { mesh: empty(), scene: empty() });
    // The least of each in every thousand frames, since compaction makes the use of memory come and go.
    let mut least = [[usize::MAX; 3]; FRAMES as usize / 1000];
    for number in 0..FRAMES {
        let stage = &mut stages[number as usize % 2];
        loop {
            match engine.advance(stage, number) {
                // A watcher may still be tracing the frame before last.
                Err(raykiln::Error::Pinned { .. }) => std::thread::yield_now(),
                result => break result?,
            }
        }
        let frame = Arc::new(Frame { number, tracer: stage.scene.tracer()? });
        frame.check();
        *screen.lock().unwrap() = Some(frame);
        if number % 10 == 0 {
            let now = [LIVE_BYTES.load(Relaxed), resident_bytes(), engine.device.allocated_size()];
            least[number as usize / 1000]
                .iter_mut()
                .zip(now)
                .for_each(|(least, now)| *least = now.min(*least));
        }
    }
    drop(screen);
    let checked = watchers.map(|watcher| watcher.join().unwrap());
    println!("frames checked beside the writer: {checked:?}; heap, resident and device bytes: {least:?}");
    assert!(checked.iter().all(|&frames| frames > 0));
    let (early, late) = (least[1], least[least.len() - 1]);
    // The heap's allowance is 8 bytes a frame.
    for (kind, allowance) in [1 << 16, 16 << 20, 8 << 20].into_iter().enumerate() {
        assert!(late[kind] <= early[kind] + allowance, "memory grew: {least:?}");
    }
    Ok(())
}
