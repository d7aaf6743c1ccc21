//! Moves a few hundred of 100,000 instances in each frame, and prints what each update takes.

use std::time::Instant;

use fastrand::Rng;
use glam::{Affine3A, Quat, Vec3, vec3};
use raykiln::{AccelerationStructure, Change, Instance, InstanceDescriptor, Ray, Triangles, Usage};

const PEOPLE: usize = 100_000;
const WALKERS: usize = 300;
const FRAMES: usize = 20;

/// The side of the square on which they stand, in metres.
const SIDE: f32 = 2000.0;

fn main() -> raykiln::Result<()> {
    let corners = [[-0.3, 0.0, -0.2], [0.3, 0.0, -0.2], [0.0, 0.0, 0.3], [0.0, 1.8, 0.0]];
    let figure = AccelerationStructure::new(
        &Triangles::new(&corners, &[0_u16, 1, 2, 0, 3, 1, 1, 3, 2, 2, 3, 0]).into(),
    )?;

    let rng = &mut Rng::with_seed(1);
    let stand = |_| {
        let heading = Quat::from_rotation_y(std::f32::consts::TAU * rng.f32());
        let place = Affine3A::from_rotation_translation(heading, SIDE * vec3(rng.f32(), 0.0, rng.f32()));
        Instance::new(0).transform(place.to_cols_array_2d())
    };
    let mut people: Vec<Instance> = (0..PEOPLE).map(stand).collect();
    let crowd = AccelerationStructure::new(&InstanceDescriptor::new([&figure], &people).usage(Usage::REFIT))?;

    for frame in 0..FRAMES {
        let walkers: Vec<u32> = (0..WALKERS).map(|_| rng.u32(..PEOPLE as u32)).collect();
        for &walker in &walkers {
            let [_, _, forward, place] = &mut people[walker as usize].transform;
            *place = (Vec3::from(*place) + 0.7 * Vec3::from(*forward)).into();
        }

        // The list of children stays as it is, so the descriptor leaves it out.
        let start = Instant::now();
        let changes: Vec<Change> = walkers.iter().map(|&walker| Change::instance(walker)).collect();
        let report = crowd.refit_part(&InstanceDescriptor::new([], &people).usage(Usage::REFIT), &changes)?;
        let tracer = crowd.tracer()?;
        let note = if frame == 0 { ", with the index that the first one makes" } else { "" };
        println!(
            "frame {frame:2}: {:8.1?}{note}; rays cost {:.3} times what they did",
            start.elapsed(),
            report.degradation
        );

        let [x, _, z] = people[walkers[0] as usize].transform[3];
        let hit = tracer.closest_hit(Ray::new([x, 10.0, z], [0.0, -1.0, 0.0]));
        assert_eq!(hit.and_then(|hit| hit.instance()), Some(walkers[0]));
    }

    let start = Instant::now();
    crowd.refit(&InstanceDescriptor::new([&figure], &people).usage(Usage::REFIT), &mut [])?;
    println!("a whole refit takes {:.1?}", start.elapsed());
    Ok(())
}
