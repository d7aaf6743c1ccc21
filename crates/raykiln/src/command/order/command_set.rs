//! Sets of command numbers that are cheap to copy, join and compare.
//!
//! A set is a trie of bits whose branches are shared between copies. A branch that is all ones collapses to
//! one word, so "everything so far" stays small, and operations skip what two sets share.

use std::cmp::Ordering;
use std::sync::Arc;

use super::steps;

/// The children of a branch. Tests and fuzzers must make tall tries of few commands.
const WIDTH: usize = if cfg!(feature = "testing") { 2 } else { 8 };

#[derive(Clone, Default)]
pub(crate) struct CommandSet {
    /// The highest word of 64 numbers that has members, and those. A set that grows by one command at a time
    /// then copies a path of its trie only once in 64 times.
    top: Word,
    /// The lower words.
    trie: Trie,
}

#[derive(Clone, Copy, Default)]
struct Word {
    position: u64,
    bits: u64,
}

#[derive(Clone, Default)]
struct Trie {
    /// The least at which the trie spans every member.
    height: u32,
    root: Subtrie,
}

#[derive(Clone)]
enum Subtrie {
    /// At height 0, 64 members. Above, only `EMPTY` or `FULL`.
    Bits(u64),
    Branch(Arc<[Subtrie; WIDTH]>),
}

const EMPTY: u64 = 0;
const FULL: u64 = u64::MAX;

impl Default for Subtrie {
    fn default() -> Self {
        Self::Bits(EMPTY)
    }
}

/// The child of a branch at `height` in which a word lies.
fn digit(position: u64, height: u32) -> usize {
    (position >> (WIDTH.ilog2() * (height - 1))) as usize % WIDTH
}

impl CommandSet {
    fn bits(&self, position: u64) -> u64 {
        if position == self.top.position { self.top.bits } else { self.trie.bits(position) }
    }

    pub(crate) fn contains(&self, number: u64) -> bool {
        self.bits(number / 64) >> (number % 64) & 1 == 1
    }

    pub(crate) fn insert(&mut self, number: u64) {
        self.insert_word(Word { position: number / 64, bits: 1 << (number % 64) });
    }

    fn insert_word(&mut self, word: Word) {
        match word.position.cmp(&self.top.position) {
            Ordering::Less => self.trie.insert(word),
            Ordering::Equal => self.top.bits |= word.bits,
            Ordering::Greater => self.trie.insert(std::mem::replace(&mut self.top, word)),
        }
    }

    pub(crate) fn extend(&mut self, other: &Self) {
        self.trie.extend(&other.trie);
        self.insert_word(other.top);
    }

    pub(crate) fn is_subset(&self, other: &Self) -> bool {
        // If `other` has our top word, its own is no lower, so the rest of ours can only be in its trie.
        self.top.bits & !other.bits(self.top.position) == 0 && self.trie.is_subset(&other.trie)
    }
}

impl Trie {
    fn spans(&self, position: u64) -> bool {
        position >> (WIDTH.ilog2() * self.height) == 0
    }

    fn bits(&self, position: u64) -> u64 {
        let (mut part, mut height) = (&self.root, self.height);
        loop {
            match part {
                Subtrie::Bits(bits) => return if self.spans(position) { *bits } else { EMPTY },
                Subtrie::Branch(children) => part = &children[digit(position, height)],
            }
            height -= 1;
        }
    }

    /// Adds a level above the root. The members stay the same.
    fn grow(&mut self) {
        if !self.root.is(&Subtrie::Bits(EMPTY)) {
            let mut children: [Subtrie; WIDTH] = Default::default();
            children[0] = std::mem::take(&mut self.root);
            self.root = Subtrie::Branch(Arc::new(children));
        }
        self.height += 1;
    }

    fn insert(&mut self, word: Word) {
        if word.bits & !self.bits(word.position) == 0 {
            return;
        }
        while !self.spans(word.position) {
            self.grow();
        }
        self.root.insert(word, self.height);
    }

    fn extend(&mut self, other: &Self) {
        while self.height < other.height {
            self.grow();
        }
        if other.height < self.height {
            let mut taller = other.clone();
            (other.height..self.height).for_each(|_| taller.grow());
            self.root = self.root.union(&taller.root);
        } else if !self.root.is(&other.root) {
            self.root = self.root.union(&other.root);
        }
    }

