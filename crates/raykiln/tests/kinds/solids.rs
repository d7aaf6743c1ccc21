//! Straight curves against the formulas for cylinders, capsules and cones.

use glam::{DVec3, Vec3, Vec3Swizzles, vec3};
use raykiln::{CurveBasis, CurveType, EndCaps, Ray};

use crate::generate::CAPS;
use crate::model::{Model, Part, Shape, Style};
use crate::support::random::point;
use crate::support::rays::towards;
use crate::ways::{ALL, agreed_hits, for_seeds, tracer};

const LINEAR: (CurveBasis, usize) = (CurveBasis::Linear, 2);

/// The root at which a·t² + 2b·t + c falls through zero, or NaN.
fn entering_root(a: f64, b: f64, c: f64) -> f64 {
    (-b - (b * b - a * c).sqrt()) / a
}

/// The distance, the normal and the parameter where a ray enters the hull of the spheres of these radii at
/// z = 0 and z = `length`.
fn hull(ray: Ray, [first, last]: [f64; 2], length: f64, caps: EndCaps) -> Option<(f64, DVec3, f64)> {
    let (origin, direction) = (Vec3::from(ray.origin).as_dvec3(), Vec3::from(ray.direction).as_dvec3());
    let sine = (last - first) / length;
    let cosine = (1.0 - sine * sine).sqrt();
    // The cone that touches both spheres has this radius at the height z.
    let width = |z: f64| (first + sine * z) / cosine;
    let (start, growth) = (width(origin.z), sine / cosine * direction.z);
    let t = entering_root(
        direction.xy().length_squared() - growth * growth,
        origin.xy().dot(direction.xy()) - start * growth,
        origin.xy().length_squared() - start * start,
    );
    let on_cone = origin + t * direction;
    let u = (on_cone.z + width(on_cone.z) * sine / cosine) / length;
    let mut entries = Vec::new();
    if (0.0..=1.0).contains(&u) {
        entries.push((t, (cosine * on_cone.xy().normalize()).extend(-sine), u));
    }
    for (u, radius, side) in [(0.0, first, -1.0), (1.0, last, 1.0)] {
        let from = origin - u * length * DVec3::Z;
        if caps == EndCaps::Sphere {
            let t = entering_root(
                direction.length_squared(),
                from.dot(direction),
                from.length_squared() - radius * radius,
            );
            entries.extend((t >= 0.0).then(|| (t, (from + t * direction) / radius, u)));
        } else if caps == EndCaps::Disk && side * direction.z < 0.0 {
            let t = -from.z / direction.z;
            entries.extend(((from + t * direction).length() <= radius).then_some((t, side * DVec3::Z, u)));
        }
    }
    entries.into_iter().filter(|entry| entry.0 >= 0.0).min_by(|a, b| a.0.total_cmp(&b.0))
}

fn assert_is_hull(basis: (CurveBasis, usize), radii: [f32; 2], caps: EndCaps) {
    // Evenly spaced points give a segment that runs evenly along their line.
    let style = Style::round(basis, caps);
    let place =
        |u: f64| (0..).zip(style.weights(u)).map(|(i, weight)| f64::from(i) * weight).sum::<f64>() as f32;
    let shares = (0..style.points).map(|i| (i as f32 - place(0.0)) / (place(1.0) - place(0.0)));
    let points = shares.map(|share| (3.0 * share * Vec3::Z, radii[0] + share * (radii[1] - radii[0])));
    let (tracer, mut hits) = (tracer(&Part::strand(style, points).into()), 0);
    for_seeds(1500, |rng| {
        let target = point(rng) * vec3(0.7, 0.7, 2.2) + 1.5 * Vec3::Z;
        let ray = towards(target + 8.0 * point(rng).normalize(), target);
        match (tracer.closest_hit(ray), hull(ray, radii.map(f64::from), 3.0, caps)) {
            (None, None) => {}
            (Some(hit), Some((distance, normal, u))) => {
                let slant = normal.dot(Vec3::from(ray.direction).normalize().as_dvec3()).abs();
                let errors = [
                    (f64::from(hit.distance()) - distance).abs() * 8.0,
                    Vec3::from(hit.normal()).as_dvec3().distance(normal) / 5.0,
                    (f64::from(hit.curve_parameter()) - u).abs(),
                ];
                assert!(errors.iter().all(|error| error * slant < 1e-5), "{style:?}, {ray:?}: {errors:?}");
                assert_eq!(
                    [0.0, 1.0].contains(&hit.curve_parameter()),
                    u == 0.0 || u == 1.0,
                    "{style:?}, {ray:?}"
                );
                hits += 1;
            }
            (hit, expected) => panic!("{style:?}, {ray:?} gave {hit:?}, not {expected:?}"),
        }
    });
    assert!(hits > 500);
}

