//! Takes many half lines through their meshes, breadth first.
//!
//! Counting crossings needs no order and has no early end. So each step only appends to a list of nodes and to one of
//! leaves, without a branch to guess, and the steps of a list wait for memory at the same time.

use crate::layout::{Child, WIDTH};
use crate::simd::{Backend, SetBits, Simd, Vector, dispatch};
use crate::solid::Topology;
use crate::trace::hierarchy::StructureView;
use crate::trace::intersect::half_line::HalfLine;
use crate::trace::intersect::triangle_leaf::{Pairs, TriangleLeaf, spare_lanes};

/// The most half lines of one call.
pub(crate) const HALF_LINES: usize = 128;

/// More half lines start whenever fewer nodes than this are waiting.
const WAITING: usize = 64;

/// The entries of a list. A half line that finds one full is left in doubt.
const CAPACITY: usize = 6 * WAITING;

/// A half line in the space of a mesh.
#[derive(Clone, Copy)]
pub(crate) struct MeshLine<'a> {
    pub(crate) mesh: &'a StructureView<'a>,
    /// With this, each triangle counts by its weight.
    pub(crate) topology: Option<&'a Topology>,
    pub(crate) line: HalfLine,
    /// The count must hold wherever within this the origin lies on each axis. It covers one more rounding of that.
    pub(crate) error: f32,
}

/// The triangles that a half line crosses whose normals point along its axis, less the others.
#[derive(Clone, Copy, Default)]
pub(crate) struct Count {
    sum: i32,
    /// If not 0, the sum means nothing, and the half line must be taken again alone.
    doubts: u32,
}

impl Count {
    /// Whether the sum is odd, or else whether it is not 0. `None` if it is in doubt.
    #[inline(always)]
    pub(crate) fn is_inside(&self, is_by_parity: bool) -> Option<bool> {
        (self.doubts == 0).then_some(self.sum & if is_by_parity { 1 } else { !0 } != 0)
    }
}

/// Nodes or leaves, each with the number of the half line that has reached it.
struct List {
    children: [u32; CAPACITY + WIDTH],
    lines: [u32; CAPACITY + WIDTH],
}

impl List {
    const EMPTY: Self = Self { children: [0; _], lines: [0; _] };

    /// Writes the `slots` from `length` on, which is at most the capacity, and returns the new length.
    #[inline(always)]
    fn append<V: Vector>(&mut self, length: usize, children: V, slots: u32, line: u32) -> usize {
        self.children[length..][..WIDTH].copy_from_slice(&children.pack(slots).to_bits());
        self.lines[length..][..WIDTH].fill(line);
        length + slots.count_ones() as usize
    }

    #[inline(always)]
    fn entries(&self, length: usize) -> impl Iterator<Item = (Child, usize)> {
        let entries = self.children[..length].iter().zip(&self.lines);
        entries.map(|(&child, &line)| (Child(child), line as usize % HALF_LINES))
    }
}

/// A triangle that was split counts more than once.
///
/// # Safety
/// Each mesh is a primitive structure that holds only triangles, which stand still.
#[inline(never)]
pub(crate) unsafe fn count(backend: Backend, lines: &[MeshLine]) -> [Count; HALF_LINES] {
    // SAFETY: the caller's promise.
    dispatch!(backend, simd => simd.call(#[inline(always)] || unsafe { count_with(simd, lines) }))
}

/// # Safety
/// As for [`count`].
#[cfg_attr(optimized, inline(always))]
unsafe fn count_with<S: Simd>(simd: S, lines: &[MeshLine]) -> [Count; HALF_LINES] {
    let (mut counts, mut boxes) = ([Count::default(); HALF_LINES], [[[0.0; 3]; 2]; HALF_LINES]);
    for (corners, MeshLine { line, error, .. }) in boxes.iter_mut().zip(lines) {
        let [low, high] = line.corners();
        *corners = [low.map(|plane| plane - error), high.map(|plane| plane + error)];
    }
    let mut lists = [List::EMPTY; 3];
    let [mut nodes, mut next, leaves] = lists.each_mut();
    let (mut waiting, mut unstarted) = (0, 0..lines.len() as u32);
    loop {
        for line in unstarted.by_ref().take(WAITING.saturating_sub(waiting)) {
            (nodes.children[waiting], nodes.lines[waiting]) = (Child::ROOT.0, line);
            waiting += 1;
        }
        if waiting == 0 {
            return counts;
        }
        let (mut node_count, mut leaf_count) = (0, 0);
        for (child, line) in nodes.entries(waiting) {
            if node_count.max(leaf_count) > CAPACITY {
                counts[line].doubts = 1;
                continue;
            }
            // SAFETY: `child` is the root or comes from one of the nodes of the line's mesh.
            let (node, [low, high]) = (unsafe { lines[line].mesh.node(child) }, &boxes[line]);
            let mut is_touched = simd.splat_bits(!0);
            for (axis, [lows, highs]) in node.planes.iter().enumerate() {
                is_touched = is_touched
                    & simd.load(lows).le(simd.splat(high[axis]))
                    & simd.splat(low[axis]).le(simd.load(highs));
            }
            let (touched, children, inner) =
                (is_touched.sign_bits(), node.child_lanes(simd), node.occupants(simd).0 as u32);
            node_count = next.append(node_count, children, touched & inner, line as u32);
            leaf_count = leaves.append(leaf_count, children, touched & !inner, line as u32);
        }
        for (child, line) in leaves.entries(leaf_count) {
            let (count, &MeshLine { mesh, topology, ref line, error }) = (&mut counts[line], &lines[line]);
            // SAFETY: one of the mesh's nodes names it in a slot that is not empty, and all its leaves hold pairs.
            let pairs = unsafe { Pairs::new(mesh, child) };
            let (mut rows, spare) = (pairs.rows(simd, line.axes()), spare_lanes(simd, pairs));
            for row in rows.as_flattened_mut() {
                *row = *row | spare;
            }
            let screened = line.screen(simd, rows, [simd.splat(error); 3], pairs.mask());
            count.doubts |= screened.doubtful;
            match topology.filter(|topology| topology.has_weights()) {
                None => {
                    count.sum += 2 * (screened.crossed & screened.leaves).count_ones() as i32
                        - screened.crossed.count_ones() as i32
                }
                Some(topology) => {
                    for lane in SetBits(screened.crossed.into()) {
                        let sign = 2 * (screened.leaves >> lane & 1) as i32 - 1;
                        count.sum += sign * i32::from(topology.weight(pairs.id(lane).triangle()));
                    }
                }
            }
        }
        std::mem::swap(&mut nodes, &mut next);
        waiting = node_count;
    }
}
