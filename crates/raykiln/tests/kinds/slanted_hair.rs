//! Long, parallel strands in any direction, whose boxes the builder keeps in a sheared space.

use fastrand::Rng;
use glam::{Quat, Vec3, vec3};
use raykiln::{AccelerationStructure, Change, CurveBasis, EndCaps, Motion, PrimitiveKind, Ray, Usage};

use crate::generate::{self, RECORD_TYPES};
use crate::model::{Model, Part, Shape, Style};
use crate::support::random::{self, pick, point};
use crate::ways::{MOST, agreed_hits, build, for_seeds, hit_count, trace_with, tracer};

/// Strands of four segments that run along z before the turn, in the cube from -1 to 1 around `centre`.
fn hair(rng: &mut Rng, strands: usize, radius: f32, (turn, centre): (Quat, Vec3)) -> Part {
    let (mut points, mut indices) = (Vec::new(), Vec::new());
    for _ in 0..strands {
        indices.extend((points.len() as u32..).take(4));
        let (middle, step) = (point(rng) * vec3(0.5, 0.5, 0.1), vec3(0.0, 0.0, 0.3) + 0.005 * point(rng));
        points.extend((-3..=3).map(|number| (centre + turn * (middle + number as f32 * step)).to_array()));
    }
    let (style, radii) =
        (Style::round((CurveBasis::CatmullRom, 4), EndCaps::Disk), vec![radius; points.len()]);
    Part::new(Shape::Curves(style, indices), points, radii)
}

fn of(parts: Vec<Part>) -> Model {
    Model::Primitives { parts, motion: Motion::default() }
}

/// The same hair beside an inactive sphere. A structure of several kinds is never sheared.
fn unsheared(hair: &Part) -> Model {
    let mut sphere = Part::spheres([(Vec3::NAN, 1.0)]);
    sphere.keyframes.resize(hair.keyframes.len(), sphere.keyframes[0].clone());
    of(vec![hair.clone(), sphere])
}

fn steps(model: &Model, rays: &[Ray]) -> f32 {
    let tracer = tracer(model);
    rays.iter().map(|&ray| tracer.work(ray)).map(|work| (work.nodes + work.leaves) as f32).sum()
}

#[test]
fn hair_takes_about_as_many_steps_in_any_direction() {
    let measure = |direction: Vec3, is_sheared| {
        let (rng, turn) = (&mut Rng::with_seed(1), Quat::from_rotation_arc(Vec3::Z, direction.normalize()));
        let hair = hair(rng, 2000, 0.0005, (turn, Vec3::ZERO));
        let ray = |_| Ray::new((turn * (0.5 * point(rng))).into(), (turn * point(rng)).into());
        let rays: Vec<_> = (0..200).map(ray).collect();
        steps(&if is_sheared { of(vec![hair]) } else { unsheared(&hair) }, &rays)
    };
    let upright = measure(Vec3::Z, true);
    for direction in [Vec3::ONE, vec3(1.0, -1.0, 0.0), vec3(-0.3, 1.0, 0.6)] {
        let [sheared, plain] = [true, false].map(|is_sheared| measure(direction, is_sheared) / upright);
        assert!(sheared < 1.4 && plain > 1.8, "{direction}: {sheared} and {plain} times the steps");
    }
}

#[test]
fn the_shear_changes_no_hit() {
    for_seeds(6, |rng| {
        let place = (random::rotation(rng), pick(rng, &[0.0, 300.0]) * point(rng));
        let mut hair = hair(rng, 25, 0.01, place);
        if rng.bool() {
            hair = hair.then(|point| point + vec3(0.2, -0.4, 0.1));
        }
        let mut models = [unsheared(&hair), of(vec![hair])];
        if rng.bool() {
            let record_type = pick(rng, &RECORD_TYPES);
            models = models.map(|model| generate::instances(&mut rng.clone(), vec![model], 3, record_type));
        }
        let rays = generate::rays(rng, &models[1], 8);
        let hits = agreed_hits(&models[1], &rays, MOST);
        assert_eq!(hits, trace_with(&tracer(&models[0]), &rays, MOST));
        assert!(hit_count(&hits) > 10);
    });
}

#[test]
fn sheared_hair_is_saved_bounded_and_refitted_in_part() {
    let rng = &mut Rng::with_seed(2);
    let mut hair = hair(rng, 60, 0.01, (Quat::from_rotation_arc(Vec3::Z, Vec3::ONE.normalize()), Vec3::X));
    let saved = build(&of(vec![hair.clone()]), Usage::REFIT).to_bytes().unwrap();
    let structure = AccelerationStructure::from_bytes(&saved).unwrap();

    hair.keyframes[0].points[..7].iter_mut().for_each(|point| point[1] += 3.0);
    let (model, change) = (of(vec![hair.clone()]), Change::Vertices { geometry: 0, range: 0..7 });
    model.describe(&[], Usage::REFIT, |descriptor| structure.refit_part(descriptor, &[change])).unwrap();
    structure.validate().unwrap();

    let rays = generate::rays_at(rng, &model, 0.0, 600);
    let hits = trace_with(&structure.tracer().unwrap(), &rays, MOST);
    assert_eq!(hits, trace_with(&tracer(&unsheared(&hair)), &rays, MOST));
    assert!(hits.iter().flatten().any(|hit| hit.kind == PrimitiveKind::Curve && hit.found.primitive < 4));

    // A strand passes through all its points but the first and the last.
    let [low, high] = structure.statistics().unwrap().bounds.unwrap().map(Vec3::from);
    let points =
        hair.keyframes[0].points.chunks(7).flat_map(|strand| &strand[1..6]).map(|&point| Vec3::from(point));
    let [least, most] =
        points.fold([Vec3::MAX, Vec3::MIN], |[least, most], point| [least.min(point), most.max(point)]);
    let is_close = (high - low).length() < 2.5 * (most - least).length();
    assert!(
        low.cmple(least).all() && most.cmple(high).all() && is_close,
        "{low} to {high} around {least} to {most}"
    );
}
