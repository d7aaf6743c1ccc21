//! Spheres, against exact integer arithmetic and formulas.

use fastrand::Rng;
use glam::{Affine3A, DVec3, Vec3, vec3};
use num_bigint::{BigInt, Sign};
use raykiln::command::Device;
use raykiln::testing::{bytes, instruction_sets, with_instruction_set};
use raykiln::{
    AccelerationStructure, Change, Cull, Error, PointQuery, PrimitiveDescriptor, PrimitiveKind, RadiusFormat,
    Ray, Spheres, Usage, VertexFormat,
};

use crate::generate;
use crate::model::{Model, Part, Transforms};
use crate::support::harness::Context;
use crate::support::random::{self, pick, point};
use crate::support::scene::widened;
use crate::support::{assert_error, meshes};
use crate::ways::{ALL, agreed_hits, build, for_seeds, queried, tracer};

type Sphere = (Vec3, f32);

/// Where a ray's line crosses a sphere.
#[derive(Clone, Copy, Debug)]
struct Crossing {
    distance: f32,
    primitive: u32,
    enters: bool,
    normal: DVec3,
}

/// The value times 2^100.
fn integer(value: f32) -> BigInt {
    let scaled = f64::from(value) * 100_f64.exp2();
    assert_eq!(scaled.fract(), 0.0);
    format!("{scaled:.0}").parse().unwrap()
}

fn ratio(above: &BigInt, below: &BigInt) -> f64 {
    let quotient: BigInt = (above << 200) / below;
    quotient.to_string().parse::<f64>().unwrap() / 200_f64.exp2()
}

/// The roots of the textbook quadratic, whose terms are exact here.
fn crossings(ray: &Ray, primitive: u32, (centre, radius): Sphere) -> Vec<Crossing> {
    let (direction, radius) = (ray.direction.map(integer), integer(radius));
    let from_centre = [0, 1, 2].map(|axis| integer(ray.origin[axis]) - integer(centre[axis]));
    let dot = |a: &[BigInt; 3], b: &[BigInt; 3]| a.iter().zip(b).map(|(a, b)| a * b).sum::<BigInt>();
    let (a, b) = (dot(&direction, &direction), dot(&direction, &from_centre));
    let discriminant = &b * &b - &a * (dot(&from_centre, &from_centre) - &radius * &radius);
    if discriminant.sign() == Sign::Minus {
        return Vec::new();
    }
    let root = discriminant.sqrt();
    let crossing = |(way, enters): (BigInt, bool)| {
        let normal = [0, 1, 2]
            .map(|axis| ratio(&(&from_centre[axis] * &a + &way * &direction[axis]), &(&a * &radius)));
        Crossing { distance: ratio(&way, &a) as f32, primitive, enters, normal: normal.into() }
    };
    [(-&b - &root, true), (-&b + &root, false)].map(crossing).into()
}

/// Compares every call with the reference. Returns the numbers of closest hits from outside and from inside.
fn check_exactly(spheres: &[Sphere], rays: &[Ray]) -> [usize; 2] {
    let (model, mut counts) = (Part::spheres(spheres.iter().copied()).into(), [0; 2]);
    let tracer = tracer(&model);
    for (ray, closest) in rays.iter().zip(agreed_hits(&model, rays, ALL)) {
        let mut expected: Vec<_> =
            (0..).zip(spheres).flat_map(|(number, &sphere)| crossings(ray, number, sphere)).collect();
        expected.retain(|crossing| (ray.min_distance..=ray.max_distance).contains(&crossing.distance));
        expected.sort_by(|a, b| a.distance.total_cmp(&b.distance));
        let (found, _context) = (tracer.all_hits(*ray), Context(format!("{ray:?}\n{expected:?}")));
        assert_eq!((found.len(), closest), (expected.len(), found.first().map(|&hit| hit.into())));
        for (hit, crossing) in found.iter().zip(&expected) {
            assert_eq!(
                (hit.kind(), hit.primitive(), hit.front_facing()),
                (PrimitiveKind::Sphere, crossing.primitive, crossing.enters)
            );
            assert_eq!(hit.distance(), crossing.distance);
            let (centre, radius) = spheres[hit.primitive() as usize];
            let normal = Vec3::from(hit.object_normal()).as_dvec3() / f64::from(radius);
            assert!(normal.abs_diff_eq(crossing.normal, 1e-5), "{normal}");
            let place = centre.as_dvec3() + f64::from(radius) * crossing.normal;
            let error = (Vec3::from(hit.point().unwrap()).as_dvec3() - place).length();
            assert!(error <= 1e-5 * f64::from(radius) + 1e-7 * place.length());
        }
        expected.first().inspect(|first| counts[usize::from(!first.enters)] += 1);
    }
    counts
}

