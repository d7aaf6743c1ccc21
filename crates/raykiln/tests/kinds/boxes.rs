//! Bounding boxes, and the shapes that a function puts in them.

use std::sync::Mutex;

use glam::{Vec3, vec3};
use raykiln::testing::{instruction_sets, with_instruction_set};
use raykiln::{Candidate, Decision, PrimitiveKind, Ray};

use crate::generate::{self, translation};
use crate::model::{Model, Part, Transforms};
use crate::support::harness::usages;
use crate::support::random::{self, pick, point};
use crate::support::rays::towards;
use crate::support::scene::widened;
use crate::ways::{ALL, agreed_hits, build, distances, for_seeds, tracer};

/// Where a ray enters a sphere, or else leaves it.
fn sphere_distance(ray: &Ray, (centre, radius): (Vec3, f32)) -> Option<f32> {
    let (from, direction) =
        ((Vec3::from(ray.origin) - centre).as_dvec3(), Vec3::from(ray.direction).as_dvec3());
    let (a, b) = (direction.length_squared(), from.dot(direction));
    let root = (b * b - a * (from.length_squared() - f64::from(radius).powi(2))).sqrt();
    let distances = [-root, root].map(|root| ((root - b) / a) as f32);
    distances.into_iter().find(|t| (ray.min_distance..=ray.max_distance).contains(t))
}

fn around(spheres: &[(Vec3, f32)]) -> Part {
    Part::boxes(spheres.iter().map(|&(centre, radius)| [centre - radius, centre + radius]))
}

#[test]
fn spheres_in_boxes_are_hit_as_brute_force_hits_them() {
    for_seeds(4, |rng| {
        let spheres: Vec<_> = (0..400).map(|_| (point(rng), 0.01 + 0.2 * rng.f32().powi(4))).collect();
        let model = around(&spheres).into();
        let rays = generate::rays(rng, &model, 30);
        for usage in usages() {
            let tracer = build(&model, usage).tracer().unwrap();
            let function = |c: &Candidate| sphere_distance(c.object_ray(), spheres[c.primitive() as usize]);
            for &ray in &rays {
                let all =
                    (0..).zip(&spheres).filter_map(|(i, &sphere)| Some((sphere_distance(&ray, sphere)?, i)));
                let expected = all.min_by(|a, b| a.0.total_cmp(&b.0));
                let hit = tracer.closest_hit_with(ray, function);
                assert_eq!(hit.map(|hit| (hit.distance(), hit.primitive())), expected, "{ray:?}");
                assert_eq!(tracer.any_hit_with(ray, function), expected.is_some());
                assert!(
                    hit.is_none_or(|hit| hit.kind() == PrimitiveKind::BoundingBox) && !tracer.any_hit(ray)
                );
            }
        }
    });
}

#[test]
fn a_function_sees_the_ray_in_the_space_of_its_box() {
    for_seeds(200, |rng| {
        let transform = random::transform(rng).to_cols_array_2d();
        let model = Model::from(around(&[(Vec3::ZERO, 1.0)])).moved(Transforms::Matrices(vec![transform]), 1);
        let target = Vec3::from(transform[3]) + 0.2 * point(rng);
        let (tracer, ray) =
            (tracer(&model), towards(target + 9.0 * point(rng).normalize(), target).time(0.3));
        let hit = tracer.closest_hit_with(ray, |candidate| {
            assert_eq!((candidate.world_ray(), candidate.object_ray().time), (&ray, 0.3));
            assert_eq!(candidate.object_to_world(), transform);
            sphere_distance(candidate.object_ray(), (Vec3::ZERO, 1.0))
        });
        let place = Vec3::from(ray.origin) + hit.unwrap().distance() * Vec3::from(ray.direction);
        assert!(
            (widened(transform).inverse().transform_point3(place.as_dvec3()).length() - 1.0).abs() < 1e-4
        );
    });
}

