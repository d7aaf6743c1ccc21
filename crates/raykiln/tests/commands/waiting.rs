//! Status, handlers, events, and waits and drops that must not hang.

use std::sync::{Arc, Mutex, mpsc};
use std::time::Duration;

use raykiln::command::{Buffer, Queue, Status};
use raykiln::{AccelerationStructure, Error, Result};
use rayon::prelude::*;

use crate::support::*;

#[test]
fn command_buffers_start_in_the_order_of_their_places() -> Result<()> {
    let device = device();
    let (queue, buffer, log) = (device.queue(), device.buffer(1)?, Arc::new(Mutex::new(Vec::new())));
    let [mut first, mut dropped, last] = [1, 2, 3].map(|value| {
        let (mut commands, scheduled, completed) = (queue.command_buffer(), log.clone(), log.clone());
        commands.encoder().fill_buffer(buffer.range(..), value).unwrap();
        commands.on_scheduled(move |_| scheduled.lock().unwrap().push(("scheduled", value)));
        commands.on_completed(move |_| completed.lock().unwrap().push(("completed", value)));
        commands
    });
    assert_eq!(first.status(), Status::NotEnqueued);
    first.enqueue();
    dropped.enqueue();
    assert_eq!(first.status(), Status::Enqueued);
    let last = last.commit();
    let first = first.commit();
    first.wait()?;
    assert_eq!([first.status(), last.status()], [Status::Completed, Status::Committed]);
    assert_error!(last.wait_timeout(Duration::from_millis(1)), Error::TimedOut { awaited, .. } if awaited.contains("enqueued"));
    drop(dropped);
    last.wait_until_scheduled()?;
    last.wait()?;
    assert_eq!(buffer.to_vec::<u8>()?, [3]);
    assert_eq!(
        *log.lock().unwrap(),
        [("scheduled", 1), ("completed", 1), ("scheduled", 3), ("completed", 3)]
    );
    Ok(())
}

#[test]
fn an_event_only_rises_and_shows_the_host_only_what_came_before_it() -> Result<()> {
    let device = device();
    let (buffer, event, (sender, heard)) = (device.buffer(2)?, device.shared_event(), mpsc::channel());
    let (listened, early) = (buffer.clone(), sender.clone());
    event.notify(3, move || early.send(listened.read(0, &mut [0_u8])).unwrap());
    assert!(!event.wait(1, Duration::from_millis(1))?);

    let mut commands = device.queue().command_buffer();
    for (byte, value) in [(0, 5), (1, 9)] {
        commands.encoder().fill_buffer(buffer.range(byte..=byte), 1)?;
        commands.signal_event(&event, value)?;
    }
    commands.signal_event(&event, 2)?;
    let_finish(&commands.commit());
    heard.recv_timeout(PATIENCE).unwrap()?;

    assert!(event.wait(4, PATIENCE)?);
    buffer.read(0, &mut [0_u8])?;
    assert_error!(buffer.read(1, &mut [0_u8]), Error::InFlight { .. });
    event.signal(7);
    assert_eq!(event.signaled_value(), 9);
    assert_eq!(buffer.to_vec::<u8>()?, [1, 1]);
    event.notify(9, move || sender.send(Ok(())).unwrap());
    heard.recv_timeout(PATIENCE).unwrap()
}

/// Counts down by one command buffer after another, each committed by the handler of the last.
fn count_down(queue: Queue, counter: Buffer, done: mpsc::Sender<()>) {
    let count = counter.to_vec::<u8>().unwrap()[0];
    if count == 0 {
        return done.send(()).unwrap();
    }
    let mut commands = queue.command_buffer();
    commands.encoder().fill_buffer(counter.range(..), count - 1).unwrap();
    commands.on_completed(move |_| count_down(queue, counter, done));
    commands.commit();
}

#[test]
fn a_handler_may_use_the_results_and_commit_more() -> Result<()> {
    let device = device();
    let (counter, (done, finished)) = (device.buffer_from(&[255_u8])?, mpsc::channel());
    device.untrack(&counter)?;
    count_down(device.queue(), counter, done);
    finished.recv_timeout(PATIENCE).unwrap();
    Ok(())
}

