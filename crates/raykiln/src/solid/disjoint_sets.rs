//! Union-find, in which each member also knows whether it is opposed to the root of its set.

use crate::error::Result;
use crate::fallible;

/// For each member, twice the number of its parent, plus 1 if the two are opposed.
pub(super) struct DisjointSets(Vec<u32>);

impl DisjointSets {
    pub(super) fn new(count: usize) -> Result<Self> {
        let mut links = fallible::with_capacity(count)?;
        links.extend((0..count as u32).map(|member| 2 * member));
        Ok(Self(links))
    }

    /// The root, which is the lowest member of the set, and whether `member` is opposed to it.
    #[inline]
    pub(super) fn find(&mut self, mut member: usize) -> (usize, bool) {
        let mut is_opposed = false;
        loop {
            let link = self.0[member];
            if link as usize / 2 == member {
                return (member, is_opposed);
            }
            // Path halving.
            let shortcut = self.0[link as usize / 2] ^ (link & 1);
            self.0[member] = shortcut;
            (member, is_opposed) = (shortcut as usize / 2, is_opposed != (shortcut & 1 == 1));
        }
    }

    #[inline]
    pub(super) fn root(&mut self, member: usize) -> usize {
        self.find(member).0
    }

    /// Two members of one set stay as they are, even if that contradicts `are_opposed`.
    #[inline]
    pub(super) fn unite(&mut self, [first, second]: [usize; 2], are_opposed: bool) {
        let ((first, first_opposed), (second, second_opposed)) = (self.find(first), self.find(second));
        if first != second {
            let is_opposed = first_opposed ^ second_opposed ^ are_opposed;
            self.0[first.max(second)] = 2 * first.min(second) as u32 + u32::from(is_opposed);
        }
    }
}
