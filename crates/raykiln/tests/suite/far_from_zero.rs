//! What a ray visits must not grow with the distance from zero, and no hit may be lost for that.

use fastrand::Rng;
use glam::{Affine3A, Vec3, vec3};
use raykiln::{Ray, Usage};

use crate::support::harness::{Settings, agreed_hits, assert_found_again, build, check, hit_count};
use crate::support::meshes::{self, Mesh};
use crate::support::random::{self, point};
use crate::support::scene::Scene;

/// Objects are this large, which is 20 ulps of [`FAR`].
const SIZE: f32 = 0.16;
const FAR: f32 = 1e5;

/// The places of pebbles in a field around `centre`.
fn places(centre: Vec3) -> Vec<Affine3A> {
    let rng = &mut Rng::with_seed(1);
    let place =
        |_| Affine3A::from_rotation_translation(random::rotation(rng), centre + 8.0 * point(rng).with_z(0.0));
    (0..3000).map(place).collect()
}

fn pebble() -> Mesh {
    meshes::cube(-SIZE / 2.0, SIZE / 2.0)
}

fn flattened(places: &[Affine3A]) -> Scene {
    let pebble = pebble();
    places
        .iter()
        .fold(Mesh::from_iter([]), |all, place| {
            all.joined(&pebble.map(|corner| place.transform_point3(corner)))
        })
        .into()
}

/// Slanted, straight down and level, towards the field around `centre` from this far away.
fn rays(centre: Vec3, distance: f32) -> [Vec<Ray>; 3] {
    let rng = &mut Rng::with_seed(2);
    [vec3(0.5, 0.2, -0.8), Vec3::NEG_Z, Vec3::X].map(|direction| {
        let ray = |_| {
            let target = centre + point(rng) * vec3(7.0, 7.0, 0.05);
            Ray::new((target - distance * direction).into(), direction.into())
        };
        (0..300).map(ray).collect()
    })
}

fn steps(scene: &Scene, rays: &[Ray]) -> f32 {
    let tracer = build(scene, Usage::empty()).tracer().unwrap();
    rays.iter().map(|&ray| tracer.work(ray)).map(|work| (work.nodes + work.leaves) as f32).sum()
}

#[test]
fn a_far_scene_or_a_far_origin_adds_few_steps() {
    let instanced = |places: &[Affine3A]| Scene::from(pebble()).placed(places.to_vec());
    for (name, scene) in
        [("instances", &instanced as &dyn Fn(&[Affine3A]) -> Scene), ("triangles", &flattened)]
    {
        let (near, far) = (scene(&places(Vec3::ZERO)), scene(&places(Vec3::splat(FAR))));
        let sets =
            rays(Vec3::ZERO, 20.0).into_iter().zip(rays(Vec3::splat(FAR), 20.0)).zip(rays(Vec3::ZERO, FAR));
        for ((at_zero, in_far_scene), from_afar) in sets {
            let growth = [steps(&far, &in_far_scene), steps(&near, &from_afar)]
                .map(|own| own / steps(&near, &at_zero));
            // From afar, a ray's own rounding is about as wide as a pebble.
            assert!(growth[0] < 1.5 && growth[1] < 2.3, "{name}, {:?}: {growth:?}", at_zero[0].direction);
        }
    }
}

#[test]
fn no_hit_is_lost_far_from_zero_or_from_far_away() {
    for (centre, distance) in [(Vec3::splat(FAR), 2.0), (Vec3::ZERO, FAR), (vec3(-3e6, 1e3, 0.0), 3e6)] {
        // The middle of the field, and the rays that come near it.
        let is_central = |place: Vec3| (place - centre).abs().max_element() < 2.0;
        let places: Vec<_> =
            places(centre).into_iter().filter(|place| is_central(place.translation.into())).collect();
        let passes = |ray: &Ray| {
            is_central((Vec3::from(ray.origin) + distance * Vec3::from(ray.direction)).with_x(centre.x))
        };
        let (places, rays) =
            (&places[..], rays(centre, distance).concat().into_iter().filter(passes).collect::<Vec<_>>());
        let nested = Scene::from(pebble()).placed([Affine3A::from_rotation_x(1.0)]).placed(places.to_vec());
        for scene in [flattened(places), Scene::from(pebble()).placed(places.to_vec()), nested] {
            let found = check(&scene, &rays);
            assert!(hit_count(&found) > 40);
            assert_found_again(&scene, &rays, Settings::DEFAULT, &found);
        }
    }
}

#[test]
fn a_skewed_instance_pads_only_itself() {
    let (field, [rays, ..]) = (places(Vec3::ZERO), rays(Vec3::ZERO, FAR / 4.0));
    let plain = steps(&Scene::from(pebble()).placed(field.clone()), &rays);
    for flatness in [1e-2, 1e-5] {
        let turn = Affine3A::from_quat(random::rotation(&mut Rng::with_seed(4)));
        let skewed = Affine3A::from_translation(40.0 * Vec3::Y)
            * Affine3A::from_scale(vec3(1.0, 1.0, flatness))
            * turn;
        let all = steps(&Scene::from(pebble()).placed(field.iter().copied().chain([skewed])), &rays);
        assert!(all < 1.4 * plain, "{flatness}: {all} steps against {plain}");
    }
}

#[test]
fn a_skewed_instance_gives_the_same_hits_in_every_tree_within_its_horizon() {
    let rng = &mut Rng::with_seed(5);
    let skewed = |_| {
        let squash = Affine3A::from_scale(vec3(1.0, 1.0, 1e-3)) * Affine3A::from_quat(random::rotation(rng));
        Affine3A::from_translation(point(rng).with_z(0.0)) * squash
    };
    let scene = Scene::from(meshes::bumpy_sphere(6)).placed((0..20).map(skewed).collect::<Vec<_>>());
    let rays: Vec<_> = (0..600)
        .map(|_| crate::support::rays::towards(4e3 * point(rng), 2.0 * point(rng).with_z(0.0)))
        .collect();
    let found = agreed_hits(&scene, &rays, Settings::DEFAULT);
    assert!(hit_count(&found) > 200);
    assert_found_again(&scene, &rays, Settings::DEFAULT, &found);
}