fn cloud(rng: &mut Rng, count: usize) -> Vec<Sphere> {
    (0..count).map(|_| (point(rng), 0.05 + 0.4 * rng.f32())).collect()
}

#[test]
fn every_crossing_is_the_exact_one_from_outside_and_inside_at_any_scale_and_place() {
    let mut total = [0; 2];
    for_seeds(10, |rng| {
        let scale = pick(rng, &[1.0, 1.0, 1e-12, 1e15]);
        let (shift, speed) = (pick(rng, &[0.0, 3000.0]) * point(rng), pick(rng, &[1e-3, 1.0, 1e3]));
        let spheres: Vec<_> =
            cloud(rng, 21).into_iter().map(|(c, r)| (scale * (c + shift), scale * r)).collect();
        let ray = |_| {
            let ray =
                Ray::new((scale * (1.3 * point(rng) + shift)).into(), (scale * speed * point(rng)).into());
            if rng.bool() { ray } else { ray.range(rng.f32() / speed, (1.0 + rng.f32()) / speed) }
        };
        let [outside, inside] = check_exactly(&spheres, &Vec::from_iter((0..80).map(ray)));
        total = [total[0] + outside, total[1] + inside];
    });
    assert!(total[0] > 100 && total[1] > 50, "{total:?}");
}

#[test]
fn a_sphere_a_billion_radii_away_is_hit_and_missed_exactly() {
    let (mut hits, mut all) = (0, 0);
    for_seeds(8, |rng| {
        // Floats are dense around zero, so the spheres lie there, and each ray's line runs exactly through it.
        let radius = pick(rng, &[1e-3, 1e-6, 1e-9]);
        let spheres: Vec<_> = (0..3).map(|_| (2.0 * radius * point(rng), radius)).collect();
        let ray = |_| point(rng).normalize();
        let rays: Vec<_> =
            (0..60).map(ray).map(|direction| Ray::new((-direction).into(), direction.into())).collect();
        (hits, all) = (hits + check_exactly(&spheres, &rays)[0], all + rays.len());
    });
    assert!(hits > all / 8 && hits < all * 7 / 8, "{hits} of {all}");
}

#[test]
fn a_ray_from_the_surface_or_along_it_hits_and_a_point_is_missed() {
    let rays = [
        ([0.0, 3.0, 4.0], [0.0, -1.0, 0.0]),
        ([0.0, 3.0, 4.0], [0.0, 1.0, 0.0]),
        ([-9.0, 3.0, 4.0], [1.0, 0.0, 0.0]),
    ];
    assert_eq!(check_exactly(&[(Vec3::ZERO, 5.0)], &rays.map(|(from, along)| Ray::new(from, along))), [2, 1]);

    let speck = tracer(&Part::spheres([(Vec3::X, 0.0)]).into());
    assert!(!speck.any_hit(Ray::new([0.0; 3], [1.0, 0.0, 0.0])));
    let closest = speck.closest_point([1.0, 3.0, 4.0]).unwrap();
    assert_eq!((closest.point(), closest.distance()), ([1.0, 0.0, 0.0], 5.0));
}

#[test]
fn the_far_side_is_hit_when_the_near_one_is_culled_or_rejected() {
    let (ball, ray) =
        (tracer(&Part::spheres([(Vec3::ZERO, 1.0)]).into()), Ray::new([0.0, 0.0, -3.0], [0.0, 0.0, 1.0]));
    let distances =
        |cull| Vec::from_iter(ball.clone().cull(cull).all_hits(ray).iter().map(|hit| hit.distance()));
    assert_eq!([Cull::None, Cull::Front, Cull::Back].map(distances), [vec![2.0, 4.0], vec![4.0], vec![2.0]]);
    for hit in [ball.closest_hit_with(ray, |c| !c.front_facing()), queried(&ball, ray, |c| !c.front_facing())]
    {
        assert_eq!(hit.map(|hit| (hit.distance(), hit.normal())), Some((4.0, [0.0, 0.0, 1.0])));
    }
}

