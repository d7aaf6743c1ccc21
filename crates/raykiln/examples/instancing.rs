//! Places one mesh many times, in two levels, picks instances by mask, and moves one with a refit.

use glam::{Affine3A, vec3};
use raykiln::{AccelerationStructure, Instance, InstanceDescriptor, Ray, Transform, Triangles, Usage};

const WALL: u32 = 1;
const GLASS: u32 = 2;

fn main() -> raykiln::Result<()> {
    let corners = [[0.0, 0.0, 0.0], [1.0, 0.0, 0.0], [1.0, 1.0, 0.0], [0.0, 1.0, 0.0]];
    let panel = AccelerationStructure::new(&Triangles::new(&corners, &[0u16, 1, 2, 0, 2, 3]).into())?;

    // An instance names its child by its position in the descriptor's list of children.
    let parts = [
        Instance::new(0).mask(GLASS).user_id(100),
        Instance::new(0).mask(WALL).user_id(200).transform(translation(0.0, 0.0, 3.0)),
    ];
    let room = AccelerationStructure::new(&InstanceDescriptor::new([&panel], &parts))?;

    // Instances nest. However many rooms there are, the panel is stored once.
    let mut rooms = [0.0, 2.0, 4.0].map(|x| Instance::new(0).transform(translation(x, 0.0, 0.0)));
    let street = AccelerationStructure::new(&InstanceDescriptor::new([&room], &rooms).usage(Usage::REFIT))?;

    let ray = Ray::new([4.5, 0.25, -1.0], [0.0, 0.0, 1.0]);
    let tracer = street.tracer()?;
    for (mask, user_id, distance) in [(WALL | GLASS, 100, 1.0), (WALL, 200, 4.0)] {
        let hit = tracer.closest_hit(ray.mask(mask)).expect("the ray points at the last room");
        let path: Vec<u32> = hit.instance_path().collect();
        println!("mask {mask:#04b}: room {}, part {}, at distance {}", path[0], path[1], hit.distance());
        assert_eq!((path[0], hit.user_id(), hit.distance()), (2, Some(user_id), distance));
    }

    // Moving a room refits the top level only. Its tracer must go first.
    drop(tracer);
    rooms[2].transform = translation(4.0, 0.0, 10.0);
    street.refit(&InstanceDescriptor::new([&room], &rooms).usage(Usage::REFIT), &mut [])?;
    assert_eq!(street.tracer()?.closest_hit(ray).map(|hit| hit.distance()), Some(11.0));
    Ok(())
}

/// A transform is four columns, which any math library can give.
fn translation(x: f32, y: f32, z: f32) -> Transform {
    Affine3A::from_translation(vec3(x, y, z)).to_cols_array_2d()
}
