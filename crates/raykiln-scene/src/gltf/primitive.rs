//! One glTF primitive as triangles, with the data that deforms it.

use super::accessor::Accessors;
use super::document::{Primitive, unsupported};
use super::draco::Draco;
use crate::rig::{Influences, MorphTarget, Shape};
use crate::{Cause, TriangleMesh, polygon};

const TRIANGLES: u32 = 4;
const TRIANGLE_STRIP: u32 = 5;
const TRIANGLE_FAN: u32 = 6;

/// How a node deforms its mesh.
pub(super) struct Deformation<'a> {
    /// Of the morph targets, at rest.
    weights: &'a [f64],
    /// Whether an animation changes the weights.
    morphs: bool,
    /// If the node has a skin.
    joint_count: Option<usize>,
    pub has_effect: bool,
}

impl<'a> Deformation<'a> {
    pub(super) fn new(weights: &'a [f64], morphs: bool, joint_count: Option<usize>) -> Self {
        let has_effect = morphs || joint_count.is_some() || weights.iter().any(|&weight| weight != 0.0);
        Self { weights, morphs, joint_count, has_effect }
    }

    fn uses_target(&self, target: usize) -> bool {
        self.morphs || self.weights.get(target).is_some_and(|&weight| weight != 0.0)
    }
}

pub(super) fn is_skinned(primitive: &Primitive) -> bool {
    primitive.attributes.contains_key("JOINTS_0")
}

/// As declared.
pub(super) fn vertex_count(primitive: &Primitive, accessors: &Accessors) -> Result<usize, Cause> {
    primitive.attributes.get("POSITION").map_or(Ok(0), |&accessor| Ok(accessors.get(accessor)?.count))
}

/// Points and lines give an empty geometry, so that later primitives keep their numbers.
pub(super) fn read(
    primitive: &Primitive,
    deformation: &Deformation,
    accessors: &Accessors,
) -> Result<(TriangleMesh, Shape), Cause> {
    // These lists are walked again for each node that deforms the mesh in a way of its own.
    let names: usize = primitive.extensions.others.keys().map(String::len).sum();
    accessors.spend(1, size_of::<(TriangleMesh, Shape)>() + names)?;
    accessors.spend(primitive.targets.len(), size_of::<MorphTarget>())?;
    let mode = primitive.mode.unwrap_or(TRIANGLES);
    if mode < TRIANGLES || !primitive.attributes.contains_key("POSITION") {
        return Ok(Default::default());
    }
    let source = Source::new(primitive, accessors)?;
    let positions = source.floats::<3>("POSITION", None)?;
    let indices = source.triangles(mode, positions.len())?;
    polygon::check_indices(indices.as_flattened(), positions.len())?;

    let mut shape = Shape::default();
    if deformation.has_effect {
        shape.positions = positions.clone();
        shape.targets = source.targets(deformation, positions.len())?;
    }
    if let Some(joint_count) = deformation.joint_count {
        shape.influences = source.influences(joint_count, positions.len())?;
    }
    Ok((TriangleMesh { positions, indices }, shape))
}

/// A primitive's arrays, from its Draco stream if that has them, and else from their accessors.
struct Source<'a, 'file> {
    primitive: &'a Primitive,
    accessors: &'a Accessors<'file>,
    draco: Option<Draco<'a>>,
}

impl<'a, 'file> Source<'a, 'file> {
    fn new(primitive: &'a Primitive, accessors: &'a Accessors<'file>) -> Result<Self, Cause> {
        let extensions = &primitive.extensions;
        let draco = extensions.draco.as_ref().map(|draco| Draco::decode(draco, accessors)).transpose()?;
        if let Some(name) = extensions.others.keys().find(|name| name.contains("_compression")) {
            for &accessor in primitive.indices.iter().chain(primitive.attributes.get("POSITION")) {
                // Such an accessor would read as zeros.
                if draco.is_none() && accessors.get(accessor)?.buffer_view.is_none() {
                    return Err(unsupported(name));
                }
            }
        }
        Ok(Self { primitive, accessors, draco })
    }

    fn floats<const N: usize>(&self, name: &str, count: Option<usize>) -> Result<Vec<[f32; N]>, Cause> {
        let missing = || Cause::Invalid(format!("a primitive has no {name}"));
        let accessor = *self.primitive.attributes.get(name).ok_or_else(missing)?;
        let compressed =
            self.draco.as_ref().and_then(|draco| draco.floats(name, accessor, self.accessors).transpose());
        let values = compressed.unwrap_or_else(|| self.accessors.floats(accessor))?;
        match count {
            Some(count) if count != values.len() => {
                Err(Cause::Invalid(format!("{name} has {} elements for {count} vertices", values.len())))
            }
            _ => Ok(values),
        }
    }

    fn triangles(&self, mode: u32, vertex_count: usize) -> Result<Vec<[u32; 3]>, Cause> {
        if let Some(draco) = &self.draco {
            return Ok(draco.triangles());
        }
        let corners = match self.primitive.indices {
            Some(accessor) => self.accessors.indices(accessor)?,
            None => (0..vertex_count as u32).collect(),
        };
        if mode != TRIANGLES {
            self.accessors.spend(corners.len(), 2 * size_of::<u32>())?;
        }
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

    fn targets(&self, deformation: &Deformation, vertex_count: usize) -> Result<Vec<MorphTarget>, Cause> {
        let mut targets = Vec::new();
        for (target, attributes) in self.primitive.targets.iter().enumerate() {
            if let Some(&accessor) = attributes.get("POSITION").filter(|_| deformation.uses_target(target)) {
                targets.push(MorphTarget {
                    number: target,
                    offsets: self.accessors.offsets(accessor, vertex_count)?,
                });
            }
        }
        Ok(targets)
    }

    fn influences(&self, joint_count: usize, vertex_count: usize) -> Result<Vec<Influences>, Cause> {
        let mut sets = Vec::new();
        for set in (0..).take_while(|set| self.primitive.attributes.contains_key(&format!("JOINTS_{set}"))) {
            // Joints have 16 bits at most, which floats hold.
            let joints = self.floats::<4>(&format!("JOINTS_{set}"), Some(vertex_count))?;
            let weights = self.floats::<4>(&format!("WEIGHTS_{set}"), Some(vertex_count))?;
            let mut pairs = joints.as_flattened().iter().zip(weights.as_flattened());
            let exists = |joint: f32| joint >= 0.0 && (joint as usize) < joint_count;
            if let Some((joint, _)) = pairs.find(|&(&joint, &weight)| weight != 0.0 && !exists(joint)) {
                return Err(Cause::Invalid(format!(
                    "joint {joint} is named, but the skin has {joint_count}"
                )));
            }
            let joints = joints.into_iter().map(|joints| joints.map(|joint| joint as u32)).collect();
            sets.push(Influences { joints, weights });
        }
        Ok(sets)
    }
}