#[test]
fn a_secondary_ray_leaves_a_sphere_on_its_side_and_crosses_it_only_from_within() {
    let mut tried = 0;
    for_seeds(60, |rng| {
        let (radius, centre) = (pick(rng, &[0.01, 1.0, 300.0]), pick(rng, &[0.0, 100.0]) * point(rng));
        let mut model = Model::from(Part::spheres([(centre, radius)]));
        let mut to_world = Affine3A::IDENTITY;
        for _ in 0..rng.usize(..3) {
            let transform = random::transform(rng);
            (model, to_world) = (
                model.moved(Transforms::Matrices(vec![transform.to_cols_array_2d()]), 1),
                transform * to_world,
            );
        }
        let tracer = tracer(&model);
        for _ in 0..100 {
            let [from, to] = [pick(rng, &[0.5, 4.0, 1e4]), 0.5]
                .map(|far| to_world.transform_point3(centre + far * radius * point(rng)));
            let ray = Ray::new(from.into(), (to - from).into());
            let Some(hit) = tracer.closest_hit(ray) else { continue };
            let (normal, rise) = (Vec3::from(hit.normal()), pick(rng, &[-1.0, -0.001, 0.001, 1.0]));
            let direction = (normal.cross(point(rng)).normalize() + rise * normal).into();
            let origin = hit.secondary_origin(ray, direction);
            let sides = Vec::from_iter(
                tracer.all_hits(Ray::new(origin, direction)).iter().map(|hit| hit.front_facing()),
            );
            assert_eq!(sides, Vec::from_iter((rise < 0.0).then_some(false)), "{ray:?}, {direction:?}");
            tried += 1;
        }
    });
    assert!(tried > 5000);
}

#[test]
fn the_closest_point_and_the_inside_follow_the_formula_also_in_motion_and_among_triangles() {
    let mut inside = 0;
    for_seeds(12, |rng| {
        let keyframes = pick(rng, &[1, 3]);
        let mut floor = Part::from(meshes::sheets([9.0]));
        floor.keyframes = vec![floor.keyframes[0].clone(); keyframes];
        let model = Model::of([floor, generate::part(rng, PrimitiveKind::Sphere, 70, 0.6, keyframes)]);
        let tracers = instruction_sets().into_iter().map(|set| with_instruction_set(set, || tracer(&model)));
        let tracers: Vec<_> = tracers.collect();
        for _ in 0..100 {
            let (position, time) = (1.5 * point(rng), rng.f32());
            let Model::Primitives { parts, .. } = model.at(time) else { unreachable!() };
            let (centres, radii) = (&parts[1].keyframes[0].points, &parts[1].keyframes[0].radii);
            let heights =
                Vec::from_iter(centres.iter().zip(radii).map(|(&c, r)| position.distance(c.into()) - r));
            let least = heights.iter().fold(f32::INFINITY, |least, height| least.min(height.abs()));
            let query = PointQuery::new(position.into()).time(time);
            let closest = tracers[0].closest_point(query).unwrap();
            let own = closest.primitive() as usize;
            assert!((closest.distance() - least).abs() < 1e-5 && (heights[own].abs() - least).abs() < 1e-5);
            assert_eq!((closest.geometry(), closest.front_facing()), (1, heights[own] > 0.0));
            let outward = (position - Vec3::from(centres[own])).normalize();
            assert!(outward.abs_diff_eq(closest.normal().into(), 1e-3));
            assert!((position - heights[own] * outward).abs_diff_eq(closest.point().into(), 1e-4));
            assert!(tracers[0].closest_point(query.radius(0.99 * closest.distance())).is_none());
            let is_inside = heights.iter().any(|&height| height < 0.0);
            for tracer in &tracers {
                let mut batch = [!is_inside; 20];
                tracer.contains_points(&[query; 20], &mut batch).unwrap();
                assert_eq!((tracer.closest_point(query), batch), (Some(closest), [is_inside; 20]));
                assert_eq!(tracer.signed_distance(query) < 0.0, is_inside);
            }
            inside += usize::from(is_inside);
        }
        assert_eq!(tracers[0].closest_point([0.25, 0.25, 10.0]).unwrap().kind(), PrimitiveKind::Triangle);
    });
    assert!(inside > 40);
}

