//! The boxes follow the time: a ray among things that fly far visits about what it would in a static build.

use fastrand::Rng;
use glam::{Quat, Vec3, vec3};
use raykiln::{ComponentTransform, Usage};

use crate::generate::{self, KINDS, translation};
use crate::model::{Model, Part, Transforms};
use crate::support::meshes;
use crate::support::random::point;
use crate::ways::{build, tracer};

/// One box around each whole path would cost tens of times as much.
fn assert_work_within(factor: f32, model: &Model, times: &[f32]) {
    for usage in [Usage::empty(), Usage::REFIT] {
        let moving = build(model, usage).tracer().unwrap();
        for &time in times {
            let rays = generate::rays_at(&mut Rng::with_seed(1), model, time, 300);
            let [moving, frozen] = [&moving, &tracer(&model.at(time))].map(|tracer| {
                rays.iter().map(|&ray| tracer.work(ray)).map(|w| w.nodes + w.leaves).sum::<usize>()
            });
            assert!(moving as f32 <= factor * frozen as f32, "at time {time}: {moving} against {frozen}");
        }
    }
}

const TIMES: [f32; 5] = [0.0, 0.13, 0.5, 0.8, 1.0];
const FAR: Vec3 = vec3(60.0, 80.0, 50.0);

fn pebble() -> Part {
    meshes::cube(-0.02, 0.02).into()
}

fn places(count: usize) -> impl Iterator<Item = Vec3> {
    let mut rng = Rng::with_seed(3);
    (0..count).map(move |_| point(&mut rng))
}

#[test]
fn primitives() {
    for kind in KINDS {
        let swarm = generate::part(&mut Rng::with_seed(4), kind, 3000, 0.02, 1);
        assert_work_within(1.5, &swarm.then(|p| p + FAR).then(|p| 2.0 * p - FAR).into(), &TIMES);
    }
}

#[test]
fn moving_instances() {
    for stops in [&[Vec3::ZERO, FAR][..], &[Vec3::ZERO, FAR, -FAR.with_x(0.0)]] {
        let paths = places(1500).flat_map(|p| stops.iter().map(move |stop| translation(p + stop))).collect();
        assert_work_within(
            1.5,
            &Model::from(pebble()).moved(Transforms::Matrices(paths), stops.len() as u32),
            &TIMES,
        );
    }
}

#[test]
fn instances_that_swing_round() {
    let pose = |p: Vec3, angle: f32| ComponentTransform {
        pivot: (p + 2.0 * Vec3::X).into(),
        rotation: Quat::from_rotation_z(angle).into(),
        ..Default::default()
    };
    let paths = places(1500).flat_map(|p| [pose(p, 0.0), pose(p, 1.5)]).collect();
    assert_work_within(3.0, &Model::from(pebble()).moved(Transforms::Components(paths), 2), &TIMES);
}

#[test]
fn still_instances_of_moving_children() {
    let flying = Model::from(pebble().then(|p| p + FAR));
    let flock = flying.moved(Transforms::Matrices(places(1500).map(translation).collect()), 1);
    assert_work_within(1.5, &flock, &TIMES);
    let flocks = flock.moved(Transforms::Matrices(places(8).map(|p| translation(5.0 * p)).collect()), 1);
    assert_work_within(1.5, &flocks, &TIMES);
}

#[test]
fn things_that_swap_places() {
    // Two clouds meet in the middle, where a tree of that moment would mix them.
    let side = |p: Vec3| if (p.x * 1000.0) as i32 % 2 == 0 { FAR } else { -FAR };
    let paths: Vec<_> = places(1500).map(|p| [p + side(p), p - side(p)]).collect();
    let instances = Transforms::Matrices(paths.iter().flat_map(|path| path.map(translation)).collect());
    assert_work_within(2.0, &Model::from(pebble()).moved(instances, 2), &TIMES);
    let [mut boxes, end] = [0, 1].map(|at| Part::boxes(paths.iter().map(|path| [path[at], path[at] + 0.04])));
    boxes.keyframes.extend(end.keyframes);
    assert_work_within(2.0, &boxes.into(), &TIMES);
}
