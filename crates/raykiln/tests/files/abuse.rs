//! Changes the words of a file, and uses what loads in every way. The fuzz target `saved` shares this.

use std::hint::black_box;

use fastrand::Rng;
use raykiln::{
    AccelerationStructure, BoxQuery, ComponentTransform, Cull, Error, Hit, Instance, InstanceDescriptor,
    MotionInstance, Opacity, PointQuery, Ray, Tracer,
};

use crate::raw::{self, ROOT, set_word, word};
use crate::samples::{Sample, translation};

const FLOATS: [f32; 10] =
    [f32::NAN, -f32::NAN, f32::INFINITY, f32::NEG_INFINITY, f32::MAX, f32::MIN, 1e18, -1e-40, -1.0, 0.5];

/// Changes one word in `range`, or a short run of them.
pub fn mutate_words(rng: &mut Rng, bytes: &mut [u8], range: std::ops::Range<usize>) {
    let offsets: Vec<usize> = range.clone().step_by(4).filter(|offset| offset + 4 <= range.end).collect();
    let Some(&offset) = rng.choice(&offsets) else { return };
    let (old, other) = (word(bytes, offset), *rng.choice(&offsets).unwrap());
    let value = match rng.u32(..7) {
        0 => old ^ 1 << rng.u32(..32),
        1 => old.wrapping_add_signed(rng.choice([1, -1, 4, -4, 8, -8, 56, 64, 224, -224]).unwrap()),
        2 => rng.choice([0, 1, 2, 7, raw::UNUSED, ROOT as u32, 1 << 30, 1 << 31, u32::MAX]).unwrap(),
        3 => rng.choice(FLOATS).unwrap().to_bits(),
        4 => (f32::from_bits(old) * rng.choice([0.0, -1.0, 0.5, 2.0, 1e30, 1e-30]).unwrap()).to_bits(),
        5 => word(bytes, other),
        _ => {
            let swapped = word(bytes, other);
            set_word(bytes, other, old);
            swapped
        }
    };
    let run = if rng.u32(..6) == 0 { rng.usize(2..16) } else { 1 };
    (offset..range.end - 3).step_by(4).take(run).for_each(|offset| set_word(bytes, offset, value));
}

/// The probes, packets of rays that run along the rows, and odd rays.
pub fn rays(sample: &Sample) -> Vec<Ray> {
    let beam = |y: f32| {
        (0..64).map(move |n| Ray::new([-2.0, y, 1.2], [1.0, 1e-4 * n as f32, -0.08 - 1e-4 * n as f32]))
    };
    let mut rays: Vec<Ray> = [0.25, 2.25].into_iter().flat_map(beam).collect();
    rays.extend(sample.probes(0.0).iter().map(|probe| probe.ray()));
    for (origin, direction) in [(0.0, 1.0), (1e30, -1.0), (-1e18, 1e-30), (0.5, 1e30), (f32::NAN, 1.0)] {
        rays.push(Ray::new([origin, 0.25, 0.0], [direction, 0.0, 0.0]).time(origin));
        rays.push(Ray::new([origin; 3], [direction; 3]).time(direction));
    }
    rays
}

fn ask_everything(hit: &Hit) {
    black_box((hit.kind(), hit.distance(), hit.barycentrics(), hit.curve_parameter(), hit.front_facing()));
    black_box((hit.geometry(), hit.primitive(), hit.primitive_data(), hit.primitive_motion()));
    black_box((
        hit.geometry_function_offset(),
        hit.instance_function_offset(),
        hit.user_id(),
        hit.instance(),
    ));
    black_box((hit.object_vertices(), hit.object_normal(), hit.normal(), hit.instance_path().count()));
    black_box((hit.object_to_world(), hit.world_to_object(), hit.eq(black_box(hit))));
    black_box((hit.point(), hit.secondary_origin(Ray::new([0.0; 3], [1.0; 3]), [0.0, 0.0, 1.0])));
}

