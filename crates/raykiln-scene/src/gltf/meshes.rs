//! The meshes that a scene's nodes place. Nodes share a mesh if they always deform it alike.

use std::collections::hash_map::Entry;
use std::collections::{HashMap, HashSet};

use glam::{DAffine3, Mat4, Vec3, Vec4};

use super::accessor::Accessors;
use super::document::{Attributes, Document, Node, Skin, lookup};
use super::primitive::{self, Deformation};
use crate::rig::{Anchor, Deformer, Joint, Parts, Property};
use crate::{Animation, Cause, Mesh, Placement};

#[derive(Default)]
pub(super) struct Placed {
    pub meshes: Vec<Mesh>,
    pub anchors: Vec<Anchor>,
    pub deformers: Vec<Deformer>,
}

pub(super) fn place(
    document: &Document,
    accessors: &Accessors,
    in_scene: &[bool],
    animations: &[Animation],
) -> Result<Placed, Cause> {
    let channels = animations.iter().flat_map(Animation::channels);
    let morphing: HashSet<usize> = channels
        .filter(|channel| matches!(channel.property, Property::Weights | Property::Weight(_)))
        .map(|channel| channel.node)
        .collect();
    let has_joints: Vec<bool> =
        document.meshes.iter().map(|mesh| mesh.primitives.iter().any(primitive::is_skinned)).collect();
    let (mut placed, mut known, mut point_count) = (Placed::default(), HashMap::new(), 0_usize);
    for (index, node) in document.nodes.iter().enumerate().filter(|&(index, _)| in_scene[index]) {
        let Some(mesh_index) = node.mesh else { continue };
        let source = lookup(&document.meshes, mesh_index, "mesh")?;
        let skin = node.skin.filter(|_| has_joints[mesh_index]);
        let weights = node.weights.as_ref().unwrap_or(&source.weights);
        let own_weights = node.weights.as_ref().filter(|&own| *own != source.weights);
        let weight_bits = own_weights.map(|own| Vec::from_iter(own.iter().map(|weight| weight.to_bits())));
        let morphs = morphing.contains(&index);

        let mesh = match known.entry((mesh_index, skin, weight_bits, morphs.then_some(index))) {
            Entry::Occupied(entry) => *entry.get(),
            Entry::Vacant(entry) => {
                let name = source.name.as_deref().unwrap_or_default();
                accessors.spend(1, name.len() + size_of_val(weights.as_slice()))?;
                let skin = skin.map(|skin| lookup(&document.skins, skin, "skin")).transpose()?;
                let joints = skin.map(|skin| joints(skin, document, accessors)).transpose()?;
                let deformation = Deformation::new(weights, morphs, joints.as_ref().map(Vec::len));
                let parts =
                    source.primitives.iter().map(|part| primitive::read(part, &deformation, accessors));
                let (geometries, shapes): (Vec<_>, Vec<_>) = parts.collect::<Result<_, _>>()?;
                for part in &source.primitives {
                    point_count = point_count.saturating_add(primitive::vertex_count(part, accessors)?);
                }

                let (mesh, deforms) = (placed.meshes.len(), deformation.has_effect);
                if deforms {
                    let (rest_weights, joints) = (weights.clone(), joints.unwrap_or_default());
                    placed.deformers.push(Deformer { mesh, node: index, rest_weights, joints, shapes });
                }
                placed.meshes.push(Mesh { name: name.into(), geometries, deforms, ..Mesh::default() });
                *entry.insert(mesh)
            }
        };
        let copies = copies(node, accessors)?;
        placed.anchors.push(Anchor {
            node: index,
            mesh,
            is_skinned: skin.is_some(),
            copies,
            flat_axis: None,
        });
    }

    let triangle_counts: Vec<usize> = placed.meshes.iter().map(Mesh::triangle_count).collect();
    let shows = |anchor: &Anchor| !anchor.copies.is_empty() && triangle_counts[anchor.mesh] > 0;
    if placed.anchors.is_empty() && !document.meshes.is_empty() {
        Err(Cause::Invalid("the file has meshes, but no node of its default scene places one".into()))
    } else if placed.anchors.iter().any(shows) {
        Ok(placed)
    } else {
        Err(Cause::no_triangles(point_count))
    }
}

fn joints(skin: &Skin, document: &Document, accessors: &Accessors) -> Result<Vec<Joint>, Cause> {
    let inverse_binds = skin.inverse_bind_matrices.map(|index| accessors.floats::<16>(index)).transpose()?;
    accessors.spend(skin.joints.len(), size_of::<Joint>())?;
    let joint = |(joint, &node)| {
        lookup(&document.nodes, node, "node")?;
        let inverse_bind = match &inverse_binds {
            Some(matrices) => Mat4::from_cols_array(lookup(matrices, joint, "inverse bind matrix")?),
            None => Mat4::IDENTITY,
        };
        Ok(Joint { node, inverse_bind: DAffine3::from_mat4(inverse_bind.as_dmat4()) })
    };
    skin.joints.iter().enumerate().map(joint).collect()
}

/// The transforms of `EXT_mesh_gpu_instancing`, or else just the identity.
fn copies(node: &Node, accessors: &Accessors) -> Result<Vec<DAffine3>, Cause> {
    let none = Attributes::new();
    let attributes = node.extensions.instancing.as_ref().map_or(&none, |instancing| &instancing.attributes);
    let Some(&first) = attributes.values().next() else { return Ok(vec![DAffine3::IDENTITY]) };
    let count = accessors.get(first)?.count;
    attributes.values().try_for_each(|&accessor| accessors.check_count(accessor, count, "instances"))?;
    // The first may be an attribute that is never read, whose count nothing else would check.
    accessors.check_backing(first)?;
    accessors.spend(count, size_of::<DAffine3>() + size_of::<Placement>())?;

    let vectors = |name: &str| attributes.get(name).map(|&index| accessors.floats::<3>(index)).transpose();
    let (translations, scales) = (vectors("TRANSLATION")?, vectors("SCALE")?);
    let rotations = attributes.get("ROTATION").map(|&index| accessors.floats::<4>(index)).transpose()?;
    let copy = |index: usize| {
        let vector = |all: &Vec<[f32; 3]>| Vec3::from(all[index]).as_dvec3();
        let Parts { translation, rotation, scale } = Parts::IDENTITY;
        Parts {
            translation: translations.as_ref().map_or(translation, vector),
            rotation: rotations.as_ref().map_or(rotation, |all| Vec4::from(all[index]).as_dvec4()),
            scale: scales.as_ref().map_or(scale, vector),
        }
    };
    Ok((0..count).map(copy).map(Parts::to_affine).collect())
}
