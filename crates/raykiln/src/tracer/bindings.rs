//! What the Python package needs of a tracer. None of it is part of the supported API.

use super::{Lists, Tracer};
use crate::descriptor::PrimitiveKinds;
use crate::error::Result;
use crate::layout::StructureKind;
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

    /// For each query, the triangles within its radius, in order. They are numbered through all the geometries of the
    /// root, and instances are not entered.
    pub fn triangles_within(&self, queries: &[PointQuery]) -> Result<Lists<u32>> {
        Lists::gather(queries, |query, triangles| self.intersector().triangles_within(query, triangles))
    }
}
