//! Commits arbitrary commands, barriers, fences and events to queues of both models, on heaps that alias.
//!
//! Every submission must end. The commands that were not refused must then give what the direct calls give one
//! by one: the same errors, the same bytes in the buffers, and the same hits.

#![no_main]

mod command;
mod direct;
mod host;
mod world;

use std::sync::LazyLock;

use libfuzzer_sys::fuzz_target;
use raykiln::command::Device;
use raykiln_fuzz::input::Input;

/// One for all inputs, since to start threads would take longer than to run a program.
static DEVICE: LazyLock<Device> = LazyLock::new(|| Device::with_threads(2).unwrap());

fuzz_target!(init: raykiln_fuzz::use_one_thread(), |bytes: &[u8]| {
    let input = &mut Input(bytes);
    let world = world::World::new(&DEVICE, input);
    let mut direct = direct::Direct::new(&world);
    let mut host = host::Host::new(&DEVICE, &world, input);
    while !input.is_empty() {
        host.act(input);
    }
    host.finish().into_iter().for_each(|entry| direct.replay(entry));
    direct.compare();
});
