//! Spheres and boxes under instances that flatten them, as discs and splats are.

use fastrand::Rng;
use glam::{Affine3A, Vec3, vec3};
use raykiln::{Opacity, Ray};

use crate::model::{Model, Part, Transforms};
use crate::support::random::{point, rotation};
use crate::support::rays::towards;
use crate::ways::{ALL, trace_with, tracer};

/// Each holds spheres, or the boxes around them.
fn both_kinds(spheres: &[(Vec3, f32)]) -> [Model; 2] {
    let boxes = spheres.iter().map(|&(centre, radius)| [centre - radius, centre + radius]);
    [Part::spheres(spheres.iter().copied()).into(), Part::boxes(boxes).into()]
}

fn flattening(rng: &mut Rng, flatness: f32, place: Vec3) -> Affine3A {
    Affine3A::from_scale_rotation_translation(vec3(1.0, 1.0, flatness), rotation(rng), place)
}

fn placed(child: Model, transforms: impl Iterator<Item = Affine3A>) -> Model {
    child.moved(Transforms::Matrices(transforms.map(|transform| transform.to_cols_array_2d()).collect()), 1)
}

#[test]
fn flattening_adds_no_steps() {
    for child in both_kinds(&[(Vec3::ZERO, 0.5)]) {
        let [round, flat] = [1.0, 1e-4].map(|flatness| {
            let rng = &mut Rng::with_seed(1);
            let places: Vec<Vec3> = (0..2000).map(|_| 30.0 * point(rng)).collect();
            let tracer =
                tracer(&placed(child.clone(), places.iter().map(|&at| flattening(rng, flatness, at))));
            let steps = (0..300).map(|_| tracer.work(towards(30.0 * point(rng), 30.0 * point(rng))));
            steps.map(|work| work.nodes + work.leaves).sum::<usize>()
        });
        assert!(flat < 2 * round, "{flat} steps against {round}");
    }
}

/// Rounding moves a ray by about the size of a speck as it enters the instance. Its hits must be those that it has when
/// other specks widen the instance's box.
#[test]
fn the_box_of_a_flattened_instance_hides_no_hit_from_far_away() {
    let (rng, eye) = (&mut Rng::with_seed(2), vec3(3e5, 2e5, 1e6));
    let speck = (Vec3::ZERO, f32::EPSILON * eye.length());
    let outliers =
        [-1e3, 1e3].into_iter().flat_map(|way| Vec3::AXES.map(|axis| (way * speck.1 * axis, speck.1)));
    let (alone, widened) =
        (both_kinds(&[speck]), both_kinds(&Vec::from_iter([speck].into_iter().chain(outliers))));
    for children in alone.into_iter().zip(widened) {
        let mut hits = 0;
        for flatness in [1.0, 1e-2, 1e-4].repeat(20) {
            let transform = flattening(rng, flatness, Vec3::ZERO);
            let rays: Vec<Ray> = (0..64).map(|_| towards(eye, 2.0 * speck.1 * point(rng))).collect();
            let [tight, wide] = [&children.0, &children.1].map(|child| {
                let tracer = tracer(&placed(child.clone(), std::iter::once(transform)));
                trace_with(&tracer, &rays, ALL);
                let tracer = tracer.opacity(Opacity::ForceNonOpaque);
                Vec::from_iter(
                    rays.iter().map(|&ray| tracer.any_hit_with(ray, |candidate| candidate.primitive() == 0)),
                )
            });
            assert_eq!(tight, wide, "{transform}");
            hits += wide.iter().filter(|&&is_hit| is_hit).count();
        }
        assert!(hits > 200, "only {hits} hits");
    }
}
