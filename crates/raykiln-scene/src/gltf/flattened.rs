//! Nodes that a scale of 0 presses flat. Viewers draw them, but no ray can enter an instance without an inverse. So such
//! a node gets a mesh that is flat already, under a transform that has one.

use std::collections::hash_map::Entry;
use std::collections::{HashMap, HashSet};

use glam::{DAffine3, DVec3, Vec3};

use super::accessor::Accessors;
use crate::rig::{Anchor, Property, Rig, flattened_axis};
use crate::{Animation, Cause, Mesh, TriangleMesh};

/// Leaves alone the meshes that deform, and the nodes that an animation may flatten along another axis or not at all.
pub(super) fn press(rig: &mut Rig, meshes: &mut Vec<Mesh>, accessors: &Accessors) -> Result<(), Cause> {
    let (world, stays_flat) = (rig.world(&rig.nodes), stays_flat(rig));
    let (mut anchors, mut pressed) = (Vec::new(), HashMap::new());
    for anchor in std::mem::take(&mut rig.anchors) {
        let axis = |copy: &DAffine3| {
            let is_fixed = stays_flat[anchor.node] || flattened_axis(copy).is_some();
            (is_fixed && !meshes[anchor.mesh].deforms)
                .then(|| flattened_axis(&(world[anchor.node] * *copy)))?
        };
        let axes: Vec<_> = anchor.copies.iter().map(axis).collect();
        if axes.iter().all(Option::is_none) {
            anchors.push(anchor);
            continue;
        }
        accessors.spend(axes.len(), size_of::<Anchor>())?;
        for (&copy, flat_axis) in anchor.copies.iter().zip(axes) {
            let mesh = match flat_axis
                .map(|axis| (axis, pressed.entry((anchor.mesh, axis.to_array().map(f64::to_bits)))))
            {
                None => anchor.mesh,
                Some((_, Entry::Occupied(entry))) => *entry.get(),
                Some((axis, Entry::Vacant(entry))) => {
                    *entry.insert(pressed_mesh(meshes, anchor.mesh, axis, accessors)?)
                }
            };
            anchors.push(Anchor { mesh, copies: vec![copy], flat_axis, ..anchor });
        }
    }
    rig.anchors = anchors;
    Ok(())
}

/// For each node, whether it is flat along the same axis of its own in every pose.
fn stays_flat(rig: &Rig) -> Vec<bool> {
    let channels = || rig.animations.iter().flat_map(Animation::channels);
    let [turning, scaling] = [Property::Rotation, Property::Scale].map(|property| {
        channels()
            .filter(|channel| channel.property == property)
            .map(|channel| channel.node)
            .collect::<HashSet<_>>()
    });
    let mut stays_flat = vec![false; rig.nodes.len()];
    for &index in rig.order.iter().filter(|index| !scaling.contains(index)) {
        let node = &rig.nodes[index];
        let inherits = node.parent.is_some_and(|parent| stays_flat[parent]) && !turning.contains(&index);
        stays_flat[index] = inherits || flattened_axis(&node.local()).is_some();
    }
    stays_flat
}

/// The position of the mesh's projection along `axis`, which is its own if that changes nothing.
fn pressed_mesh(
    meshes: &mut Vec<Mesh>,
    source: usize,
    axis: DVec3,
    accessors: &Accessors,
) -> Result<usize, Cause> {
    accessors.spend(1, size_of::<Mesh>() + meshes[source].name.len())?;
    for TriangleMesh { positions, indices } in &meshes[source].geometries {
        accessors
            .spend(1, size_of::<TriangleMesh>() + size_of_val(&positions[..]) + size_of_val(&indices[..]))?;
    }
    let mut mesh = meshes[source].clone();
    for position in mesh.geometries.iter_mut().flat_map(|geometry| &mut geometry.positions) {
        let point = Vec3::from(*position).as_dvec3();
        *position = (point - point.dot(axis) * axis).as_vec3().into();
    }
    if mesh == meshes[source] {
        return Ok(source);
    }
    meshes.push(mesh);
    Ok(meshes.len() - 1)
}