    fn is_subset(&self, other: &Self) -> bool {
        let same_span = (self.height..other.height).fold(&other.root, |part, _| part.child(0));
        self.height <= other.height && self.root.is_subset(same_span)
    }
}

impl Subtrie {
    /// A subtrie that is empty or full has children like itself.
    fn child(&self, digit: usize) -> &Self {
        match self {
            Self::Bits(_) => self,
            Self::Branch(children) => &children[digit],
        }
    }

    /// Whether the two are equal at a glance. Equal branches that are not shared do not count.
    fn is(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Bits(ours), Self::Bits(theirs)) => ours == theirs,
            (Self::Branch(ours), Self::Branch(theirs)) => Arc::ptr_eq(ours, theirs),
            _ => false,
        }
    }

    fn is_full(&self) -> bool {
        matches!(self, Self::Bits(FULL))
    }

    fn insert(&mut self, word: Word, height: u32) {
        steps::count(1);
        match self {
            Self::Bits(bits) if height == 0 => *bits |= word.bits,
            Self::Bits(FULL) => {}
            Self::Bits(_) => {
                *self = Self::Branch(Arc::default());
                self.insert(word, height);
            }
            Self::Branch(children) => {
                Arc::make_mut(children)[digit(word.position, height)].insert(word, height - 1);
                if children.iter().all(Self::is_full) {
                    *self = Self::Bits(FULL);
                }
            }
        }
    }

    /// Of two of the same height. The result is one of them, and not a copy, wherever it can be.
    fn union(&self, other: &Self) -> Self {
        steps::count(1);
        match (self, other) {
            (Self::Bits(ours), Self::Bits(theirs)) => Self::Bits(ours | theirs),
            (Self::Bits(FULL), _) | (_, Self::Bits(EMPTY)) => self.clone(),
            (Self::Bits(_), _) | (_, Self::Bits(_)) => other.clone(),
            (Self::Branch(ours), Self::Branch(theirs)) if Arc::ptr_eq(ours, theirs) => self.clone(),
            (Self::Branch(ours), Self::Branch(theirs)) => {
                let children = std::array::from_fn(|digit| ours[digit].union(&theirs[digit]));
                let is_result = |part: &[Self; WIDTH]| part.iter().zip(&children).all(|(a, b)| a.is(b));
                if children.iter().all(Self::is_full) {
                    Self::Bits(FULL)
                } else if is_result(ours) {
                    self.clone()
                } else if is_result(theirs) {
                    other.clone()
                } else {
                    Self::Branch(Arc::new(children))
                }
            }
        }
    }

    fn is_subset(&self, other: &Self) -> bool {
        steps::count(1);
        match (self, other) {
            (Self::Bits(ours), Self::Bits(theirs)) => ours & !theirs == 0,
            (Self::Branch(ours), Self::Branch(theirs)) => {
                Arc::ptr_eq(ours, theirs) || ours.iter().zip(&**theirs).all(|(a, b)| a.is_subset(b))
            }
            // A branch is neither empty nor full.
            (Self::Bits(bits), _) => *bits == EMPTY,
            (_, Self::Bits(bits)) => *bits == FULL,
        }
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::CommandSet;

    #[test]
    fn agrees_with_a_plain_set() {
        for seed in 0..20 {
            let mut random = fastrand::Rng::with_seed(seed);
            let mut sets = vec![(CommandSet::default(), BTreeSet::new()); 6];
            for step in 1..120 {
                let (from, to) = (random.usize(..6), random.usize(..6));
                let (other, plain_other) = sets[from].clone();
                let (set, plain) = &mut sets[to];
                assert_eq!(set.is_subset(&other), plain.is_subset(&plain_other));
                match random.u8(..5) {
                    0 => (*set, *plain) = (other, plain_other),
                    1 => {
                        set.extend(&other);
                        plain.extend(plain_other);
                    }
                    _ => {
                        let start = random.u64(..step * step / 2 + 1) / 32 * 32;
                        for number in start..start + [1, 32, 600][random.usize(..3)] {
                            set.insert(number);
                            plain.insert(number);
                        }
                    }
                }
                assert!((0..9000).step_by(7).all(|number| set.contains(number) == plain.contains(&number)));
                assert!(!set.contains(u64::MAX));
            }
        }
    }
}
