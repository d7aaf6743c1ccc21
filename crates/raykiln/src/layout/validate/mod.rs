//! Checks a block that may hold anything.
//!
//! [`validate`] checks what keeps every later call from undefined behaviour, a panic and a hang, and
//! those calls keep what it checks. The floats of leaves, records and keyframes may be anything: no
//! address and no loop depends on them. [`validate_contents`] checks that no hit can be lost.

mod contents;
mod damage;
mod summary;
mod tree;

pub(crate) use self::contents::validate_contents;
pub(crate) use self::damage::{Damage, Summary, require};
use super::block::Block;
use crate::simd::{Backend, dispatch};

/// `children` describes the list that is kept beside the block. Nothing is allocated.
pub(crate) fn validate(block: Block, children: &[Summary]) -> Result<Summary, Damage> {
    summary::check(block, children)?;
    let below = dispatch!(Backend::detect(), simd => tree::check(simd, block, children))?;
    let own = Summary::of(block.header());
    Ok(Summary { work: own.work.saturating_add(below), ..own })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::layout::{Child, Header, Node};
    use crate::memory::Storage;
    use crate::{AccelerationStructure, Triangles};

    /// The reason for which a block of 200 separate triangles is refused after `damage`.
    fn reason_after(damage: impl FnOnce(&mut [u8], usize)) -> Option<&'static str> {
        let positions: Vec<_> = (0..600).map(|n| [n as f32, (n % 3 / 2) as f32, 0.0]).collect();
        let bytes =
            AccelerationStructure::new(&Triangles::unindexed(&positions).into()).unwrap().bytes().unwrap();
        let mut storage = Storage::new(bytes.len()).unwrap();
        storage.copy_from_slice(&bytes);
        let first_leaf = Block(&storage).header().sections().leaves.start;
        damage(&mut storage, first_leaf);
        let block = Block(&storage);
        validate(block, &[]).and_then(|_| validate_contents(block)).err().map(|damage| damage.reason)
    }

    fn root(bytes: &mut [u8]) -> &mut Node {
        bytemuck::from_bytes_mut(&mut bytes[Child::ROOT.offset()..][..size_of::<Node>()])
    }

    fn header(bytes: &mut [u8]) -> &mut Header {
        bytemuck::from_bytes_mut(&mut bytes[..size_of::<Header>()])
    }

    #[test]
    fn the_empty_block_is_valid() {
        let storage = crate::layout::empty_block().unwrap();
        assert_eq!(validate(Block(&storage), &[]).and_then(|_| validate_contents(Block(&storage))), Ok(()));
    }

    #[test]
    fn each_kind_of_damage_is_named() {
        assert_eq!(reason_after(|_, _| ()), None);
        assert_eq!(reason_after(|bytes, _| header(bytes).items += 1), Some("the sections run past the end"));
        assert_eq!(
            reason_after(|bytes, _| header(bytes).primitives -= 1),
            Some("the table contradicts the header")
        );
        assert_eq!(
            reason_after(|bytes, _| header(bytes).depth += 1),
            Some("the tree contradicts the header")
        );
        assert_eq!(
            reason_after(|bytes, _| root(bytes).children[0] = Child::ROOT),
            Some("a node is out of place")
        );
        assert_eq!(
            reason_after(|bytes, _| root(bytes).children[0] = Child::END),
            Some("a leaf is of the wrong kind")
        );
        assert_eq!(
            reason_after(|bytes, _| root(bytes).planes[0][1][0] -= 2.0),
            Some("a box is not inside its parent's")
        );
        let far_vertex =
            |bytes: &mut [u8], leaf: usize| bytes[leaf..][..4].copy_from_slice(&1e6_f32.to_ne_bytes());
        assert_eq!(reason_after(far_vertex), Some("a primitive is not inside its box"));
    }
}