#[test]
fn a_ray_meets_a_box_in_its_faces_at_its_corners_and_from_inside() {
    let down = |x, y, z| Ray::new([x, y, z], [-0.0, 0.0, -1.0]);
    let rays = [
        down(0.0, 0.0, 5.0),
        down(1.0, 0.0, 5.0),
        down(-1.0, 1.0, 5.0),
        down(0.0, 0.0, 0.5),
        down(0.0, 0.0, -1.0),
        down(0.0, 0.0, 5.0).range(4.5, 9.0),
        down(0.0, 0.0, 5.0).range(0.0, 4.0),
        down(0.0, 0.0, 5.0).range(6.0, 6.0),
        Ray::new([2.0, 0.0, 1.0], [-1.0, 1.0, 0.0]),
        down(1.001, 0.0, 5.0),
        down(0.0, 0.0, -1.001),
        down(0.0, 0.0, 5.0).range(0.0, 3.999),
    ];
    let hits = agreed_hits(&around(&[(Vec3::ZERO, 1.0)]).into(), &rays, ALL);
    assert_eq!(distances(&hits[..9]), [4.0, 4.0, 4.0, 0.0, 0.0, 4.5, 4.0, 6.0, 1.0].map(Some));
    assert_eq!(distances(&hits[9..]), [None; 3]);
}

#[test]
fn no_ray_passes_between_boxes_that_touch() {
    for_seeds(6, |rng| {
        let (size, shift) = (pick(rng, &[1e-9, 0.1, 1e9]), pick(rng, &[0.0, 100.0]));
        let corner = |i: u32, j: u32| size * (vec3(i as f32, j as f32, 0.0) + shift);
        let tiles = (0..64).map(|i| [corner(i % 8, i / 8), corner(i % 8 + 1, i / 8 + 1)]);
        let tracer = tracer(
            &Model::from(Part::boxes(tiles)).moved(Transforms::Matrices(vec![translation(Vec3::ZERO)]), 1),
        );
        for _ in 0..3000 {
            let target = corner(rng.u32(1..8), rng.u32(1..8));
            let ray = towards(target + size * (3.0 * point(rng) + 4.0 * Vec3::Z), target);
            assert!(tracer.any_hit_with(ray, ALL), "{ray:?}");
        }
    });
}

/// The ray's way through each slab, with room for the rounding of both ends.
fn meets(ray: &Ray, [low, high]: [Vec3; 2]) -> bool {
    let (mut entry, mut exit) = (ray.min_distance, ray.max_distance);
    for axis in 0..3 {
        let [a, b] = [low, high].map(|corner| (corner[axis] - ray.origin[axis]) / ray.direction[axis]);
        (entry, exit) = (entry.max(a.min(b)), exit.min(a.max(b)));
    }
    entry <= exit * (1.0 + 3.0 * f32::EPSILON)
}

/// The boxes are points near zero, so their padding is nothing beside the rounding of a ray from far away.
#[test]
fn no_node_hides_a_box_that_a_ray_meets_only_by_rounding() {
    let mut met = 0;
    for_seeds(40, |rng| {
        let points: Vec<Vec3> = (0..20).map(|_| 1e-5 * point(rng)).collect();
        let eye = 100.0 * point(rng);
        let rays: Vec<Ray> = (0..256)
            .map(|_| {
                towards(eye, 3e-5 * point(rng)).range(0.0, pick(rng, &[2.0, 1.0, 1.0 - 4.0 * f32::EPSILON]))
            })
            .collect();
        let pairs = (0..rays.len()).flat_map(|ray| (0..points.len()).map(move |point| (ray, point)));
        let expected: Vec<_> = pairs.filter(|&(ray, point)| meets(&rays[ray], [points[point]; 2])).collect();
        met += expected.len();
        for set in instruction_sets() {
            let tracer =
                with_instruction_set(set, || tracer(&Part::boxes(points.iter().map(|&at| [at; 2])).into()));
            let seen = [(); 2].map(|()| Mutex::new(Vec::new()));
            let note = |way: usize, number, candidate: &Candidate| {
                seen[way].lock().unwrap().push((number, candidate.primitive() as usize));
                false
            };
            for (number, &ray) in rays.iter().enumerate() {
                tracer.closest_hit_with(ray, |candidate| note(0, number, candidate));
            }
            tracer
                .closest_hits_with(&rays, &mut [None; 256], |number, candidate| note(1, number, candidate))
                .unwrap();
            for mut seen in seen.map(|seen| seen.into_inner().unwrap()) {
                seen.sort_unstable();
                assert!(seen == expected, "{set:?} from {eye}");
            }
        }
    });
    assert!((10_000..190_000).contains(&met), "{met}");
}

