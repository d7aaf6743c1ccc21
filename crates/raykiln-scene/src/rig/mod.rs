//! What places and deforms a scene's meshes: nodes, skins, morph targets and animations.
//!
//! The reader has checked every index in here, so a pose cannot fail.

mod animation;
mod deform;

use std::collections::HashMap;

pub use animation::Animation;
pub(crate) use animation::{Channel, Interpolation, Property};
pub(crate) use deform::{Deformer, Influences, Joint, MorphTarget, Shape};
use glam::{DAffine3, DMat3, DQuat, DVec3, DVec4};

use crate::{Mesh, Placement};

#[derive(Clone, Debug)]
pub(crate) struct Rig {
    pub nodes: Vec<Node>,
    /// One for each node.
    pub names: Vec<String>,
    /// Every node, each after its parent.
    pub order: Vec<usize>,
    pub anchors: Vec<Anchor>,
    pub deformers: Vec<Deformer>,
    pub animations: Vec<Animation>,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Node {
    pub parent: Option<usize>,
    pub parts: Parts,
    /// Stands for the parts until an animation changes one of them. It may have a shear.
    pub matrix: Option<DAffine3>,
    /// This hides all below it too.
    pub is_hidden: bool,
}

impl Node {
    pub(crate) fn local(&self) -> DAffine3 {
        self.matrix.unwrap_or_else(|| self.parts.to_affine())
    }
}

/// A transform in the form that animations change.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Parts {
    pub translation: DVec3,
    /// A quaternion. One that an exporter has rounded is used as it is, as viewers do.
    pub rotation: DVec4,
    pub scale: DVec3,
}

/// A mesh on a node.
#[derive(Clone, Debug)]
pub(crate) struct Anchor {
    pub node: usize,
    pub mesh: usize,
    /// Joints take a skinned mesh to the world; its own node's transform does not apply.
    pub is_skinned: bool,
    /// From object space to the node, for each instance.
    pub copies: Vec<DAffine3>,
    /// The [`flattened_axis`] of its transform, if the mesh has been made flat along it.
    pub flat_axis: Option<DVec3>,
}

/// A time in an animation.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Moment {
    pub animation: usize,
    pub seconds: f64,
}

impl Parts {
    pub(crate) const IDENTITY: Self =
        Self { translation: DVec3::ZERO, rotation: DVec4::W, scale: DVec3::ONE };

    pub(crate) fn to_affine(self) -> DAffine3 {
        let rotation = DQuat::from_vec4(self.rotation);
        DAffine3::from_scale_rotation_translation(self.scale, rotation, self.translation)
    }
}

impl Rig {
    /// One for each copy of each anchor, not yet posed.
    pub(crate) fn placements(&self) -> Vec<Placement> {
        let copies = |anchor: &Anchor| {
            std::iter::repeat_n(Placement::new(anchor.mesh, anchor.node as u32), anchor.copies.len())
        };
        self.anchors.iter().flat_map(copies).collect()
    }

    /// Sets the placements' transforms in the file's world, and the positions of the meshes that deform.
    pub(crate) fn pose(&self, moment: Option<Moment>, meshes: &mut [Mesh], placements: &mut [Placement]) {
        let (mut nodes, mut weights) = (self.nodes.clone(), HashMap::<_, Vec<_>>::new());
        if let Some(Moment { animation, seconds }) = moment {
            for channel in self.animations[animation].channels() {
                let (node, value) = (&mut nodes[channel.node], channel.sample(seconds));
                match channel.property {
                    Property::Translation => node.parts.translation = DVec3::from_slice(&value),
                    // Splines leave the unit sphere.
                    Property::Rotation => {
                        node.parts.rotation = DVec4::from_slice(&value).normalize_or(DVec4::W)
                    }
                    Property::Scale => node.parts.scale = DVec3::from_slice(&value),
                    Property::Weights | Property::Weight(_) => {
                        let first = if let Property::Weight(target) = channel.property { target } else { 0 };
                        weights.entry(channel.node).or_default().extend((first..).zip(value));
                        continue;
                    }
                    Property::Visible => {
                        node.is_hidden = value[0] == 0.0;
                        continue;
                    }
                }
                node.matrix = None;
            }
        }

        let world = self.world(&nodes);
        for &index in &self.order {
            nodes[index].is_hidden |= nodes[index].parent.is_some_and(|parent| nodes[parent].is_hidden);
        }
        let copies =
            self.anchors.iter().flat_map(|anchor| anchor.copies.iter().map(move |&copy| (anchor, copy)));
        for (placement, (anchor, copy)) in placements.iter_mut().zip(copies) {
            let transform = if anchor.is_skinned { copy } else { world[anchor.node] * copy };
            placement.world = anchor.flat_axis.map_or(transform, |axis| thickened(transform, axis));
            placement.is_hidden = nodes[anchor.node].is_hidden;
        }
        for deformer in &self.deformers {
            let mut all = deformer.rest_weights.clone();
            for &(target, weight) in weights.get(&deformer.node).into_iter().flatten() {
                all.resize(all.len().max(target + 1), 0.0);
                all[target] = weight;
            }
            deformer.apply(&all, &world, &mut meshes[deformer.mesh]);
        }
    }

    /// From each of the `nodes`, which are the rig's in some pose, to the file's world.
    pub(crate) fn world(&self, nodes: &[Node]) -> Vec<DAffine3> {
        let mut world = vec![DAffine3::IDENTITY; nodes.len()];
        for &index in &self.order {
            let local = nodes[index].local();
            world[index] = nodes[index].parent.map_or(local, |parent| world[parent] * local);
        }
        world
    }
}

/// The unit vector that a transform takes to zero, if it presses all space into a plane.
pub(crate) fn flattened_axis(transform: &DAffine3) -> Option<DVec3> {
    const ROUNDING: f64 = 1e-12;
    let (linear, rows) = (transform.matrix3, transform.matrix3.transpose());
    let [x, y, z] = [linear.x_axis, linear.y_axis, linear.z_axis].map(DVec3::length);
    (linear.determinant().abs() <= ROUNDING * x * y * z).then_some(())?;
    let crosses = [0, 1, 2].map(|row| rows.col(row).cross(rows.col((row + 1) % 3)));
    let axis = crosses.into_iter().max_by(|one, other| one.length().total_cmp(&other.length()))?;
    (axis.length() > ROUNDING * (x * y + y * z + z * x)).then(|| axis / axis.length())
}

/// A transform with an inverse, which takes the plane that is square to `axis` where `flat` does.
fn thickened(flat: DAffine3, axis: DVec3) -> DAffine3 {
    let first = axis.any_orthonormal_vector();
    let normal = (flat.matrix3 * first).cross(flat.matrix3 * axis.cross(first));
    let image = normal.normalize_or_zero() * normal.length().sqrt();
    DAffine3 {
        matrix3: flat.matrix3 + DMat3::from_cols(image * axis.x, image * axis.y, image * axis.z),
        ..flat
    }
}
