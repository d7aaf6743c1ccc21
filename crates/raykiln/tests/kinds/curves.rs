//! Curves of every basis against dense sampling.

use fastrand::Rng;
use glam::{DVec3, Vec3, Vec4Swizzles, vec3};
use raykiln::{CurveBasis, CurveType, EndCaps, Ray};

use crate::generate::CAPS;
use crate::model::{Part, Style};
use crate::sampling::Strand;
use crate::support::harness::Context;
use crate::support::random::{self, pick, point};
use crate::support::rays::towards;
use crate::ways::{for_seeds, tracer};

/// Gives a control point and its radius from its number.
type Course = fn(&mut Rng, f32) -> (Vec3, f32);

fn gentle(rng: &mut Rng, i: f32) -> Vec3 {
    i * Vec3::X + 0.2 * point(rng)
}

fn strand(rng: &mut Rng, style: Style, course: Course) -> Part {
    let (count, turn) = (style.points_for(rng.usize(1..=3)), random::rotation(rng));
    let turn = if random::one_in(rng, 4) { glam::Quat::IDENTITY } else { turn };
    Part::strand(style, (0..count).map(|i| course(rng, i as f32)).map(|(p, radius)| (turn * p, radius)))
}

/// A ray from outside at the body, a joint or an end; some run along the tangent there.
fn aimed(rng: &mut Rng, strand: &Strand, reach: f64) -> Ray {
    let (segment, u) = (rng.usize(..strand.segment_count()), rng.f64());
    let u = pick(rng, &[u, u, 0.0, 1.0]);
    let (sphere, random) = (strand.sphere(segment, u), point(rng).as_dvec3());
    let target = sphere.xyz() + pick(rng, &[0.0, 0.5, 1.0, 1.3]) * sphere.w * point(rng).as_dvec3();
    let away = match rng.u32(..8) {
        0 => strand.tangent(segment, u) * random.x.signum(),
        1 => strand.tangent(segment, u) * random.x.signum() + 0.05 * random,
        2 => pick(rng, &DVec3::AXES),
        _ => random.normalize(),
    };
    let ray = towards((target + reach * away).as_vec3(), target.as_vec3());
    Ray { direction: (Vec3::from(ray.direction) * pick(rng, &[1.0, 0.01, 300.0])).into(), ..ray }
}

/// Checks strands of every basis that follow `course`, from as far away as `reach`.
fn sample(curve_type: CurveType, caps: EndCaps, reach: f64, course: Course) {
    let mut hits = 0;
    for basis in Style::BASES {
        for_seeds(6, |rng| {
            let part = strand(rng, Style { curve_type, ..Style::round(basis, caps) }, course);
            let (strand, tracer) = (Strand::new(&part), tracer(&part.clone().into()));
            let _context = Context(format!("{part:?}"));
            for _ in 0..60 {
                let ray = aimed(rng, &strand, reach);
                let hit = tracer.closest_hit(ray);
                let _context = Context(format!("{ray:?} gave {hit:?}"));
                strand.confirm(ray, hit);
                hits += usize::from(hit.is_some());
            }
        });
    }
    assert!(hits > 400, "only {hits} rays hit");
}

fn sample_both_types(reach: f64, course: Course) {
    sample(CurveType::Round, EndCaps::Sphere, reach, course);
    sample(CurveType::Flat, EndCaps::Sphere, reach, course);
}

#[test]
fn thin() {
    sample_both_types(20.0, |rng, i| (gentle(rng, i) + 0.5 * point(rng), 0.002));
}

#[test]
fn thick() {
    sample_both_types(30.0, |rng, i| (gentle(rng, i) + point(rng), 1.0 + 2.0 * rng.f32()));
}

#[test]
fn tapered() {
    sample_both_types(20.0, |rng, i| (gentle(rng, i), rng.f32().powi(3) * 1.5));
}

#[test]
fn sharply_bent() {
    sample_both_types(10.0, |rng, _| (point(rng), 0.1));
    sample_both_types(10.0, |rng, _| (point(rng), 0.01 + 0.3 * rng.f32()));
}

#[test]
fn folded_back_on_a_line_or_in_a_plane() {
    sample_both_types(10.0, |rng, _| (point(rng) * Vec3::X, 0.05 + 0.1 * rng.f32()));
    sample_both_types(10.0, |rng, _| (point(rng).with_z(0.0), 0.05));
}

