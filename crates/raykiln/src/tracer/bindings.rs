//! What the Python package and the program need of a tracer. None of it is part of the supported API.

use super::{Lists, Tracer};
use crate::descriptor::{PrimitiveKind, PrimitiveKinds};
use crate::error::Result;
use crate::fallible;
use crate::layout::{SphereLeaf, StructureKind};
use crate::trace::{Hit, PointQuery};

#[doc(hidden)]
impl Tracer {
    /// How many of the words of [`Hit::to_words`] can differ among this tracer's hits.
    pub fn words_per_hit(&self) -> usize {
        let hierarchy = self.intersector().top.hierarchy;
        match hierarchy.root().kind {
            _ if !PrimitiveKinds::TRIANGLES.contains(hierarchy.kinds) => Hit::NORMAL_WORDS,
            StructureKind::Instances => Hit::INSTANCE_WORDS,
            StructureKind::Primitives => Hit::MESH_WORDS,
        }
    }

    /// The hit that gave these words, at the distance 0. Words that have all bits set give `None`.
    ///
    /// # Safety
    /// `words` has all bits set, or is the first [`words_per_hit`](Self::words_per_hit) of a hit that this tracer or
    /// a clone of it found at time 0.
    #[inline(always)]
    pub unsafe fn hit_of_words(&self, words: &[u32]) -> Option<Hit<'_>> {
        Hit::of_words(self.intersector().top.hierarchy, words)
    }

    /// The position of each geometry's first primitive among all those of the root.
    pub fn geometry_starts(&self) -> Vec<u32> {
        self.intersector().top.structure.geometries.iter().map(|geometry| geometry.first).collect()
    }

    /// The centre and the radius of each primitive of the root, at the first keyframe. They are NaN unless it is an
    /// active sphere. A root of instances gives none.
    pub fn spheres(&self) -> Result<Vec<[f32; 4]>> {
        let root = self.intersector().top.structure;
        if root.kind == StructureKind::Instances {
            return Ok(Vec::new());
        }
        let mut spheres = fallible::filled(root.block.header().primitives as usize, [f32::NAN; 4])?;
        let leaves =
            root.block.leaf_slots().map(|(keyframes, slot)| root.block.view(keyframes[0].children[slot], 0));
        for leaf in leaves.filter(|leaf| leaf.kind == PrimitiveKind::Sphere) {
            for lane in 0..leaf.count {
                spheres[leaf.id(lane) as usize] = SphereLeaf::sphere(leaf.bytes, leaf.count, lane);
            }
        }
        Ok(spheres)
    }

    /// For each query, the triangles within its radius, in order. They are numbered through all the geometries of the
    /// root, and instances are not entered.
    pub fn triangles_within(&self, queries: &[PointQuery]) -> Result<Lists<u32>> {
        Lists::gather(queries, |query, triangles| self.intersector().triangles_within(query, triangles))
    }
}