#[test]
fn no_point_of_a_stretched_sphere_is_nearer_than_its_closest_point() {
    for_seeds(30, |rng| {
        let scale =
            pick(rng, &[vec3(3.0, 1.0, 0.2), vec3(2.0, 2.0, 0.5), vec3(-1.0, 1.0, 4.0), Vec3::splat(2.0)]);
        let (turned, stretch) = (rng.bool(), Affine3A::from_scale(scale));
        let transform = if turned {
            random::transform(rng) * stretch * Affine3A::from_quat(random::rotation(rng))
        } else {
            stretch
        };
        let (transform, ball) =
            (transform.to_cols_array_2d(), Model::from(Part::spheres([(Vec3::ZERO, 0.5)])));
        let (tracer, to_world) =
            (tracer(&ball.moved(Transforms::Matrices(vec![transform]), 1)), widened(transform));
        let on = |direction: DVec3| to_world.transform_point3(0.5 * direction.normalize());
        let size = to_world.matrix3.to_cols_array().iter().fold(0.0, |most: f64, part| most.max(part.abs()));
        for _ in 0..30 {
            // Points on the planes of symmetry have several closest points.
            let local = pick(rng, &[0.0, 0.3, 0.3, 3.0])
                * point(rng)
                * pick(rng, &[Vec3::ONE, Vec3::ONE, Vec3::X, 1.0 - Vec3::Z]);
            let position = to_world.transform_point3(local.into()).as_vec3();
            let (closest, position) =
                (tracer.closest_point(position.to_array()).unwrap(), position.as_dvec3());
            let (found, distance) =
                (Vec3::from(closest.object_normal()).as_dvec3(), f64::from(closest.distance()));
            let tolerance = 1e-5 * (size + position.length());
            assert!(on(found).distance(Vec3::from(closest.point()).into()) < tolerance);
            assert!((on(found).distance(position) - distance).abs() < tolerance);
            assert_eq!(
                [!closest.front_facing(), tracer.contains(position.as_vec3().to_array())],
                [local.length() < 0.5; 2]
            );
            for reach in [0.01, 0.1, 10.0].repeat(100) {
                assert!(on(found + reach * point(rng).as_dvec3()).distance(position) > distance - tolerance);
            }
        }
    });
}

#[test]
fn strides_formats_and_buffers_give_the_block_of_packed_slices() {
    let (centres, radii) = ([[1.0, 2.0, -0.5], [0.0, 0.25, 2.0]], [0.5, 1.0]);
    let built = |spheres: Spheres<&[u8]>| AccelerationStructure::new(&spheres.into()).unwrap();
    let expected = built(Spheres::new(&centres, &radii));
    let interleaved: &[u8] = bytemuck::cast_slice(&[1.0_f32, 2.0, -0.5, 0.5, 0.0, 0.25, 2.0, 1.0]);
    let strided = Spheres::from_bytes(interleaved, &interleaved[12..], 2);
    assert!(
        bytes(&built(strided.centre_format(VertexFormat::Float3, 16).radius_format(RadiusFormat::Float, 16)))
            == bytes(&expected)
    );

    let halves: &[u8] =
        bytemuck::cast_slice(&[0x3c00_u16, 0x4000, 0xb800, 0x3800, 0, 0x3400, 0x4000, 0x3c00]);
    let narrow = Spheres::from_bytes(halves, &halves[6..], 2);
    let narrow = built(narrow.centre_format(VertexFormat::Half3, 8).radius_format(RadiusFormat::Half, 8))
        .tracer()
        .unwrap();
    let distances =
        centres.map(|centre| narrow.closest_hit(Ray::new(centre, [0.0, 1.0, 0.0])).unwrap().distance());
    assert_eq!(distances, radii);

    let device = Device::new().unwrap();
    let buffers = (device.buffer_from(&centres).unwrap(), device.buffer_from(&radii).unwrap());
    let descriptor = Spheres::from_buffers(buffers.0.typed(..), buffers.1.typed(..)).into();
    let structure = device.structure_for(&descriptor).unwrap();
    let scratch = device.buffer(descriptor.sizes().unwrap().build_scratch).unwrap();
    let mut commands = device.queue().command_buffer();
    commands.encoder().build(&structure, &descriptor, scratch.range(..)).unwrap();
    commands.commit().wait().unwrap();
    assert!(bytes(&structure) == bytes(&expected));
}

#[test]
fn a_negative_or_missing_radius_is_refused_wherever_it_would_be_read() {
    let centres = [[0.0; 3], [3.0; 3], [6.0; 3]];
    let describe =
        |radii: &'static [f32]| PrimitiveDescriptor::new([Spheres::new(&centres, radii)]).usage(Usage::REFIT);
    let (negative, structure) = (
        describe(&[1.0, 1.0, -2.0]),
        build(&Part::spheres(centres.map(|c| (c.into(), 1.0))).into(), Usage::REFIT),
    );
    let before = bytes(&structure);
    assert_error!(
        AccelerationStructure::new(&describe(&[1.0, 1.0])),
        Error::BufferTooShort { buffer: "radius", .. }
    );
    assert_error!(AccelerationStructure::new(&negative), Error::NegativeRadius { point: 2, .. });
    assert_error!(structure.refit(&negative, &mut []), Error::NegativeRadius { point: 2, .. });
    for change in [
        Change::Geometry(0),
        Change::Vertices { geometry: 0, range: 1..3 },
        Change::Primitives { geometry: 0, range: 2..3 },
    ] {
        assert_error!(structure.refit_part(&negative, &[change]), Error::NegativeRadius { point: 2, .. });
    }
    assert!(bytes(&structure) == before);
    structure.refit_part(&negative, &[Change::Vertices { geometry: 0, range: 0..2 }]).unwrap();
}