#[test]
fn with_repeated_points_and_no_radius() {
    sample_both_types(10.0, |rng, _| (pick(rng, &[Vec3::ZERO, Vec3::ZERO, Vec3::X, Vec3::ONE]), 0.2));
    sample_both_types(10.0, |rng, _| (pick(rng, &[Vec3::ZERO, Vec3::X]), pick(rng, &[0.0, 0.1, 0.3])));
    sample_both_types(20.0, |rng, i| (gentle(rng, i), pick(rng, &[0.0, 0.2])));
    sample_both_types(10.0, |rng, _| (Vec3::ONE, 0.1 + rng.f32()));
}

#[test]
fn tiny() {
    sample_both_types(20e-6, |rng, i| (1e-6 * (gentle(rng, i) + point(rng)), 1e-7));
    sample_both_types(20e-15, |rng, i| (1e-15 * (gentle(rng, i) + point(rng)), 1e-16));
}

#[test]
fn huge() {
    sample_both_types(20e6, |rng, i| (1e6 * (gentle(rng, i) + point(rng)), 1e5));
    sample_both_types(20e16, |rng, i| (1e16 * (gentle(rng, i) + point(rng)), 1e15));
}

#[test]
fn far_from_the_origin_or_from_the_ray() {
    sample_both_types(20.0, |rng, i| (gentle(rng, i) + point(rng) + 3000.0, 0.2));
    sample_both_types(10_000.0, |rng, i| (gentle(rng, i) + point(rng), 0.2));
}

#[test]
fn cut_off_open_or_closed_by_disks() {
    for caps in [EndCaps::None, EndCaps::Disk] {
        for curve_type in [CurveType::Round, CurveType::Flat] {
            sample(curve_type, caps, 20.0, |rng, i| (gentle(rng, i), 0.15));
        }
    }
}

#[test]
fn no_ray_reaches_the_inside_of_a_closed_strand() {
    let courses: [Course; 4] = [
        |rng, i| (gentle(rng, i), 0.15),
        |rng, i| (gentle(rng, i), 0.05 + 0.3 * rng.f32()),
        |rng, i| (gentle(rng, i) + 0.4 * point(rng), 0.003),
        |_, i| (i * Vec3::X, 0.25),
    ];
    for (course, basis) in courses.into_iter().flat_map(|course| Style::BASES.map(|basis| (course, basis))) {
        for_seeds(20, |rng| {
            let caps = pick(rng, &CAPS[1..]);
            let part = strand(rng, Style::round(basis, caps), course);
            let (strand, tracer) = (Strand::new(&part), tracer(&part.clone().into()));
            for _ in 0..300 {
                // At a joint, or just within an end. Half of the rays lie in the plane across the strand there.
                let count = strand.segment_count();
                let place = (rng.usize(..=count) as f64).clamp(0.02, count as f64 - 0.02);
                let (sphere, tangent) = (
                    strand.sphere(place as usize, place.fract()),
                    strand.tangent(place as usize, place.fract()),
                );
                let [aside, across] =
                    [(); 2].map(|()| point(rng).as_dvec3().reject_from(tangent).normalize());
                let away = if rng.bool() { across } else { point(rng).as_dvec3().normalize() };
                let target = sphere.xyz() + 0.9 * rng.f64() * sphere.w * aside;
                let ray = towards((target + 15.0 * away).as_vec3(), target.as_vec3()).range(0.0, 1.0);
                assert!(tracer.any_hit(ray), "{ray:?} leaks into {part:?}");
            }
        });
    }
}

#[test]
fn a_disk_fits_an_end_that_widens() {
    let style = Style::round((CurveBasis::Bezier, 4), EndCaps::Disk);
    for radii in [[0.3, 0.6, 0.9, 1.2], [0.3, 0.5, 1.5, 0.3], [0.3, 0.9, 0.3, 0.1], [0.4, 0.1, 0.1, 0.9]] {
        let part = Part::strand(style, (0..4).map(|i| (i as f32 * Vec3::X, radii[i])));
        let (strand, tracer) = (Strand::new(&part), tracer(&part.into()));
        for ((x, along), step) in
            [(0.0, 1.0), (3.0, -1.0)].into_iter().flat_map(|end| (0..700).map(move |step| (end, step)))
        {
            let place = vec3(x, step as f32 / 500.0, 0.0);
            let hit = tracer.closest_hit(Ray::new((place - along * Vec3::X).into(), [along, 0.0, 0.0]));
            let clearance = strand.clearance(place.as_dvec3());
            let is_on_disk = hit.is_some_and(|hit| hit.distance() == 1.0);
            assert!(is_on_disk == (clearance < 0.0) || clearance.abs() < 1e-3, "{radii:?}, {place}: {hit:?}");
        }
    }
}

