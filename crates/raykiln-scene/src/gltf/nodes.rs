//! The hierarchy of glTF nodes: where each one is, and which belong to the scene.

use glam::{DAffine3, DMat4, DVec3, DVec4};

use super::document::{Centre, Document, Node, lookup};
use crate::Cause;
use crate::rig::{self, Parts};

pub(super) struct Hierarchy {
    pub nodes: Vec<rig::Node>,
    /// Every node, each after its parent.
    pub order: Vec<usize>,
    pub in_scene: Vec<bool>,
}

impl Hierarchy {
    pub(super) fn new(document: &Document) -> Result<Self, Cause> {
        let nodes = &document.nodes;
        let parents = parents(nodes)?;
        let mut in_scene = vec![document.scenes.is_empty(); nodes.len()];
        if !document.scenes.is_empty() {
            for &root in &lookup(&document.scenes, document.scene.unwrap_or(0), "scene")?.nodes {
                lookup(nodes, root, "node")?;
                in_scene[root] = true;
            }
        }

        // No node has two parents, so those that no root reaches are in or under a cycle.
        let (mut reached, mut order) = (vec![false; nodes.len()], Vec::new());
        let mut pending: Vec<usize> = (0..nodes.len()).filter(|&node| parents[node].is_none()).collect();
        while let Some(node) = pending.pop() {
            reached[node] = true;
            order.push(node);
            if let Some(parent) = parents[node] {
                in_scene[node] |= in_scene[parent];
            }
            pending.extend(&nodes[node].children);
        }
        if let Some(node) = reached.iter().position(|&reached| !reached) {
            return Err(Cause::Invalid(format!("the ancestors of node {node} form a cycle")));
        }
        let mut nodes: Vec<_> = nodes.iter().zip(parents).map(at_rest).collect();
        // The centre of `CESIUM_RTC` becomes one more node, above all roots.
        if let Some(Centre { center }) = document.extensions.relative_to {
            let top = nodes.len();
            nodes.iter_mut().for_each(|node| node.parent = node.parent.or(Some(top)));
            nodes.push(at_rest((&Node { translation: Some(center), ..Node::default() }, None)));
            order.insert(0, top);
        }
        Ok(Self { nodes, order, in_scene })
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

fn at_rest((node, parent): (&Node, Option<usize>)) -> rig::Node {
    let matrix = node.matrix.map(|matrix| DAffine3::from_mat4(DMat4::from_cols_array(&matrix)));
    // An animated node may not have a matrix, but some exporters give it one.
    let defaults =
        matrix.filter(|matrix| matrix.matrix3.determinant().is_normal()).map_or(Parts::IDENTITY, |matrix| {
            let (scale, rotation, translation) = matrix.to_scale_rotation_translation();
            Parts { translation, rotation: rotation.into(), scale }
        });
    let parts = Parts {
        translation: node.translation.map_or(defaults.translation, DVec3::from),
        rotation: node.rotation.map_or(defaults.rotation, DVec4::from),
        scale: node.scale.map_or(defaults.scale, DVec3::from),
    };
    let is_hidden =
        node.extensions.visibility.as_ref().is_some_and(|visibility| visibility.visible == Some(false));
    // Some also write the identity beside the parts.
    rig::Node { parent, parts, matrix: matrix.filter(|&matrix| matrix != DAffine3::IDENTITY), is_hidden }
}
