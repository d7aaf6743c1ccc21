//! What a failed command does to its destination, to other commands and to its queue.

use raykiln::command::{Status, Submission};
use raykiln::{Error, Result};

use crate::support::*;

fn results(submission: &Submission) -> Result<Vec<&'static str>> {
    let word = |result| match result {
        Ok(_) => "ran",
        Err(Error::DependencyFailed { .. }) => "skipped",
        Err(_) => "failed",
    };
    Ok(submission.outcomes()?.into_iter().map(|outcome| word(outcome.result)).collect())
}

#[test]
fn only_what_needs_the_result_is_skipped() -> Result<()> {
    let device = device();
    let (mesh, other) = (Model::mesh(&device, 1.0)?.built(&device)?, Model::mesh(&device, 2.0)?);
    let (scene, probe) = (Model::scene(&device, &mesh.structure)?, Probe::new(&device)?);
    let (queue, short) = (device.queue(), triangles(mesh.input.range(..35), 1));
    let first = commit(&queue, |encoder| {
        encoder.build(&mesh.structure, &short, mesh.scratch.range(..))?;
        scene.build(encoder)?;
        encoder.build(&other.structure, &other.descriptor, mesh.scratch.range(..))
    })?;
    let_finish(&first);
    let second = commit(&queue, |encoder| {
        encoder.use_resource(&mesh.structure)?;
        probe.trace(encoder, &scene.structure)
    })?;
    assert_error!(second.wait(), Error::DependencyFailed { failed, .. } if failed.starts_with("build"));
    assert_error!(first.wait(), Error::BufferTooShort { .. });
    assert_eq!((results(&first)?, first.status()), (vec!["failed", "skipped", "ran"], Status::Error));
    assert_eq!([height(&mesh.structure)?, height(&other.structure)?], [Some(1.0), Some(2.0)]);
    assert!(probe.hits.to_vec::<u8>()?.iter().all(|&byte| byte == 0));

    // The host has heard of the failure, so it means what it commits now.
    commit(&queue, |encoder| scene.build(encoder))?.wait()?;
    assert_eq!(height(&scene.structure)?, Some(1.0));
    Ok(())
}

#[test]
fn a_later_write_mends_what_a_failure_left() -> Result<()> {
    let device = device();
    let (empty, sizes, copy) = (device.structure(1)?, device.buffer(8 * 40)?, device.buffer(8 * 40)?);
    let submission = commit(&device.queue(), |encoder| {
        // Enough writers that a wide read takes them as one.
        (0..40).try_for_each(|slot| encoder.fill_buffer(sizes.range(8 * slot..8 * slot + 8), 1))?;
        encoder.write_compacted_size(&empty, sizes.range(80..))?;
        encoder.copy_buffer(sizes.range(..), copy.range(..))?;
        encoder.copy_buffer(sizes.range(88..), copy.range(88..))?;
        encoder.fill_buffer(sizes.range(80..84), 2)?;
        encoder.copy_buffer(sizes.range(..84), copy.range(..))?;
        encoder.copy_buffer(sizes.range(..85), copy.range(..))
    })?;
    assert_eq!(results(&submission)?[40..], ["failed", "skipped", "ran", "ran", "ran", "skipped"]);
    assert_eq!(copy.to_vec::<u8>()?[79..89], [1, 2, 2, 2, 2, 0, 0, 0, 0, 1]);
    Ok(())
}

#[test]
fn a_command_that_races_does_not_run_and_its_queue_still_signals() -> Result<()> {
    let device = device();
    let (buffer, event) = (device.buffer(2)?, device.shared_event());
    let queue = explicit_queue(&device, [(&buffer).into()])?;
    let submission = commit_explicit(&device, &queue, |encoder| {
        encoder.fill_buffer(buffer.range(..1), 1)?;
        encoder.fill_buffer(buffer.range(..1), 2)?;
        encoder.barrier(BLIT, BLIT)?;
        encoder.fill_buffer(buffer.range(1..), 3)
    })?;
    queue.signal_event(&event, 1)?;
    assert!(event.wait(1, PATIENCE)?);
    assert_eq!(buffer.to_vec::<u8>()?, [1, 3]);
    assert_eq!(results(&submission)?, ["ran", "failed", "ran"]);
    Ok(())
}

#[test]
fn a_call_that_fails_adds_nothing_to_the_encoder() -> Result<()> {
    let device = device();
    let buffer = device.buffer(4)?;
    let submission = commit(&device.queue(), |encoder| {
        assert_error!(encoder.copy_buffer(buffer.range(..3), buffer.range(1..)), Error::Overlap { .. });
        encoder.fill_buffer(buffer.range(..1), 1)
    })?;
    buffer.write(1, &[2_u8; 3])?;
    assert_eq!(results(&submission)?, ["ran"]);
    Ok(())
}

#[test]
fn a_panic_in_a_handler_ends_only_that_handler() -> Result<()> {
    let device = device();
    let (queue, event) = (device.queue(), device.shared_event());
    let mut commands = queue.command_buffer();
    let signal = event.clone();
    commands.on_scheduled(|_| panic!("on purpose"));
    commands.on_completed(|_| panic!("on purpose"));
    commands.on_completed(move |_| signal.signal(1));
    commands.commit().wait_timeout(PATIENCE)?;
    assert_eq!(event.signaled_value(), 1);
    let mesh = Model::mesh(&device, 1.0)?;
    commit(&queue, |encoder| mesh.build(encoder))?.wait_timeout(PATIENCE)
}

#[test]
fn a_panic_whose_payload_panics_too_leaves_nothing_locked() -> Result<()> {
    struct Bomb;
    impl Drop for Bomb {
        fn drop(&mut self) {
            panic!("on purpose");
        }
    }
    let device = device();
    let (mesh, probe) = (Model::mesh(&device, 1.0)?.built(&device)?, Probe::new(&device)?);
    let options =
        raykiln::command::TraceOptions::new().function(|_, _| -> bool { std::panic::panic_any(Bomb) });
    let mut commands = device.queue().command_buffer();
    commands.encoder().trace_with(&mesh.structure, probe.rays.range(..), probe.hits.range(..), &options)?;
    commands.on_completed(|_| std::panic::panic_any(Bomb));
    assert_error!(commands.commit().wait_timeout(PATIENCE), Error::Panicked { .. });
    run(&device, |encoder| mesh.refit(encoder).and(probe.trace(encoder, &mesh.structure)))?;
    assert_eq!(probe.height()?, 1.0);
    Ok(())
}