#[test]
fn a_ray_through_a_needle_point_hits_it() {
    let needle = [(Vec3::ZERO, 0.3), (Vec3::X, 0.0)];
    for caps in CAPS {
        let tracer = tracer(&Part::strand(Style::round(Style::BASES[0], caps), needle).into());
        let hit = tracer.closest_hit(Ray::new([3.0, 0.0, 0.0], [-1.0, 0.0, 0.0]));
        assert_eq!(hit.map(|hit| (hit.distance(), hit.normal())), Some((2.0, [1.0, 0.0, 0.0])), "{caps:?}");
    }
    let nothing = tracer(
        &Part::strand(Style::round(Style::BASES[0], EndCaps::Sphere), needle.map(|(p, _)| (p, 0.0))).into(),
    );
    assert!(
        !nothing.any_hit(Ray::new([3.0, 0.0, 0.0], [-1.0, 0.0, 0.0]))
            && !nothing.any_hit(Ray::new([0.5, 0.0, 1.0], [0.0, 0.0, -1.0]))
    );
}

#[test]
fn a_ray_from_inside_leaves_without_a_hit_and_may_come_back() {
    for (basis, caps) in Style::BASES.into_iter().flat_map(|basis| CAPS.map(|caps| (basis, caps))) {
        let style = Style::round(basis, caps);
        let straight = Part::strand(style, (0..style.points_for(4)).map(|i| (i as f32 * Vec3::X, 0.25)));
        let (strand, tracer) = (Strand::new(&straight), tracer(&straight.into()));
        for_seeds(400, |rng| {
            let origin = strand.sphere(rng.usize(..4), 0.01 + 0.98 * rng.f64()).xyz().as_vec3();
            let (any, aside) = (point(rng), 0.15 * point(rng).with_x(0.0));
            let direction = pick(rng, &[any, any * vec3(9.0, 1.0, 1.0), Vec3::X, Vec3::NEG_X, Vec3::Y]);
            let ray = Ray::new((origin + aside).into(), direction.into());
            assert_eq!(tracer.closest_hit(ray), None, "{style:?}, {ray:?}");
        });
    }
    let hairpin = [vec3(0.0, 0.0, 0.0), vec3(4.0, 0.0, 0.0), vec3(4.0, 2.0, 0.0), vec3(0.0, 2.0, 0.0)];
    let part =
        Part::strand(Style::round((CurveBasis::Bezier, 4), EndCaps::Sphere), hairpin.map(|p| (p, 0.1)));
    let (strand, tracer) = (Strand::new(&part), tracer(&part.into()));
    let start = strand.sphere(0, 0.1).xyz().as_vec3();
    let hit = tracer.closest_hit(Ray::new(start.into(), [0.0, 1.0, 0.0])).expect("the far arm is hit");
    assert!(strand.clearance((start + hit.distance() * Vec3::Y).as_dvec3()).abs() < 1e-4);
    assert!((hit.curve_parameter() - 0.9).abs() < 0.01);
}

#[test]
fn a_hit_is_found_again_in_a_range_of_exactly_its_distance() {
    for_seeds(120, |rng| {
        let curve_type = pick(rng, &[CurveType::Round, CurveType::Flat]);
        let style = Style { curve_type, ..Style::round(pick(rng, &Style::BASES), pick(rng, &CAPS)) };
        let part = strand(rng, style, |rng, i| (gentle(rng, i) + point(rng), 0.02 + 0.3 * rng.f32()));
        let (strand, tracer) = (Strand::new(&part), tracer(&part.into()));
        for _ in 0..200 {
            let ray = aimed(rng, &strand, 20.0);
            let Some(hit) = tracer.closest_hit(ray) else { continue };
            assert_eq!(tracer.closest_hit(ray.range(hit.distance(), hit.distance())), Some(hit), "{ray:?}");
            assert!(!tracer.any_hit(ray.range(0.0, hit.distance().next_down())), "{ray:?}");
        }
    });
}
