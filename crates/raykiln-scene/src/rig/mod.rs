//! What places and deforms a scene's meshes: nodes, skins, morph targets and animations.
//!
//! The reader has checked every index in here, so a pose cannot fail.

mod animation;
mod deform;

use std::collections::HashMap;

pub use animation::Animation;
pub(crate) use animation::{Channel, Interpolation, Property};
pub(crate) use deform::{Deformer, Influences, Joint, MorphTarget, Shape};
use glam::{DAffine3, DQuat, DVec3, DVec4};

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
        let (mut nodes, mut weights) = (self.nodes.clone(), HashMap::new());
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
                    Property::Weights => {
                        weights.insert(channel.node, value);
                        continue;
                    }
                }
                node.matrix = None;
            }
        }

        let mut world = vec![DAffine3::IDENTITY; nodes.len()];
        for &index in &self.order {
            let Node { parent, parts, matrix } = nodes[index];
            let local = matrix.unwrap_or_else(|| parts.to_affine());
            world[index] = parent.map_or(local, |parent| world[parent] * local);
        }
        let transforms = self.anchors.iter().flat_map(|anchor| {
            let base = if anchor.is_skinned { DAffine3::IDENTITY } else { world[anchor.node] };
            anchor.copies.iter().map(move |&copy| base * copy)
        });
        placements.iter_mut().zip(transforms).for_each(|(placement, world)| placement.world = world);
        for deformer in &self.deformers {
            let weights = weights.get(&deformer.node).unwrap_or(&deformer.rest_weights);
            deformer.apply(weights, &world, &mut meshes[deformer.mesh]);
        }
    }
}