#[test]
fn a_thread_that_a_handler_wakes_may_use_the_results_but_its_commands_need_an_order() -> Result<()> {
    let device = device();
    let (queue, mesh, (wake, woken)) = (device.queue(), Model::mesh(&device, 0.0)?, mpsc::channel());
    for frame in 1..100 {
        mesh.input.write(0, &triangle(frame as f32 / 16.0))?;
        let (mut commands, wake) = (queue.command_buffer(), wake.clone());
        mesh.build(&mut commands.encoder())?;
        commands.on_completed(move |_| wake.send(()).unwrap());
        commands.commit();
        woken.recv_timeout(PATIENCE).unwrap();
        assert_eq!(height(&mesh.structure)?, Some(frame as f32 / 16.0));
    }
    assert_error!(commit(&device.queue(), |encoder| mesh.build(encoder))?.wait(), Error::Race { .. });
    Ok(())
}

#[test]
fn a_handler_may_wait_for_itself_for_other_work_and_for_later_handlers() -> Result<()> {
    let device = raykiln::command::Device::with_threads(1)?;
    let (event, (sender, results)) = (device.shared_event(), mpsc::channel());
    let (inner, signal) = (device.clone(), event.clone());
    let mut commands = device.queue().command_buffer();
    commands.on_completed(move |submission| {
        let built = Model::mesh(&inner, 1.0).and_then(|mesh| height(&mesh.built(&inner)?.structure));
        sender.send((submission.wait(), built, event.wait(1, PATIENCE))).unwrap();
    });
    commands.on_completed(move |_| signal.signal(1));
    commands.commit().wait_timeout(PATIENCE)?;
    assert_eq!(results.try_recv(), Ok((Ok(()), Ok(Some(1.0)), Ok(true))));
    Ok(())
}

#[test]
fn every_thread_of_the_global_pool_may_wait_while_commands_and_handlers_fork() -> Result<()> {
    let device = device();
    let positions: Arc<Vec<_>> = Arc::new((0..10_000).flat_map(|height| triangle(-height as f32)).collect());
    let results = rayon::broadcast(|_| {
        let vertices = device.buffer_from(&positions)?;
        let mesh = Model::new(&device, vertices.clone(), triangles(vertices.range(..), 10_000))?;
        let (mut commands, positions) = (device.queue().command_buffer(), positions.clone());
        mesh.build(&mut commands.encoder())?;
        commands.on_completed(move |_| {
            AccelerationStructure::new(&triangles(bytemuck::cast_slice(&positions), 10_000)).unwrap();
        });
        commands.commit().wait_timeout(PATIENCE)?;
        height(&mesh.structure)
    });
    results.into_iter().try_for_each(|height| height.map(|height| assert_eq!(height, Some(0.0))))
}

#[test]
fn many_threads_share_one_queue() -> Result<()> {
    let device = device();
    let (queue, buffer) = (device.queue(), device.buffer(2 * 200)?);
    let pool = rayon::ThreadPoolBuilder::new().num_threads(4).build().unwrap();
    let round_trip = |number: usize| {
        buffer.write(number, &[number as u8])?;
        let copy = commit(&queue, |encoder| {
            encoder.copy_buffer(buffer.range(number..=number), buffer.range(200 + number..))
        });
        copy?.wait_timeout(PATIENCE)
    };
    pool.install(|| (0..200).into_par_iter().try_for_each(round_trip))?;
    assert!(buffer.to_vec::<u8>()?.into_iter().eq((0..200).chain(0..200)));
    Ok(())
}

#[test]
fn everything_may_be_dropped_in_any_order() -> Result<()> {
    for seed in 0..60 {
        let device = device();
        let (queue, event, set) = (device.queue(), device.shared_event(), device.residency_set());
        let (mesh, (sender, over)) = (Model::mesh(&device, 1.0)?, mpsc::channel());
        set.add(&mesh.structure)?;
        set.commit();
        queue.add_residency_set(&set)?;
        let (mut ahead, mut commands) = (queue.command_buffer(), queue.command_buffer());
        ahead.enqueue();
        mesh.build(&mut commands.encoder())?;
        commands.wait_for_event(&event, 1)?;
        mesh.refit(&mut commands.encoder())?;
        commands.on_completed(move |submission| sender.send(submission.wait()).unwrap());
        let mut objects: Vec<Box<dyn Send>> =
            vec![Box::new(commands.commit()), Box::new(ahead), Box::new(mesh)];
        objects.extend([Box::new(device) as Box<dyn Send>, Box::new(queue), Box::new(event), Box::new(set)]);
        fastrand::Rng::with_seed(seed).shuffle(&mut objects);
        drop(objects);
        assert_error!(over.recv_timeout(PATIENCE).unwrap(), Error::WaitNeverMet { .. });
    }
    Ok(())
}
