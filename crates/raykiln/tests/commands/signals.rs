//! Events with more signals than they keep apart. Under the feature `testing` that is a handful.

use raykiln::{Error, Result};

use crate::support::*;

const MANY: u64 = 40;

/// Without threads a command cannot be held while the host goes on.
#[test]
#[cfg(feature = "parallel")]
fn however_many_signals_wait_a_running_command_is_not_taken_for_finished() -> Result<()> {
    use std::sync::{Mutex, mpsc};

    let device = device();
    let (mesh, probe) = (Model::mesh(&device, 1.0)?.built(&device)?, Probe::new(&device)?);
    let (queue, event, early) = (device.queue(), device.shared_event(), device.buffer(1)?);
    let mut first = queue.command_buffer();
    first.encoder().fill_buffer(early.range(..), 1)?;
    first.signal_event(&event, 1)?;
    let_finish(&first.commit());

    let (release, released) = mpsc::channel::<()>();
    let released = Mutex::new(released);
    let held = raykiln::command::TraceOptions::new()
        .function(move |_, _| released.lock().unwrap().recv_timeout(PATIENCE).is_err());
    let mut second = queue.command_buffer();
    second.encoder().trace_with(&mesh.structure, probe.rays.range(..), probe.hits.range(..), &held)?;
    (2..MANY).try_for_each(|value| second.signal_event(&event, value))?;
    let running = second.commit();
    assert!(event.wait(1, std::time::Duration::ZERO)?);
    assert_eq!((event.signaled_value(), early.to_vec::<u8>()?), (1, vec![1]));
    assert_error!(probe.hits.write(0, &[7_u8]), Error::InFlight { .. });
    drop(release);
    running.wait()
}

#[test]
fn a_wait_for_an_old_value_is_still_ordered_after_its_signal() -> Result<()> {
    let device = device();
    let (event, buffer, copy) = (device.shared_event(), device.buffer(MANY as usize + 1)?, device.buffer(1)?);
    // Each on a queue of its own, so that no signal implies an earlier one.
    for value in 1..=MANY {
        let mut commands = device.queue().command_buffer();
        commands.encoder().fill_buffer(buffer.range(value as usize..=value as usize), value as u8)?;
        commands.signal_event(&event, value)?;
        let_finish(&commands.commit());
    }
    let mut commands = device.queue().command_buffer();
    commands.wait_for_event(&event, 1)?;
    commands.encoder().copy_buffer(buffer.range(1..2), copy.range(..))?;
    commands.commit().wait()?;
    assert_eq!(copy.to_vec::<u8>()?, [1]);
    assert_error!(buffer.read(MANY as usize, &mut [0_u8]), Error::InFlight { .. });
    Ok(())
}
