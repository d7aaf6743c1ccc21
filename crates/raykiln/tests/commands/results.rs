//! What each command does, against the direct calls.

use raykiln::command::{CommandKind, HitRecord, SizeType, TraceOptions};
use raykiln::{
    AccelerationStructure, BoundingBoxes, Cull, Error, Instance, InstanceDescriptor, Opacity,
    PrimitiveDescriptor, PrimitiveKind, PrimitiveKinds, Ray, RefitOptions, Result, Triangles, Usage, Winding,
};

use crate::support::*;

#[test]
fn one_encoder_builds_meshes_their_scene_and_their_sizes() -> Result<()> {
    let device = device();
    let (mesh, sizes) = (Model::mesh(&device, 1.0)?, device.buffer_from(&[255_u8; 16])?);
    let scene = Model::scene(&device, &mesh.structure)?;
    let submission = commit(&device.queue(), |encoder| {
        mesh.build(encoder)?;
        scene.build(encoder)?;
        encoder.write_compacted_size_as(&mesh.structure, sizes.range(1..), SizeType::U32)?;
        encoder.write_compacted_size(&scene.structure, sizes.range(7..))?;
        assert_eq!(encoder.stages(), BUILD);
        Ok(())
    })?;
    let outcomes = submission.outcomes()?;
    assert_eq!([outcomes[1].kind, outcomes[2].kind], [CommandKind::Build, CommandKind::WriteCompactedSize]);
    assert_eq!(outcomes[0].result.clone()?.map(|report| report.inactive), Some(0));
    assert_eq!(height(&scene.structure)?, Some(1.0));
    let (short, long) = (mesh.structure.compacted_size()? as u32, scene.structure.compacted_size()? as u64);
    let expected = [&[255][..], &short.to_ne_bytes(), &[255; 2], &long.to_ne_bytes(), &[255]].concat();
    assert_eq!(sizes.to_vec::<u8>()?, expected);
    Ok(())
}

#[test]
fn a_descriptor_is_captured_and_its_buffers_are_read_when_the_command_runs() -> Result<()> {
    let device = device();
    let (mut mesh, mut commands) = (Model::mesh(&device, 1.0)?, device.explicit_command_buffer());
    mesh.build(&mut commands.encoder())?;
    mesh.descriptor = triangles(mesh.input.range(..), 0).into();
    let recording = commands.end();
    for height_now in [2.0, 3.0] {
        mesh.input.write(0, &triangle(height_now))?;
        explicit_queue(&device, mesh.allocations())?.commit(&recording)?.wait()?;
        assert_eq!(height(&mesh.structure)?, Some(height_now));
    }
    Ok(())
}

#[test]
fn a_refit_reads_what_its_options_name_and_writes_where_it_is_told() -> Result<()> {
    let device = device();
    let (vertices, data) = (device.buffer(36)?, device.buffer(4)?);
    let geometry = Triangles::from_bytes(vertices.range(..), 0, 1).primitive_data(data.range(..), 4, 0);
    let mesh =
        Model::new(&device, vertices.clone(), PrimitiveDescriptor::new([geometry]).usage(Usage::REFIT))?;
    let (source, other) = (&mesh.structure, device.structure(mesh.structure.capacity())?);
    let set = |value: u8| vertices.write(0, &triangle(value.into())).and(data.write(0, &[value; 4]));
    let look = |structure: &AccelerationStructure| {
        Ok(structure
            .tracer()?
            .closest_hit(ray())
            .map(|hit| [10 - hit.distance() as u8, hit.primitive_data()[0]]))
    };
    for (options, expected) in [(0, [1, 1]), (1, [2, 1]), (2, [1, 2]), (3, [2, 2])] {
        for destination in [None, Some(source), Some(&other)] {
            set(1).and(run(&device, |encoder| mesh.build(encoder))).and(set(2))?;
            let options = RefitOptions::from_bits_retain(options);
            let submission = commit(&device.queue(), |encoder| {
                encoder.refit_with(source, &mesh.descriptor, options, destination, None)
            })?;
            // A buffer that is ignored is not in flight.
            assert_eq!(
                [vertices.write(0, &triangle(3.0)), data.write(0, &[3_u32])]
                    .map(|write| 1 + u8::from(write.is_err())),
                expected
            );
            submission.wait()?;
            assert_eq!(look(destination.unwrap_or(source)), Ok::<_, Error>(Some(expected)));
            if destination.is_some_and(|destination| destination.resource_id() == other.resource_id()) {
                assert_eq!(look(source)?, Some([1, 1]));
            }
        }
    }
    Ok(())
}

