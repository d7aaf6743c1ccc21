//! A hit as a few words, for a caller that keeps millions of hits and looks up their attributes later.

use super::hierarchy::Hierarchy;
use super::hit::{Hit, PrimitiveHit, Tag};
use crate::descriptor::PrimitiveKind;
use crate::layout::Child;
use crate::simd::prefetch_all;

impl<'a> Hit<'a> {
    /// The words that a hit needs in a lone mesh, under instances, and among other kinds than triangles.
    pub(crate) const MESH_WORDS: usize = 4;
    pub(crate) const INSTANCE_WORDS: usize = 7;
    pub(crate) const NORMAL_WORDS: usize = 10;

    /// For the Python package, and not supported: fills `words` with all but the distance and the time. Its length is
    /// the tracer's `words_per_hit`.
    #[doc(hidden)]
    #[inline(always)]
    pub fn to_words(&self, words: &mut [u32]) {
        let PrimitiveHit { parameters: [u, v], tag, leaf, structure, path, .. } = self.found;
        let (in_mesh, rest) = words.split_at_mut(Self::MESH_WORDS);
        in_mesh.copy_from_slice(&[u.to_bits(), v.to_bits(), tag.0, leaf.0]);
        let Some((place, rest)) = rest.split_first_chunk_mut() else { return };
        *place = [structure, path as u32, (path >> 32) as u32];
        if let Some(normal) = rest.first_chunk_mut() {
            *normal = self.object_normal().map(f32::to_bits);
        }
    }

    /// For the same: starts to fetch the leaf, whose vertices the normal needs.
    #[doc(hidden)]
    #[inline(always)]
    pub fn prefetch_leaf(&self) {
        prefetch_all(self.structure().near(self.found.leaf), 256);
    }

    /// The reverse of [`to_words`](Self::to_words).
    #[inline(always)]
    pub(crate) fn of_words(hierarchy: &'a Hierarchy<'a>, words: &[u32]) -> Option<Self> {
        let (&[u, v, tag, leaf], rest) = words.split_first_chunk()?;
        let at_root = [hierarchy.root().number, 0, 0];
        let (&[structure, low, high], rest) = rest.split_first_chunk().unwrap_or((&at_root, &[]));
        let found = PrimitiveHit {
            distance: 0.0,
            parameters: [u, v].map(f32::from_bits),
            tag: Some(Tag(tag)).filter(|&tag| tag != Tag::NONE)?,
            leaf: Child(leaf),
            structure,
            path: u64::from(high) << 32 | u64::from(low),
        };
        let mut hit = Self::new(hierarchy, found, 0.0);
        if let Some(normal) = rest.first_chunk().filter(|_| hit.kind() != PrimitiveKind::Triangle) {
            hit.set_normal(normal.map(f32::from_bits));
        }
        Some(hit)
    }
}
