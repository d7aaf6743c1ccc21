//! Prints a digest of every bit of raykiln's answers, for each kind of scene and query. All CPUs must print the
//! same; `scripts/other-cpus` compares them. It also checks the answers that follow from arithmetic.

mod scenes;

use bytemuck::{NoUninit, bytes_of};
use raykiln::command::{Device, HitRecord};
use raykiln::{AccelerationStructure, BoxQuery, Hit, PointQuery, Ray, Result, Tracer, Usage};

use scenes::{INNER_RADIUS, Random, length};

const RAYS: usize = 4096;

/// The FNV-1a hash of some answers, and their number.
struct Digest(u64, usize);

impl Digest {
    fn of(add_all: impl FnOnce(&mut Self)) -> Self {
        let mut digest = Self(0xcbf2_9ce4_8422_2325, 0);
        add_all(&mut digest);
        digest
    }

    fn add(&mut self, value: impl NoUninit) {
        for &byte in bytes_of(&value) {
            self.0 = (self.0 ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3);
        }
    }

    fn add_hit(&mut self, hit: &Hit) {
        self.add([hit.distance(), hit.curve_parameter(), hit.curve_offset()]);
        self.add(hit.barycentrics());
        self.add([hit.object_normal(), hit.normal()]);
        self.add([hit.object_to_world(), hit.world_to_object()]);
        self.add([hit.geometry(), hit.primitive(), hit.front_facing().into()]);
        hit.instance_path().for_each(|instance| self.add(instance));
        self.1 += 1;
    }

    fn add_flag(&mut self, flag: bool) {
        self.add(flag);
        self.1 += usize::from(flag);
    }
}

/// In the first half, each run of 64 is a narrow bundle. The rest are unrelated.
fn rays() -> Vec<Ray> {
    let (random, mut rays) = (&mut Random(2), Vec::new());
    for run in 0..RAYS / 64 {
        let (eye, at, spread) =
            (random.near([0.0; 3], 2.0), random.near([0.0; 3], 0.8), (run * 128 / RAYS) as f32);
        rays.extend([(); 64].map(|()| {
            let (origin, target) = (random.near(eye, spread), random.near(at, 0.05 + spread));
            Ray::new(origin, [0, 1, 2].map(|axis| target[axis] - origin[axis]))
                .time(0.5 + 0.5 * random.number())
        }));
    }
    rays
}

fn digests(tracer: &Tracer, rays: &[Ray]) -> Result<[(&'static str, Digest); 8]> {
    let (mut hits, mut blocked) = (vec![None; rays.len()], vec![false; rays.len()]);
    tracer.closest_hits(rays, &mut hits)?;
    tracer.any_hits(rays, &mut blocked)?;
    for ((&ray, hit), &is_blocked) in rays.iter().zip(&hits).zip(&blocked) {
        assert_eq!(
            (tracer.closest_hit(ray), tracer.any_hit(ray), hit.is_some()),
            (*hit, is_blocked, is_blocked)
        );
    }
    let some = || rays.iter().copied().step_by(8);
    let point = |ray: Ray| PointQuery::new(ray.origin.map(|x| 0.5 * x)).time(ray.time);
    let region = |ray: Ray| {
        BoxQuery::new(ray.origin.map(|x| 0.5 * x - 0.1), ray.origin.map(|x| 0.5 * x + 0.1)).time(ray.time)
    };
    let of_hits =
        |hits: &mut dyn Iterator<Item = Hit>| Digest::of(|digest| hits.for_each(|hit| digest.add_hit(&hit)));
    let of_flags = |flags: &mut dyn Iterator<Item = bool>| {
        Digest::of(|digest| flags.for_each(|flag| digest.add_flag(flag)))
    };
    let secondary = Digest::of(|digest| {
        for (ray, hit) in rays.iter().zip(&hits).filter_map(|(&ray, hit)| Some((ray, (*hit)?))) {
            digest.add(hit.secondary_origin(ray, ray.direction.map(|x| -x)));
            digest.1 += 1;
        }
    });
    Ok([
        ("closest", of_hits(&mut hits.iter().flatten().copied())),
        ("any", of_flags(&mut blocked.iter().copied())),
        (
            "function",
            of_hits(
                &mut rays.iter().filter_map(|&ray| {
                    tracer.closest_hit_with(ray, |candidate| candidate.primitive() % 3 != 0)
                }),
            ),
        ),
        ("all", of_hits(&mut some().flat_map(|ray| tracer.all_hits(ray)))),
        ("secondary", secondary),
        (
            "point",
            of_hits(&mut some().filter_map(|ray| tracer.closest_point(point(ray)).map(|closest| *closest))),
        ),
        ("inside", of_flags(&mut some().map(|ray| tracer.contains(point(ray))))),
        ("overlap", of_flags(&mut some().map(|ray| tracer.overlaps(region(ray)).len() % 2 == 1))),
    ])
}

/// Rays from inside the ball at its vertices must end on it, also after a round trip and in a command.
fn check_ball(ball: &AccelerationStructure) -> Result<()> {
    let (ball, random) = (AccelerationStructure::from_bytes(&ball.to_bytes()?)?, &mut Random(3));
    let aim = |vertex: [f32; 3]| {
        let origin = random.near([0.0; 3], 0.4);
        Ray::new(origin, [0, 1, 2].map(|axis| vertex[axis] - origin[axis]))
    };
    let (rays, device) = (Vec::from_iter(scenes::ball().into_iter().map(aim)), Device::new()?);
    let (input, output) = (device.buffer_from(&rays)?, device.buffer(rays.len() * size_of::<HitRecord>())?);
    let mut commands = device.queue().command_buffer();
    commands.encoder().trace(&ball, input.range(..), output.range(..))?;
    commands.commit().wait()?;
    let tracer = ball.tracer()?;
    for (&ray, record) in rays.iter().zip(output.to_vec::<HitRecord>()?) {
        let distance = tracer.closest_hit(ray).expect("a ray has leaked").distance();
        assert!((distance - 1.0).abs() < 1e-5 && distance == record.distance);
        let depth = -tracer.signed_distance(ray.origin) + length(ray.origin);
        assert!((INNER_RADIUS..=1.0001).contains(&depth));
    }
    Ok(())
}

fn main() -> Result<()> {
    let (rays, mut reports) = (rays(), Vec::new());
    for usage in [Usage::empty(), Usage::PREFER_FAST_BUILD | Usage::REFIT, Usage::PREFER_FAST_INTERSECTION] {
        let (scenes, mut report) = (scenes::all(usage)?, String::new());
        check_ball(&scenes[0].1)?;
        for (scene, structure) in scenes {
            for (query, Digest(hash, count)) in digests(&structure.tracer()?, &rays)? {
                assert!(count > 0, "{scene} gives no answer to {query}");
                report += &format!("{scene:9}{query:10}{count:6} {hash:016x}\n");
            }
        }
        reports.push(report);
    }
    assert!(reports.iter().all(|report| *report == reports[0]), "the modes differ:\n{}", reports.join("\n"));
    print(&reports[0]);
    Ok(())
}

#[cfg(not(target_arch = "wasm32"))]
fn print(text: &str) {
    print!("{text}");
}

/// Plain wasm has no standard output, so `run.mjs` lends it one.
#[cfg(target_arch = "wasm32")]
fn print(text: &str) {
    #[link(wasm_import_module = "host")]
    unsafe extern "C" {
        fn write(start: *const u8, length: usize);
    }
    // SAFETY: the host only reads these bytes, and during the call.
    unsafe { write(text.as_ptr(), text.len()) }
}