#[test]
fn a_trace_gives_the_hits_of_a_tracer_with_the_same_settings() -> Result<()> {
    let (device, mut random) = (device(), fastrand::Rng::with_seed(3));
    let mut point = || [(); 3].map(|()| random.f32());
    let positions: Vec<_> = (0..30).map(|_| point()).collect();
    let rays: Vec<_> = (0..5000).map(|_| Ray::new(point(), point().map(|part| part - 0.5))).collect();
    let mesh = AccelerationStructure::new(&Triangles::unindexed(&positions).into())?;
    let instances = [Instance::new(0).mask(0), Instance::new(0).user_id(7)];
    let scene = AccelerationStructure::new(&InstanceDescriptor::new([&mesh], &instances))?;

    // Neither buffer is aligned.
    let (input, output) = (device.buffer(1 + size_of_val(&rays[..]))?, device.buffer(3 + 64 * rays.len())?);
    input.write(1, &rays)?;
    let (plain, tracer) = (TraceOptions::new(), scene.tracer()?);
    let keeps = |ray: usize, primitive: u32| !(ray + primitive as usize).is_multiple_of(3);
    for (options, tracer) in [
        (plain.clone(), tracer.clone()),
        (
            plain.clone().cull(Cull::Back).winding(Winding::CounterClockwise),
            tracer.clone().cull(Cull::Back).winding(Winding::CounterClockwise),
        ),
        (
            plain.clone().cull_geometry(PrimitiveKinds::TRIANGLES),
            tracer.clone().cull_geometry(PrimitiveKinds::TRIANGLES),
        ),
        (plain.clone().opacity(Opacity::ForceOpaque), tracer.clone().opacity(Opacity::ForceOpaque)),
        (plain.clone().accept_any(true), tracer.clone().accept_any(true)),
    ] {
        let judged = options.clone().function(move |ray, candidate| keeps(ray, candidate.primitive()));
        for (options, is_judged) in [(options, false), (judged, true)] {
            let expected = rays.iter().enumerate().map(|(number, &ray)| match is_judged {
                true => tracer.closest_hit_with(ray, |candidate| keeps(number, candidate.primitive())),
                false => tracer.closest_hit(ray),
            });
            let (expected, mut hits): (Vec<_>, _) =
                (expected.map(HitRecord::from).collect(), vec![HitRecord::MISS; rays.len()]);
            let trace = |options| {
                run(&device, |encoder| {
                    encoder.use_resource(&mesh)?;
                    encoder.trace_with(&scene, input.range(1..), output.range(3..), &options)
                })
            };
            trace(options.clone()).and(output.read(3, &mut hits))?;
            assert!(hits == expected);
            trace(options.occlusion(true))?;
            assert!(
                output.to_vec::<u8>()?[3..]
                    .iter()
                    .zip(&expected)
                    .all(|(&byte, hit)| byte == u8::from(hit.is_hit()))
            );
        }
    }
    Ok(())
}

#[test]
fn a_hit_record_has_the_fields_of_the_hit() -> Result<()> {
    let (far, near) = (triangle(0.0), [triangle(1.0), triangle(2.0)]);
    let geometries = [Triangles::unindexed(&far), Triangles::unindexed(near.as_flattened())];
    let mut structure = AccelerationStructure::new(&PrimitiveDescriptor::new(geometries))?;
    for hidden in [2, 3] {
        let instances =
            [vec![Instance::new(0).mask(0); hidden], vec![Instance::new(0).user_id(10 * hidden as u32)]]
                .concat();
        structure = AccelerationStructure::new(&InstanceDescriptor::new([&structure], &instances))?;
    }
    let record = HitRecord::from(structure.tracer()?.closest_hit(ray()));
    assert_eq!(bytemuck::cast::<_, [u32; 16]>(record)[..8], [1, 8.0_f32.to_bits(), 1, 1, 2, 20, 3, 1]);
    assert_eq!((record.barycentrics, record.object_normal), ([0.25; 2], [0.0, 0.0, 1.0]));

    let boxes = AccelerationStructure::new(&BoundingBoxes::new(&[[[0.0; 3], [1.0; 3]]]).into())?;
    let record = HitRecord::from(boxes.tracer()?.closest_hit_with(ray(), |_| Some(9.5)));
    assert_eq!(
        (record.kind, record.distance, record.instance),
        (PrimitiveKind::BoundingBox as u32, 9.5, HitRecord::NONE)
    );
    Ok(())
}

#[test]
fn a_function_that_panics_or_waits_fails_and_leaves_the_hits() -> Result<()> {
    let device = device();
    let (mesh, event, queue) =
        (Model::mesh(&device, 1.0)?.built(&device)?.structure, device.shared_event(), device.queue());
    let (rays, hits) = (device.buffer_from(&[ray(); 2])?, device.buffer(128)?);
    let waits_at = |number| {
        let event = event.clone();
        let options =
            TraceOptions::new().function(move |ray, _| ray != number || event.wait(1, PATIENCE).unwrap());
        commit(&queue, |encoder| encoder.trace_with(&mesh, rays.range(..), hits.range(..), &options))?.wait()
    };
    assert_error!(waits_at(1), Error::Panicked { message, .. } if message.contains("WaitInsideCommand"));
    assert_eq!(hits.to_vec::<u8>()?, [0; 128]);
    assert_error!(
        run(&device, |encoder| encoder.trace(&mesh, rays.range(..79), hits.range(..))),
        Error::BufferTooShort { buffer: "ray", .. }
    );
    assert_error!(
        run(&device, |encoder| encoder.trace(&mesh, rays.range(..), hits.range(1..))),
        Error::BufferTooShort { buffer: "hit", .. }
    );
    waits_at(2)
}

#[cfg(feature = "parallel")]
#[test]
fn commands_that_share_only_reads_run_at_once_and_in_the_background() -> Result<()> {
    use std::sync::{Mutex, mpsc};

    let device = device();
    let (mesh, probes) =
        (Model::mesh(&device, 1.0)?.built(&device)?.structure, [Probe::new(&device)?, Probe::new(&device)?]);
    let ((arrive, arrivals), (release, released)) = (mpsc::channel(), mpsc::channel::<()>());
    let released = Mutex::new(released);
    let options = TraceOptions::new().function(move |_, _| {
        arrive.send(()).unwrap();
        released.lock().unwrap().recv_timeout(PATIENCE) == Err(mpsc::RecvTimeoutError::Disconnected)
    });
    let submission = commit(&device.queue(), |encoder| {
        probes.iter().try_for_each(|probe| {
            encoder.trace_with(&mesh, probes[0].rays.range(..), probe.hits.range(..), &options)
        })
    })?;
    (0..2).for_each(|_| arrivals.recv_timeout(PATIENCE).unwrap());
    drop(release);
    submission.wait()?;
    assert_eq!([probes[0].height()?, probes[1].height()?], [1.0; 2]);
    Ok(())
}
