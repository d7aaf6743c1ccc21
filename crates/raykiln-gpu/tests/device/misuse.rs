//! Each mistake is an error that names it, and records nothing.

use raykiln::{Instance, PrimitiveDescriptor, Transform, TransformExt, Triangles, Usage, VertexFormat};
use raykiln_gpu::wgpu_31::{Gpu, TraceOptions, Update, wgpu};
use raykiln_gpu::{Error, Result};

use crate::scenes::{Mesh, build, place};
use crate::support::{CONTEXT, GPU, open};

#[track_caller]
fn assert_fails<T: std::fmt::Debug>(result: Result<T>, message: &str) {
    let said = result.unwrap_err().to_string();
    assert!(said.contains(message), "{said:?} should say {message:?}");
}

#[test]
fn what_is_beyond_the_limits_of_the_device_is_refused() {
    let context = open(wgpu::Limits { max_storage_buffer_binding_size: 4096, ..Default::default() });
    let (gpu, ball) = (Gpu::new(&context.device).unwrap(), Mesh::gridded_ball().build(Usage::empty()));
    ball.set_label("ball");
    assert!(
        matches!(gpu.upload(&ball), Err(Error::LimitExceeded { label, limit: 4096, .. }) if label == "ball")
    );

    let scene = gpu.upload(&build(&Triangles::unindexed(&[]).into())).unwrap();
    let (rays, hits) = (context.buffer(&[0_u8; 40 * 100]), context.buffer(&[0_u8; 64 * 100]));
    let traced = context.submit(|encoder| {
        gpu.closest_hits(encoder, &scene, rays.slice(..), hits.slice(..), Default::default())
    });
    assert_fails(traced, "hits: the size of the binding in bytes is 6400, but the limit is 4096");

    assert_fails(
        Gpu::new(&open(wgpu::Limits::downlevel_webgl2_defaults()).device),
        "must allow compute shaders",
    );
}

#[test]
fn a_batch_refuses_wrong_buffers() {
    let scene = GPU.upload(&Mesh::gridded_ball().build(Usage::empty())).unwrap();
    let (rays, hits) = (CONTEXT.buffer(&[0_u8; 400]), CONTEXT.buffer(&[0_u8; 640]));
    let usage = wgpu::BufferUsages::VERTEX;
    let other = CONTEXT.device.create_buffer(&wgpu::BufferDescriptor {
        label: None,
        size: 640,
        usage,
        mapped_at_creation: false,
    });
    let cases = [
        (rays.slice(..44), hits.slice(..), "rays has 44 bytes, but a ray has 40"),
        (rays.slice(2..42), hits.slice(..), "rays starts at byte 2"),
        (rays.slice(..), hits.slice(4..), "hits has 636 bytes, but needs 640"),
        (rays.slice(..), other.slice(..), "hits lacks the usage STORAGE"),
        (hits.slice(..40), hits.slice(256..), "rays is also another"),
        (rays.slice(..), scene.buffer().slice(..), "hits is also another"),
    ];
    for (rays, hits, message) in cases {
        assert_fails(
            CONTEXT.submit(|encoder| GPU.closest_hits(encoder, &scene, rays, hits, TraceOptions::default())),
            message,
        );
    }
}

#[test]
fn a_refit_refuses_what_it_cannot_do_and_leaves_the_scene_alone() {
    let ball = Mesh::gridded_ball();
    let refittable = |geometry| build(&PrimitiveDescriptor::new([geometry]).usage(Usage::REFIT));
    let [mesh, below_rigid, stranger] = [(); 3].map(|()| refittable(ball.geometry()));
    let transformed = refittable(ball.geometry().transform(&Transform::IDENTITY));
    let halves = refittable(ball.geometry().vertex_format(VertexFormat::Half3));
    let rigid = place(&[&below_rigid, &mesh], &[Instance::new(0)], Usage::empty());
    rigid.set_label("rigid");
    let root = place(&[&mesh, &transformed, &halves, &rigid], &[0, 1, 2, 3].map(Instance::new), Usage::REFIT);
    let (scene, buffer) =
        (GPU.upload(&root).unwrap(), CONTEXT.buffer(&ball.mapped(|position| position * 2.0).positions));
    let (all, before) = (buffer.slice(..), CONTEXT.read::<u32>(scene.buffer()).unwrap());
    let cases = [
        (Update::vertices(&stranger, 0, all, 0), "is not in the hierarchy"),
        (Update::vertices(&mesh, 1, all, 0), "has no geometry of that number"),
        (Update::vertices(&root, 0, all, 0), "holds instances, not vertices"),
        (Update::vertices(&mesh, 0, buffer.slice(4..), 0), "vertices has 884 bytes, but needs 888"),
        (Update::vertices(&mesh, 0, all, 8), "stride of 8 bytes"),
        (Update::vertices(&mesh, 0, all, 14), "stride of 14 bytes"),
        (Update::vertices(&mesh, 0, all, 1 << 62), "but needs"),
        (Update::vertices(&transformed, 0, all, 0), "has a transform"),
        (Update::vertices(&halves, 0, all, 0), "not Float3 or Float4"),
        (Update::vertices(&below_rigid, 0, all, 0), "rigid"),
        (Update::transforms(&rigid, all), "rigid"),
        (Update::transforms(&mesh, all), "holds triangles, not instances"),
        (Update::transforms(&root, buffer.slice(..96)), "transforms has 96 bytes, but needs 192"),
    ];
    let sound = Update::vertices(&mesh, 0, all, 0);
    for (update, message) in cases {
        assert_fails(CONTEXT.submit(|encoder| GPU.refit(encoder, &scene, &[sound, update])), message);
    }
    assert!(CONTEXT.read::<u32>(scene.buffer()).unwrap() == before);
    // The rigid structure lists this mesh too, but no instance of it names that.
    CONTEXT.submit(|encoder| GPU.refit(encoder, &scene, &[sound])).unwrap();
    assert!(CONTEXT.read::<u32>(scene.buffer()).unwrap() != before);
}

#[test]
fn a_copy_needs_another_scene_of_the_same_upload() {
    let mesh = Mesh::gridded_ball().build(Usage::empty());
    let [first, second] = [(); 2].map(|()| GPU.upload(&mesh).unwrap());
    assert_fails(CONTEXT.submit(|encoder| GPU.copy(encoder, &first, &second)), "another upload");
    assert_fails(
        CONTEXT.submit(|encoder| GPU.copy(encoder, &first, &first)),
        "both the source and the destination",
    );
}

#[test]
fn a_readback_needs_its_submission_and_checks_what_comes_back() {
    let context = open(wgpu::Limits::default());
    let gpu = Gpu::new(&context.device).unwrap();
    let scene = gpu.upload(&Mesh::gridded_ball().build(Usage::empty())).unwrap();
    let readback = context.submit(|encoder| {
        let readback = gpu.read_back(encoder, &scene);
        assert!(matches!(readback.finish(), Err(Error::NotReady)));
        readback
    });
    readback.finish().unwrap().validate().unwrap();

    context.queue.write_buffer(scene.buffer(), 320, &[0xFF; 256]);
    let damaged = context.submit(|encoder| gpu.read_back(encoder, &scene)).finish();
    assert!(matches!(damaged, Err(Error::Structure(raykiln::Error::Damaged { .. }))));
}
