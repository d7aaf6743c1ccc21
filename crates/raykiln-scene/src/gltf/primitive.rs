//! One glTF primitive as triangles, deformed by its morph targets and then by its skin.

use glam::{DAffine3, DVec3, Mat4, Vec3};

use super::accessor::Accessors;
use super::document::{Primitive, Skin, lookup, refuse_compression};
use crate::{Cause, TriangleMesh, polygon};

const TRIANGLES: u32 = 4;
const TRIANGLE_STRIP: u32 = 5;
const TRIANGLE_FAN: u32 = 6;

/// How a node deforms its mesh.
pub(super) struct Pose<'a> {
    pub morph_weights: &'a [f64],
    /// From bind space to the world, for each joint, if the node has a skin.
    pub joints: Option<Vec<DAffine3>>,
}

/// The skin's joint matrices, given every node's world transform.
pub(super) fn joint_matrices(
    skin: &Skin,
    world: &[DAffine3],
    accessors: &Accessors,
) -> Result<Vec<DAffine3>, Cause> {
    let inverse_binds = skin.inverse_bind_matrices.map(|index| accessors.floats::<16>(index)).transpose()?;
    let joint_matrix = |(joint, &node)| {
        let world = *lookup(world, node, "node")?;
        let Some(matrices) = &inverse_binds else { return Ok(world) };
        let inverse_bind = Mat4::from_cols_array(lookup(matrices, joint, "inverse bind matrix")?);
        Ok(world * DAffine3::from_mat4(inverse_bind.as_dmat4()))
    };
    skin.joints.iter().enumerate().map(joint_matrix).collect()
}

pub(super) fn is_skinned(primitive: &Primitive) -> bool {
    primitive.attributes.contains_key("JOINTS_0")
}

/// Points and lines give vertices but no triangles, so that later primitives keep their numbers.
pub(super) fn read(primitive: &Primitive, pose: &Pose, accessors: &Accessors) -> Result<TriangleMesh, Cause> {
    let Some(&position) = primitive.attributes.get("POSITION") else { return Ok(TriangleMesh::default()) };
    for accessor in primitive.indices.into_iter().chain([position]) {
        // Such an accessor would read as zeros.
        if accessors.get(accessor)?.buffer_view.is_none() {
            refuse_compression(&primitive.extensions)?;
        }
    }
    let mut positions = accessors.floats::<3>(position)?;
    let indices = triangles(primitive, positions.len(), accessors)?;
    morph(&mut positions, primitive, pose.morph_weights, accessors)?;
    if let Some(joints) = &pose.joints {
        skin(&mut positions, primitive, joints, accessors)?;
    }
    Ok(TriangleMesh { positions, indices })
}

fn triangles(
    primitive: &Primitive,
    vertex_count: usize,
    accessors: &Accessors,
) -> Result<Vec<[u32; 3]>, Cause> {
    let mode = primitive.mode.unwrap_or(TRIANGLES);
    if mode < TRIANGLES {
        return Ok(Vec::new());
    }
    let corners = match primitive.indices {
        Some(accessor) => accessors.indices::<1>(accessor)?.into_flattened(),
        None => (0..vertex_count as u32).collect(),
    };
    polygon::check_indices(&corners, vertex_count).map_err(Cause::Invalid)?;
    match (mode, corners.as_chunks()) {
        (TRIANGLES, (triangles, [])) => Ok(triangles.to_vec()),
        (TRIANGLES, _) => {
            Err(Cause::Invalid(format!("{} corners do not make whole triangles", corners.len())))
        }
        (TRIANGLE_STRIP, _) => Ok(polygon::strip(&corners).collect()),
        // glTF puts a fan's hub last, which decides what the barycentrics mean.
        (TRIANGLE_FAN, _) => Ok(polygon::fan(&corners).map(|[hub, a, b]| [a, b, hub]).collect()),
        _ => Err(Cause::Invalid(format!("{mode} is not a glTF primitive mode"))),
    }
}

fn morph(
    positions: &mut [[f32; 3]],
    primitive: &Primitive,
    weights: &[f64],
    accessors: &Accessors,
) -> Result<(), Cause> {
    for (target, &weight) in primitive.targets.iter().zip(weights).filter(|(_, weight)| **weight != 0.0) {
        let Some(&accessor) = target.get("POSITION") else { continue };
        check_count(accessor, positions.len(), accessors)?;
        for (position, offset) in positions.iter_mut().zip(accessors.floats::<3>(accessor)?) {
            *position = (Vec3::from(*position) + Vec3::from(offset) * weight as f32).into();
        }
    }
    Ok(())
}

fn skin(
    positions: &mut [[f32; 3]],
    primitive: &Primitive,
    joints: &[DAffine3],
    accessors: &Accessors,
) -> Result<(), Cause> {
    let mut sums = vec![(DVec3::ZERO, 0.0); positions.len()];
    for set in 0.. {
        let attribute = |name: &str| primitive.attributes.get(&format!("{name}_{set}")).copied();
        let Some(indices) = attribute("JOINTS") else { break };
        let no_weights = || Cause::Invalid(format!("a primitive has JOINTS_{set} but no WEIGHTS_{set}"));
        let weights = attribute("WEIGHTS").ok_or_else(no_weights)?;
        check_count(indices, positions.len(), accessors)?;
        check_count(weights, positions.len(), accessors)?;
        let influences = accessors.indices::<4>(indices)?.into_iter().zip(accessors.floats::<4>(weights)?);
        for ((&position, (sum, total)), (indices, weights)) in positions.iter().zip(&mut sums).zip(influences)
        {
            for (joint, weight) in indices.into_iter().zip(weights).filter(|&(_, weight)| weight != 0.0) {
                let joint = lookup(joints, joint as usize, "joint")?;
                *sum += joint.transform_point3(Vec3::from(position).as_dvec3()) * f64::from(weight);
                *total += f64::from(weight);
            }
        }
    }
    // Quantised weights do not quite add up to 1. A vertex without any stays where it is.
    for (position, (sum, total)) in positions.iter_mut().zip(sums).filter(|(_, (_, total))| *total != 0.0) {
        *position = (sum / total).as_vec3().into();
    }
    Ok(())
}

fn check_count(accessor: usize, vertex_count: usize, accessors: &Accessors) -> Result<(), Cause> {
    match accessors.get(accessor)?.count {
        count if count == vertex_count => Ok(()),
        count => Err(Cause::Invalid(format!(
            "accessor {accessor} has {count} elements for {vertex_count} vertices"
        ))),
    }
}