#[test]
fn each_ray_of_a_packet_ends_at_the_box_that_stops_it() {
    let slabs = (0..9).map(|z| [vec3(-9.0, -9.0, z as f32), vec3(9.0, 9.0, z as f32 + 0.5)]);
    let tracer = tracer(&Part::boxes(slabs).into());
    let rays: Vec<Ray> = (0..50).map(|i| Ray::new([0.01 * i as f32, 0.0, -1.0], [0.0, 0.0, 1.0])).collect();
    let (mut hits, stopped) = ([None; 50], Mutex::new([false; 50]));
    let function = |number: usize, candidate: &Candidate| {
        let has_stopped = &mut stopped.lock().unwrap()[number];
        assert!(!*has_stopped, "ray {number} went on");
        *has_stopped = candidate.primitive() as usize == number % 10;
        // A distance outside the range is no hit, and stops nothing.
        Decision::AcceptAtAndStop(if *has_stopped { candidate.distance() + 0.25 } else { -1.0 })
    };
    tracer.closest_hits_with(&rays, &mut hits, function).unwrap();
    for (number, hit) in hits.iter().enumerate() {
        let expected = (number % 10 < 9).then_some((number % 10) as f32 + 1.25);
        assert_eq!(hit.map(|hit| hit.distance()), expected, "ray {number}");
    }
}

#[test]
fn a_box_may_be_a_point_and_one_that_is_inside_out_is_its_centre() {
    let model = Part::boxes([[Vec3::ONE; 2], [vec3(4.0, -1.0, -1.0), vec3(2.0, 1.0, 1.0)]]).into();
    let rays = [[1.0, 1.0], [3.0, 0.0], [3.0, 0.5]].map(|[x, y]| Ray::new([x, y, 5.0], [0.0, 0.0, -1.0]));
    assert_eq!(distances(&agreed_hits(&model, &rays, ALL)), [Some(4.0), Some(5.0), None]);
}

#[test]
fn a_distance_outside_the_range_rejects_and_its_ends_count() {
    let tracer = tracer(&around(&[(Vec3::ZERO, 2.0)]).into());
    let ray = Ray::new([0.0, 0.0, 5.0], [0.0, 0.0, -1.0]).range(4.0, 6.0);
    for distance in [4.0, 5.0, 6.0, 3.9, 6.1, -5.0, f32::NAN, f32::INFINITY] {
        let expected = (4.0..=6.0).contains(&distance).then_some(distance);
        for decision in [Decision::AcceptAt(distance), Decision::AcceptAtAndStop(distance)] {
            assert_eq!(tracer.closest_hit_with(ray, |_| decision).map(|hit| hit.distance()), expected);
            assert_eq!(tracer.any_hit_with(ray, |_| decision), expected.is_some());
        }
    }
}

#[test]
fn a_box_is_never_accepted_beyond_the_range_by_rounding() {
    let tracer = tracer(&around(&[(Vec3::ZERO, 1.0)]).into());
    let ray = Ray::new([0.0, 0.0, 5.0], [0.0, 0.0, -1.0]).range(0.0, 4.0_f32.next_down());
    assert_eq!(tracer.closest_hit_with(ray, ALL), None);
}

#[test]
fn a_shape_that_fills_its_box_gets_the_same_hit_from_a_function_and_from_a_query() {
    // The function's own arithmetic may put the face a rounding before the library's does.
    for_seeds(4, |rng| {
        let boxes: Vec<_> = (0..60).map(|_| point(rng).with_z(0.0)).map(|low| [low, low + 0.7]).collect();
        let tracer = tracer(&Part::boxes(boxes).into());
        let face = |candidate: &Candidate| {
            let own = candidate.distance();
            Some(if candidate.primitive() % 2 == 1 { own.next_down() } else { own })
        };
        for _ in 0..300 {
            let ray = towards(point(rng) + 4.0 * Vec3::Z, point(rng).with_z(0.7));
            let mut query = tracer.query(ray);
            while let Some(candidate) = query.next_candidate() {
                query.commit_at(face(&candidate).unwrap()).unwrap();
            }
            assert_eq!(query.committed(), tracer.closest_hit_with(ray, face), "{ray:?}");
        }
    });
}
