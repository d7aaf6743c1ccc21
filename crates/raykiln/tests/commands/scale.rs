//! Shapes of program that are quadratic for a naive check. Each must be scheduled in steps that grow about as n log n.

use raykiln::command::{Encoder, scheduling_steps};
use raykiln::{Descriptor, Error, Result, Triangles};

use crate::support::*;

/// Runs a program of two sizes. With eight times the commands, a naive check takes eight times the steps for each.
/// `words` is how often a command may go through a set of all commands, 64 at a time.
fn assert_scales(words: f64, program: impl Fn(usize) -> Result<()>) -> Result<()> {
    let steps_each = |count: usize| {
        let start = scheduling_steps();
        program(count).map(|()| (scheduling_steps() - start) as f64 / count as f64)
    };
    let (few, many) = (steps_each(750)?, steps_each(6000)?);
    let most = 2.0 * few + words * 6000.0 / 64.0;
    assert!(few >= 1.0 && many < most, "{few} steps for each of 750, and {many} for each of 6000");
    Ok(())
}

#[test]
fn a_chain_by_tracking_and_by_barriers() -> Result<()> {
    assert_scales(0.0, |count| {
        let device = device();
        let buffer = device.buffer(count + 1)?;
        buffer.write(0, &[7_u8])?;
        let copy =
            |encoder: &mut Encoder, at| encoder.copy_buffer(buffer.range(at..=at), buffer.range(at + 1..));
        run(&device, |encoder| (0..count / 2).try_for_each(|at| copy(encoder, at)))?;
        let with_barriers = |encoder: &mut Encoder| {
            (count / 2..count).try_for_each(|at| copy(encoder, at).and(encoder.barrier(BLIT, BLIT)))
        };
        commit_explicit(&device, &explicit_queue(&device, [(&buffer).into()])?, with_barriers)?.wait()?;
        assert_eq!(buffer.to_vec::<u8>()?, vec![7; count + 1]);
        Ok(())
    })
}

#[test]
fn wide_reads_between_narrow_writes() -> Result<()> {
    assert_scales(0.0, |count| {
        let device = device();
        let bytes = device.buffer(count)?;
        // Two words of data with all the other bytes between, so that a wide read costs little but its check.
        let vertices = device.buffer(72)?;
        let wide = |at: usize| {
            let (start, stride) = (at / 2, (count - 4 - at / 2) / 4 * 4);
            Descriptor::from(Triangles::from_bytes(vertices.range(..), 0, 2).primitive_data(
                bytes.range(start..),
                4,
                stride,
            ))
        };
        let sizes = wide(0).sizes()?;
        let (scratch, queue) = (device.buffer(count * sizes.build_scratch)?, device.queue());
        let structures = (0..count).map(|_| device.structure(sizes.structure)).collect::<Result<Vec<_>>>()?;
        let fill = |encoder: &mut Encoder, value| {
            (0..count).try_for_each(|at| encoder.fill_buffer(bytes.range(at..=at), value))
        };
        let encode = |encoder: &mut Encoder, barrier: fn(&mut Encoder) -> Result<()>| {
            fill(encoder, 1)?;
            barrier(encoder)?;
            for (at, structure) in structures.iter().enumerate() {
                encoder.build(structure, &wide(at), scratch.range(at * sizes.build_scratch..))?;
            }
            barrier(encoder)?;
            fill(encoder, 2)
        };
        commit(&queue, |encoder| encode(encoder, |_| Ok(())))?.wait()?;
        let resident =
            structures.iter().map(Into::into).chain([(&bytes).into(), (&scratch).into(), (&vertices).into()]);
        let queue = explicit_queue(&device, resident)?;
        let explicit = |barrier| commit_explicit(&device, &queue, |encoder| encode(encoder, barrier))?.wait();
        explicit(|encoder| encoder.barrier(BLIT | BUILD, BLIT | BUILD))?;
        assert_eq!(bytes.to_vec::<u8>()?, vec![2; count]);
        assert_error!(explicit(|encoder| encoder.barrier(BLIT, BUILD)), Error::Race { .. });
        Ok(())
    })
}

#[test]
fn interleaved_chains_of_encoders_and_fences() -> Result<()> {
    // The sets of chains that never meet share nothing, and under `testing` they are joined every few commands.
    assert_scales(0.5, |count| {
        let device = device();
        let (buffer, fences) = (device.buffer(count + 3)?, [(); 3].map(|()| device.fence()));
        device.untrack(&buffer)?;
        buffer.write(0, &[1_u8, 2, 3])?;
        let mut commands = device.queue().command_buffer();
        for at in 0..count {
            let mut encoder = commands.encoder();
            encoder.wait_for_fence(&fences[at % 3], BLIT)?;
            // From far back in the same chain.
            let from = at / 6 * 3 + at % 3;
            encoder.copy_buffer(buffer.range(from..=from), buffer.range(at + 3..))?;
            encoder.update_fence(&fences[at % 3], BLIT)?;
        }
        commands.commit().wait()?;
        assert_eq!(buffer.to_vec::<u8>()?, [1, 2, 3].repeat(count / 3 + 1));
        Ok(())
    })
}

#[test]
fn two_queues_that_take_turns_and_are_committed_one_after_the_other() -> Result<()> {
    assert_scales(0.0, |count| {
        let device = device();
        let (buffer, event) = (device.buffer(count + 1)?, device.event());
        buffer.write(0, &[7_u8])?;
        let mut submissions = Vec::new();
        for side in [1, 0] {
            let queue = device.queue();
            for at in (side..count).step_by(2) {
                let mut commands = queue.command_buffer();
                commands.wait_for_event(&event, at as u64)?;
                commands.encoder().copy_buffer(buffer.range(at..=at), buffer.range(at + 1..))?;
                commands.signal_event(&event, at as u64 + 1)?;
                submissions.push(commands.commit());
            }
        }
        submissions.iter().try_for_each(|submission| submission.wait())?;
        assert_eq!(buffer.to_vec::<u8>()?, vec![7; count + 1]);
        Ok(())
    })
}