/// The queries about a point and a box, near the end of a ray.
fn probe(tracer: &Tracer, ray: Ray) {
    let [x, y, _] = ray.origin;
    let point = PointQuery::new([x, y, 0.5]).time(ray.time);
    tracer.closest_point(point).iter().for_each(|closest| ask_everything(closest));
    black_box(tracer.signed_distance(point));
    black_box((
        tracer.winding_number(point),
        tracer.clone().fill_rule(raykiln::FillRule::Auto).contains(point),
    ));
    let region = BoxQuery::new([x - 1.0, y - 1.0, f32::NEG_INFINITY], [x + 1.0, y + 1.0, 9.0]).time(ray.time);
    for overlap in tracer.overlaps(region) {
        black_box((overlap.primitive_data(), overlap.user_id(), overlap.object_vertices()));
    }
}

/// Returns the number of hits.
fn trace(tracer: &Tracer, rays: &[Ray], rng: &mut Rng) -> usize {
    let mut hits = vec![None; rays.len()];
    tracer.closest_hits(rays, &mut hits).unwrap();
    tracer.any_hits(rays, &mut vec![false; rays.len()]).unwrap();
    hits.iter().flatten().for_each(ask_everything);
    let choosy = tracer.clone().cull(Cull::Back).opacity(Opacity::CullOpaque);
    for &ray in rays.iter().skip(rng.usize(..4)).step_by(4) {
        black_box((tracer.any_hit(ray), tracer.work(ray), choosy.any_hit_with(ray, |_| false)));
        tracer
            .closest_hit(ray)
            .iter()
            .chain(&choosy.closest_hit_with(ray, |_| true))
            .for_each(ask_everything);
        tracer.all_hits(ray).iter().for_each(ask_everything);
        let mut query = tracer.query(ray);
        while let Some(candidate) = query.next_candidate() {
            ask_everything(&candidate);
        }
    }
    (0..6).for_each(|_| probe(tracer, *rng.choice(rays).unwrap()));
    hits.iter().flatten().count()
}

/// Builds parents over it that stand still, and that turn.
fn instance(child: &AccelerationStructure, rays: &[Ray], rng: &mut Rng) {
    let still = [0.0, 0.1, 9.0].map(|x| Instance::new(0).transform(translation([x, 0.0, 0.0])));
    let turn = [[0.0, 0.0, 0.0, 1.0], [0.0, 0.6, 0.0, 0.8]];
    let turn = turn.map(|rotation| ComponentTransform { rotation, ..Default::default() });
    let moving = [MotionInstance::new(0, 0, 2), MotionInstance::new(0, 0, 1)];
    let descriptors = [
        InstanceDescriptor::new([child], &still),
        InstanceDescriptor::new([child], &moving).motion_transforms(&turn),
    ];
    let parent = AccelerationStructure::new(&descriptors[rng.usize(..2)]).unwrap();
    trace(&parent.tracer().unwrap(), rays, rng);
    AccelerationStructure::from_bytes(&parent.to_bytes().unwrap()).unwrap();
}

/// Returns the number of hits.
pub fn use_in_every_way(
    structure: &AccelerationStructure,
    sample: &Sample,
    rays: &[Ray],
    rng: &mut Rng,
) -> usize {
    let hits = trace(&structure.tracer().unwrap(), rays, rng);
    assert!(matches!(structure.validate(), Ok(()) | Err(Error::Damaged { .. })));
    for part in structure.children().unwrap().iter().chain([structure]) {
        black_box((part.statistics().unwrap(), part.triangles().unwrap(), part.instances().unwrap()));
        assert!(matches!(part.indices(), Ok(_) | Err(Error::NotRefittable { .. })));
    }
    AccelerationStructure::from_bytes(&structure.compacted().unwrap().to_bytes().unwrap()).unwrap();
    instance(structure, rays, rng);
    if let Sample::Shapes(shapes) = sample {
        black_box(shapes.describe(0.0, 2, |short| structure.refit(short, &mut [])).is_ok());
    }
    for refit in [Sample::refit_in_parts, Sample::refit] {
        if refit(sample, structure, 0.25).is_ok() {
            trace(&structure.tracer().unwrap(), rays, rng);
            instance_after_refit(structure, rays, rng);
        }
    }
    hits
}

/// A refit keeps every rule on which safety rests.
fn instance_after_refit(structure: &AccelerationStructure, rays: &[Ray], rng: &mut Rng) {
    match AccelerationStructure::from_bytes(&structure.to_bytes().unwrap()) {
        Ok(_) => instance(structure, rays, rng),
        // Leaves that repeat an inactive primitive count it several times.
        Err(error) => assert!(error.to_string().ends_with("a count is over its limit"), "{error}"),
    }
}
