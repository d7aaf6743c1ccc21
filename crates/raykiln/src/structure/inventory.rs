//! Reads back what a structure was built from, for those who have loaded it and have no descriptor.

use super::AccelerationStructure;
use crate::descriptor::{Instance, InstanceOptions, Usage};
use crate::error::{Error, Result};
use crate::layout::{GeometryRecord, InstanceLeaf, InstanceRecord, PairView, StructureKind};
use crate::math::is_in_range;

/// A triangle as a structure holds it: in floats, and after its geometry's transform.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct StoredTriangle {
    /// The geometry's position in its descriptor.
    pub geometry: u32,
    /// The triangle's position in its geometry.
    pub primitive: u32,
    /// The corners in their original order, at the first keyframe.
    pub vertices: [[f32; 3]; 3],
}

impl AccelerationStructure {
    /// The usage with which it was built, and which a refit's descriptor must have.
    ///
    /// # Errors
    /// Those of [`compacted_size`](Self::compacted_size).
    pub fn usage(&self) -> Result<Usage> {
        Ok(self.0.read()?.block().header().usage())
    }

    /// The children of an instance structure, as its last descriptor listed them. A primitive structure has none.
    ///
    /// # Errors
    /// Those of [`compacted_size`](Self::compacted_size).
    pub fn children(&self) -> Result<Vec<Self>> {
        Ok(self.0.read()?.children.links.iter().map(|link| link.structure.clone()).collect())
    }

    /// The instances, in the order of the descriptor. A primitive structure has none.
    ///
    /// Each names a position among the [`children`](Self::children), or `u32::MAX` for the null id. One that
    /// moves has its transform at time 0. An inactive one has a mask and options of 0.
    ///
    /// # Errors
    /// Those of [`compacted_size`](Self::compacted_size).
    pub fn instances(&self) -> Result<Vec<Instance>> {
        self.instances_by(|leaf| (leaf.mask, leaf.options & InstanceOptions::all()))
    }

    /// For the Python package, and not supported: [`instances`](Self::instances) that a refit can bring back. Inactive ones
    /// have their masks and options, or all bits if a file of version 1 has lost those.
    #[doc(hidden)]
    pub fn instances_as_given(&self) -> Result<Vec<Instance>> {
        self.instances_by(|leaf| {
            if leaf.has_visibility() { leaf.visibility() } else { (!0, InstanceOptions::empty()) }
        })
    }

    fn instances_by(&self, visibility: fn(&InstanceLeaf) -> (u32, InstanceOptions)) -> Result<Vec<Instance>> {
        let contents = self.0.read()?;
        let block = contents.block();
        if block.header().kind() != StructureKind::Instances {
            return Ok(Vec::new());
        }
        let hidden = |&InstanceRecord { transform, user_id, child, function_offset, .. }| Instance {
            mask: 0,
            ..Instance::new(child).transform(transform).user_id(user_id).function_offset(function_offset)
        };
        let mut instances: Vec<Instance> = block.table().iter().map(hidden).collect();
        for (keyframes, slot) in block.leaf_slots() {
            let leaf: &InstanceLeaf = block.read(keyframes[0].children[slot].offset());
            let instance = &mut instances[leaf.instance as usize];
            (instance.mask, instance.options) = visibility(leaf);
        }
        Ok(instances)
    }

    /// The indices of all triangles, inactive ones included, by geometry and primitive: what a refit's
    /// descriptor must have. Only a structure with [`Usage::REFIT`] keeps them.
    ///
    /// # Errors
    /// [`Error::NotRefittable`] without that usage, and those of [`compacted_size`](Self::compacted_size).
    pub fn indices(&self) -> Result<Vec<[u32; 3]>> {
        let (contents, mut triangles) = (self.0.read()?, Vec::new());
        let block = contents.block();
        if !block.header().usage().contains(Usage::REFIT) {
            return Err(Error::NotRefittable { label: self.label() });
        }
        let leaves = block.leaf_slots().map(|(keyframes, slot)| keyframes[0].children[slot]);
        for leaf in leaves.filter(|leaf| leaf.is_pairs()) {
            let bytes = block.leaf(leaf, 0);
            let pairs = PairView::new(bytes, leaf.pair_count());
            let numbered = |lane| (pairs.id(lane).triangle(), pairs.vertex_numbers(bytes, lane));
            triangles.extend(pairs.triangles().map(numbered));
        }
        triangles.sort_unstable_by_key(|&(id, _)| id);
        Ok(triangles.into_iter().map(|(_, indices)| indices).collect())
    }

    /// The active triangles of this structure, without those of its children, by geometry and primitive.
    ///
    /// # Errors
    /// Those of [`compacted_size`](Self::compacted_size).
    pub fn triangles(&self) -> Result<Vec<StoredTriangle>> {
        let (contents, mut triangles) = (self.0.read()?, Vec::new());
        let block = contents.block();
        let leaves = block.leaf_slots().map(|(keyframes, slot)| keyframes[0].children[slot]);
        for leaf in leaves.filter(|leaf| leaf.is_pairs()) {
            let pairs = PairView::new(block.leaf(leaf, 0), leaf.pair_count());
            let records = block.table::<GeometryRecord>();
            triangles.extend(pairs.triangles().map(|lane| {
                let id = pairs.id(lane).triangle();
                let geometry = GeometryRecord::holding(records, id);
                let primitive = id - records[geometry].first;
                StoredTriangle { geometry: geometry as u32, primitive, vertices: pairs.vertices(lane) }
            }));
        }
        // A split triangle is in several leaves. The sort is stable, as only its first copy in a leaf is whole.
        triangles.sort_by_key(|triangle| (triangle.geometry, triangle.primitive));
        triangles.dedup_by_key(|triangle| (triangle.geometry, triangle.primitive));
        triangles.retain(|triangle| is_in_range(triangle.vertices.as_flattened()));
        Ok(triangles)
    }
}