#[test]
fn cylinders_and_capsules() {
    for basis in Style::BASES {
        CAPS.into_iter().for_each(|caps| assert_is_hull(basis, [0.5; 2], caps));
    }
}

#[test]
fn cones_with_round_ends() {
    for basis in Style::BASES {
        assert_is_hull(basis, [0.4, 0.7], EndCaps::Sphere);
    }
    assert_is_hull(LINEAR, [1.5, 0.0], EndCaps::Sphere);
}

#[test]
fn a_ray_along_the_axis_meets_only_the_cap() {
    let rays = [-1.0, 1.0].map(|side| Ray::new([0.0, 0.0, 1.0 + 5.0 * side], [0.0, 0.0, -side]));
    for (caps, distance) in CAPS.into_iter().zip([None, Some(4.0), Some(3.5)]) {
        let rod = Part::strand(Style::round(LINEAR, caps), [0.0, 1.0, 2.0].map(|z| (z * Vec3::Z, 0.5)));
        for (end, hit) in (0..).zip(agreed_hits(&rod.into(), &rays, ALL)) {
            let found =
                hit.map(|hit| (hit.distance(), hit.found.primitive, hit.parameter.0, hit.found.normal.0));
            let normal = [0.0, 0.0, 2.0 * end as f32 - 1.0];
            assert_eq!(found, distance.map(|distance| (distance, end, end as f32, normal)), "{caps:?}");
        }
    }
}

#[test]
fn an_elbow_is_round_and_only_the_ends_of_a_strand_have_caps() {
    let points = vec![[-4.0, 0.0, 0.0], [0.0; 3], [0.0, -4.0, 0.0], [0.0; 3], [0.0, -4.0, 0.0]];
    let at_corner = [Ray::new([0.3, 0.3, 5.0], [0.0, 0.0, -1.0])];
    for curve_type in [CurveType::Round, CurveType::Flat] {
        let style = Style { curve_type, ..Style::round(LINEAR, EndCaps::None) };
        let bent = |indices: [u32; 2]| {
            Model::from(Part::new(Shape::Curves(style, indices.into()), points.clone(), vec![0.5; 5]))
        };
        let hit = agreed_hits(&bent([0, 1]), &at_corner, ALL).remove(0).expect("the elbow is hit");
        let height = if curve_type == CurveType::Round { 0.07_f32.sqrt() } else { 0.0 };
        assert!((hit.distance() - (5.0 - height)).abs() < 1e-5);
        assert_eq!((hit.found.primitive, hit.parameter.0), (0, 1.0));
        assert_eq!(agreed_hits(&bent([0, 3]), &at_corner, ALL), [None], "two strands that only touch");
    }
}

#[test]
fn a_ribbon_faces_every_ray() {
    let style = Style { curve_type: CurveType::Flat, ..Style::round(LINEAR, EndCaps::None) };
    let tracer = tracer(&Part::strand(style, [(Vec3::ZERO, 0.5), (4.0 * Vec3::Z, 0.5)]).into());
    for_seeds(500, |rng| {
        let away = point(rng).with_z(0.0).normalize();
        let (aside, height) = (1.4 * rng.f32() - 0.7, 5.0 * rng.f32() - 0.5);
        let target = aside * away.cross(Vec3::Z) + height * Vec3::Z;
        let hit = tracer.closest_hit(towards(target + 6.0 * away, target));
        assert_eq!(hit.is_some(), aside.abs() < 0.5 && (0.0..4.0).contains(&height));
        if let Some(hit) = hit {
            assert!(
                (hit.distance() - 1.0).abs() < 1e-5 && (4.0 * hit.curve_parameter() - height).abs() < 1e-4
            );
        }
    });
}
