//! The hierarchy of glTF nodes: where each one is, and which belong to the scene.

use glam::{DAffine3, DMat4, DQuat, DVec3, DVec4};

use super::document::{Document, Node, lookup};
use crate::Cause;

/// Every node's place in the world, in rest pose.
pub(super) struct Hierarchy {
    pub world: Vec<DAffine3>,
    pub in_scene: Vec<bool>,
}

impl Hierarchy {
    pub(super) fn new(document: &Document) -> Result<Self, Cause> {
        let nodes = &document.nodes;
        let parents = parents(nodes)?;
        let mut world = vec![DAffine3::IDENTITY; nodes.len()];
        let mut in_scene = vec![document.scenes.is_empty(); nodes.len()];
        if !document.scenes.is_empty() {
            for &root in &lookup(&document.scenes, document.scene.unwrap_or(0), "scene")?.nodes {
                lookup(nodes, root, "node")?;
                in_scene[root] = true;
            }
        }

        // No node has two parents, so those that no root reaches are in or under a cycle.
        let mut reached = vec![false; nodes.len()];
        let mut pending: Vec<usize> = (0..nodes.len()).filter(|&node| parents[node].is_none()).collect();
        while let Some(node) = pending.pop() {
            reached[node] = true;
            world[node] = local_transform(&nodes[node]);
            if let Some(parent) = parents[node] {
                world[node] = world[parent] * world[node];
                in_scene[node] |= in_scene[parent];
            }
            pending.extend(&nodes[node].children);
        }
        match reached.iter().position(|&reached| !reached) {
            Some(node) => Err(Cause::Invalid(format!("the ancestors of node {node} form a cycle"))),
            None => Ok(Self { world, in_scene }),
        }
    }
}

fn parents(nodes: &[Node]) -> Result<Vec<Option<usize>>, Cause> {
    let mut parents = vec![None; nodes.len()];
    for (parent, node) in nodes.iter().enumerate() {
        for &child in &node.children {
            lookup(nodes, child, "node")?;
            if let Some(other) = parents[child].replace(parent) {
                return Err(Cause::Invalid(format!(
                    "node {child} is a child of both node {other} and node {parent}: a cycle or a shared node"
                )));
            }
        }
    }
    Ok(parents)
}

fn local_transform(node: &Node) -> DAffine3 {
    if let Some(matrix) = &node.matrix {
        return DAffine3::from_mat4(DMat4::from_cols_array(matrix));
    }
    // Exporters round their quaternions, which would otherwise scale the mesh a little.
    let rotation = node.rotation.and_then(|rotation| DVec4::from(rotation).try_normalize());
    DAffine3::from_scale_rotation_translation(
        node.scale.map_or(DVec3::ONE, DVec3::from),
        rotation.map_or(DQuat::IDENTITY, DQuat::from_vec4),
        node.translation.map_or(DVec3::ZERO, DVec3::from),
    )
}
