//! What a ray visits must not grow with the distance from zero, and no hit may be lost for that.

use fastrand::Rng;
use glam::{Affine3A, Vec3, vec3};
use raykiln::testing::{instruction_sets, with_instruction_set};
use raykiln::{AccelerationStructure, Change, InstanceDescriptor, Ray, Usage};

use crate::support::harness::{
    Context, Found, History, MODES, Settings, assert_same_hits, build, hit_count, realize, trace,
};
use crate::support::meshes::{self, Mesh};
use crate::support::random::{self, point};
use crate::support::rays::towards;
use crate::support::reference;
use crate::support::scene::{Scene, instance};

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

/// The hits on which every mode agrees, and every instruction set in a built and a refitted tree. These rays visit much, so
/// not all pairs of the two are tried. Each hit must also be found with its ray's range shrunk to its distance.
fn agreed_and_found_again(scene: &Scene, rays: &[Ray]) -> Vec<Option<Found>> {
    let found = trace(&build(scene, Usage::empty()).tracer().unwrap(), rays);
    let hits = rays.iter().zip(&found).filter_map(|(ray, hit)| Some((ray, hit.as_ref()?)));
    let shrunk = hits.map(|(ray, hit)| (ray.range(hit.distance.0, hit.distance.0), Some(hit.clone())));
    let (all, expected): (Vec<_>, Vec<_>) = rays.iter().copied().zip(found.clone()).chain(shrunk).unzip();
    for (rank, set) in instruction_sets().into_iter().enumerate() {
        let few = [(Usage::empty(), History::Built), (Usage::REFIT, History::Refitted)];
        for &(usage, history) in if rank == 0 { &MODES[..] } else { &few } {
            let _context = Context(format!("{set:?}, {usage:?}, {history:?}"));
            let tracer = with_instruction_set(set, || realize(scene, usage, history).tracer().unwrap());
            assert_same_hits(&all, &trace(&tracer, &all), &expected);
        }
    }
    found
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
            let found = agreed_and_found_again(&scene, &rays);
            reference::confirm(&scene, &rays, Settings::DEFAULT, &found);
            assert!(hit_count(&found) > 40);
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
fn a_strongly_skewed_instance_gives_the_same_hits_in_every_tree_within_its_horizon() {
    let rng = &mut Rng::with_seed(5);
    let skewed = |_| {
        let squash = Affine3A::from_scale(vec3(1.0, 1.0, 3e-4)) * Affine3A::from_quat(random::rotation(rng));
        Affine3A::from_translation(point(rng).with_z(0.0)) * squash
    };
    let scene = Scene::from(meshes::bumpy_sphere(6)).placed((0..20).map(skewed).collect::<Vec<_>>());
    let rays: Vec<_> = (0..300).map(|_| towards(4e3 * point(rng), 2.0 * point(rng).with_z(0.0))).collect();
    assert!(hit_count(&agreed_and_found_again(&scene, &rays)) > 100);
}

/// Rounding moves these rays by about half a pebble inside the skewed one.
#[test]
fn rays_from_afar_allow_for_a_skewed_instance_at_every_level_and_after_a_partial_refit() {
    let (rng, eye) = (&mut Rng::with_seed(6), vec3(9e2, 6e2, 3e3));
    let skewed_at = |place: Vec3| {
        let squash = Affine3A::from_translation(place) * Affine3A::from_scale(vec3(1.0, 1.0, 0.003));
        squash * Affine3A::from_rotation_x(0.7) * Affine3A::from_rotation_y(0.6)
    };
    let (mut field, spots) = (places(Vec3::ZERO)[..40].to_vec(), [vec3(9.0, 0.0, 0.0), vec3(0.0, -9.0, 0.0)]);
    let mut near = |spot: Vec3| towards(eye, spot + SIZE * point(rng).with_z(0.0));
    let rays: Vec<_> = spots.iter().flat_map(|&spot| [spot; 256]).map(&mut near).collect();

    field[0] = skewed_at(spots[0]);
    let scene = Scene::from(pebble()).placed(field.clone());
    for scene in [&scene, &scene.clone().placed([Affine3A::IDENTITY])] {
        assert!(hit_count(&agreed_and_found_again(scene, &rays)) > 20);
    }

    let structure = build(&scene, Usage::REFIT);
    field[1] = skewed_at(spots[1]);
    let records: Vec<_> = field.iter().copied().map(instance).collect();
    let descriptor = InstanceDescriptor::new([], &records).usage(Usage::REFIT);
    // The first fits every instance.
    for number in [2, 1] {
        structure.refit_part(&descriptor, &[Change::instance(number)]).unwrap();
    }
    let loaded = AccelerationStructure::from_bytes(&structure.to_bytes().unwrap()).unwrap();
    let expected = agreed_and_found_again(&Scene::from(pebble()).placed(field), &rays);
    assert_same_hits(&rays, &trace(&loaded.tracer().unwrap(), &rays), &expected);
}
