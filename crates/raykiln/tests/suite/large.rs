//! A very large mesh, with the memory for it and without.

use fastrand::Rng;
use raykiln::{AccelerationStructure, PrimitiveDescriptor, Usage};

use crate::support::{meshes, rays};

#[test]
#[ignore = "needs 5 GB of memory"]
fn twenty_million_triangles_build_refit_and_trace() {
    const SIDE: u32 = 3163;
    let flat = meshes::grid(SIDE);
    assert!(flat.indices.len() > 20_000_000);
    let sloped = flat.map(|p| p.with_z(p.x / 64.0));
    let [first, second] =
        [&flat, &sloped].map(|mesh| PrimitiveDescriptor::new([mesh.triangles()]).usage(Usage::REFIT));
    let structure = AccelerationStructure::new(&first).unwrap();
    let assert_hits = |slope: f32| {
        let (tracer, rng) = (structure.tracer().unwrap(), &mut Rng::with_seed(1));
        let cells = std::iter::repeat_with(|| rng.u32(..SIDE * SIDE)).take(100_000);
        for cell in cells.chain([0, SIDE * SIDE - 1]) {
            let (x, y) = ((cell % SIDE) as f32 + 0.25, (cell / SIDE) as f32 + 0.75);
            let hit = tracer.closest_hit(rays::upwards(x, y)).unwrap();
            assert_eq!((hit.primitive(), hit.distance()), (2 * cell + 1, 1.0 + slope * x));
        }
    };
    assert_hits(0.0);
    structure.refit(&second, &mut []).unwrap();
    structure.validate().unwrap();
    assert_hits(1.0 / 64.0);
}

/// The limit holds for a whole process, so the test runs itself in another.
#[cfg(target_os = "linux")]
#[test]
#[ignore = "needs a limit on the address space, which emulators and sanitizers do not honour"]
fn a_build_beyond_the_memory_of_the_process_is_refused() {
    use raykiln::{Error, IndexType, Triangles};

    const MARK: &str = "RAYKILN_TEST_IS_LIMITED";
    if std::env::var_os(MARK).is_none() {
        let name = std::thread::current().name().unwrap().to_owned();
        let mut child = std::process::Command::new(std::env::current_exe().unwrap());
        let output = child.args(["--ignored", "--exact", &name]).env(MARK, "1").output().unwrap();
        let text = String::from_utf8_lossy(&output.stdout);
        return assert!(output.status.success() && text.contains("1 passed"), "{text}");
    }
    let limit = libc::rlimit { rlim_cur: 2 << 30, rlim_max: 2 << 30 };
    // SAFETY: the pointer is to a live `rlimit`.
    assert_eq!(unsafe { libc::setrlimit(libc::RLIMIT_AS, &limit) }, 0);
    let (mesh, indices) = (meshes::unit_triangle(), vec![0_u8; 6 * 30_000_000]);
    // The first count fails on the structure, and the second only on the scratch.
    for count in [30_000_000, 12_000_000] {
        let triangles = Triangles::from_bytes(bytemuck::cast_slice(&mesh.positions), 0, count);
        let result = AccelerationStructure::new(&triangles.indices(&indices[..], IndexType::U16).into());
        assert!(matches!(result, Err(Error::OutOfMemory { bytes }) if bytes > 1 << 30), "{result:?}");
    }
    let tracer = AccelerationStructure::new(&mesh.triangles().into()).unwrap().tracer().unwrap();
    assert!(tracer.any_hit(rays::upwards(0.25, 0.25)));
}
