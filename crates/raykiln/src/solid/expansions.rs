//! For each box of a tree, the moments of the triangles in it (Barill and others, "Fast Winding Numbers for Soups
//! and Clouds", 2018).

use std::array::from_fn;

use bytemuck::{Pod, Zeroable};

use super::first_copies::FirstCopies;
use super::moments::Moments;
use crate::error::Result;
use crate::fallible;
use crate::layout::{Block, Child, InstanceLeaf, InstanceRecord, Node, PairView, StructureKind, WIDTH};
use crate::math::transform::Affine;
use crate::math::{Point, dot, subtract, widen};
use crate::memory::Storage;
use crate::simd::SetBits;

/// The expansions of the eight slots of a node.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, align(32))]
pub(crate) struct NodeExpansions {
    /// The slots that hold a triangle that counts.
    pub(crate) used: u32,
    /// For a leaf of pairs, the lanes that count, and those of them that count with the other sign.
    pub(crate) counted: [u8; WIDTH],
    pub(crate) flipped: [u8; WIDTH],
    unused: [u32; 3],
    pub(crate) centres: [[f32; WIDTH]; 3],
    /// One over the radius of a ball that holds the triangles. It is 0 if they move, so that no point is far from them.
    pub(crate) per_radius: [f32; WIDTH],
    /// The [`Moments`], with the radius as the unit of length.
    pub(crate) moments: [[[f32; WIDTH]; 10]; 3],
    /// The bits that all the instances in a slot, at any level, have in their masks, and those that any has.
    pub(crate) masks: [[u32; WIDTH]; 2],
}

pub(crate) struct Expansions {
    /// In the order of the nodes.
    nodes: Storage,
    /// Of one node at all its keyframes.
    node_bytes: u32,
    /// `None` if no triangle counts.
    whole: Option<Cluster>,
}

impl Expansions {
    /// `weight` gives that of a triangle from its id, and `child` the expansions of an instance's child, if it has any.
    pub(crate) fn new<'c>(
        block: Block,
        weight: &dyn Fn(u32) -> i8,
        child: &dyn Fn(&InstanceLeaf) -> Option<&'c Self>,
    ) -> Result<Self> {
        let (header, mut first_copies) = (block.header(), FirstCopies::new(block)?);
        let (count, node_bytes) = (header.nodes as usize, (header.keyframes() * size_of::<Node>()) as u32);
        let mut storage = Storage::to_fill(count.saturating_mul(size_of::<NodeExpansions>()))?;
        let nodes: &mut [NodeExpansions] = bytemuck::cast_slice_mut(&mut storage);
        // Nodes are stored depth first. Taken backwards, each finds its subtrees on top of this stack, the first last.
        let mut subtrees = fallible::with_capacity(WIDTH * header.depth as usize)?;
        for (number, expansions) in nodes.iter_mut().enumerate().rev() {
            let node: &Node = block.read(Child::ROOT.offset() + number * node_bytes as usize);
            let mut clusters = [None; WIDTH];
            for (slot, (cluster, &below)) in clusters.iter_mut().zip(&node.children).enumerate() {
                if below.is_node() {
                    *cluster = subtrees.pop().flatten();
                } else if below == Child::UNUSED {
                    continue;
                } else if header.kind() == StructureKind::Instances {
                    let instance: &InstanceLeaf = block.read(below.offset());
                    let inner = child(instance).and_then(|expansions| expansions.whole.as_ref());
                    *cluster =
                        inner.map(|inner| inner.placed(instance, &block.table()[instance.instance as usize]));
                } else if below.is_pairs() {
                    let (pairs, mut weights) =
                        (PairView::new(block.leaf(below, 0), below.pair_count()), [0; 8]);
                    for lane in SetBits(first_copies.lanes(below).into()) {
                        weights[lane] = weight(pairs.id(lane).triangle());
                        expansions.counted[slot] |= u8::from(weights[lane] != 0) << lane;
                        expansions.flipped[slot] |= u8::from(weights[lane] < 0) << lane;
                    }
                    *cluster = Cluster::of_triangles(pairs, expansions.counted[slot], weights);
                    if let Some(cluster) = cluster {
                        cluster.moves = header.timeline.moves() || header.timeline.vanishes != [0; 2];
                    }
                }
                if let Some(cluster) = cluster {
                    cluster.store(expansions, slot);
                }
            }
            subtrees.push(Cluster::union(&clusters));
        }
        Ok(Self { nodes: storage, node_bytes, whole: subtrees.pop().flatten() })
    }

    /// Those of a structure in which no triangle counts.
    pub(crate) fn none() -> Result<Self> {
        Ok(Self { nodes: Storage::new(0)?, node_bytes: 0, whole: None })
    }

    #[inline(always)]
    pub(crate) fn is_empty(&self) -> bool {
        self.whole.is_none()
    }

    /// The expansions are not empty.
    #[inline(always)]
    pub(crate) fn node(&self, node: Child) -> &NodeExpansions {
        &bytemuck::cast_slice(&self.nodes)[((node.0 - Child::ROOT.0) / self.node_bytes) as usize]
    }
}

/// Some triangles, as seen from afar.
#[derive(Clone, Copy)]
struct Cluster {
    corners: [Point; 2],
    /// The middle of the corners, rounded to `f32`.
    centre: Point,
    radius: f64,
    moments: Moments,
    /// As in [`NodeExpansions`].
    masks: [u32; 2],
    moves: bool,
}

impl Cluster {
    /// An empty one around the points; `None` without any.
    #[inline]
    fn around(mut points: impl Iterator<Item = Point>) -> Option<Self> {
        let mut corners = [points.next()?; 2];
        points.for_each(|point| {
            for (axis, value) in point.into_iter().enumerate() {
                let [low, high] = [corners[0][axis], corners[1][axis]];
                corners[0][axis] = if value < low { value } else { low };
                corners[1][axis] = if value > high { value } else { high };
            }
        });
        let centre = widen(from_fn(|axis| (0.5 * (corners[0][axis] + corners[1][axis])) as f32));
        Some(Self { corners, centre, radius: 0.0, moments: Moments::default(), masks: [!0, 0], moves: false })
    }

    fn of_triangles(pairs: PairView, lanes: u8, weights: [i8; 8]) -> Option<Self> {
        let (mut triangles, count) = ([([[0.0; 3]; 3], 0.0); 8], lanes.count_ones() as usize);
        for (triangle, lane) in triangles.iter_mut().zip(SetBits(lanes.into())) {
            *triangle = (pairs.vertices(lane).map(widen), weights[lane].into());
        }
        let mut cluster = Self::around(triangles[..count].iter().flat_map(|(corners, _)| *corners))?;
        let mut squared_radius = 0.0;
        for (corners, weight) in &triangles[..count] {
            let offsets = corners.map(|corner| subtract(corner, cluster.centre));
            cluster.moments.add_triangle(offsets, *weight);
            squared_radius =
                offsets.iter().fold(squared_radius, |most, &offset| dot(offset, offset).max(most));
        }
        Some(Self { radius: squared_radius.sqrt(), ..cluster })
    }

    fn union(parts: &[Option<Self>]) -> Option<Self> {
        let mut union = Self::around(parts.iter().flatten().flat_map(|part| part.corners))?;
        parts.iter().flatten().for_each(|part| union.absorb(part));
        Some(union)
    }

    /// Adds a part that lies within the corners.
    #[inline]
    fn absorb(&mut self, part: &Self) {
        let (offset, [low, high]) = (subtract(part.centre, self.centre), part.corners);
        let farthest = from_fn(|axis| (self.centre[axis] - low[axis]).max(high[axis] - self.centre[axis]));
        let reach = (dot(offset, offset).sqrt() + part.radius).min(dot(farthest, farthest).sqrt());
        self.moments.add(&part.moments, offset);
        self.masks = [self.masks[0] & part.masks[0], self.masks[1] | part.masks[1]];
        (self.radius, self.moves) = (self.radius.max(reach), self.moves || part.moves);
    }

    /// Its image under an instance.
    fn placed(&self, leaf: &InstanceLeaf, record: &InstanceRecord) -> Self {
        let transform = Affine::new(&record.transform);
        let ends = self.corners.map(|corner| subtract(corner, self.centre));
        let halves = transform.magnitudes().vector(from_fn(|axis| ends[1][axis].max(-ends[0][axis])));
        let centre = transform.point(self.centre);
        let image = Self {
            corners: [subtract(centre, halves), subtract(centre, halves.map(|half| -half))],
            centre,
            radius: self.radius * transform.stretch(),
            moments: self.moments.transformed(&transform),
            masks: [self.masks[0] & leaf.mask, self.masks[1] | leaf.mask],
            moves: self.moves || leaf.options.contains(InstanceLeaf::MOVING),
        };
        // This rounds the centre.
        Self::union(&[Some(image)]).unwrap_or(image)
    }

    fn store(&self, node: &mut NodeExpansions, slot: usize) {
        node.used |= 1 << slot;
        [node.masks[0][slot], node.masks[1][slot]] = self.masks;
        if self.moves {
            return;
        }
        node.per_radius[slot] = (self.radius.recip() as f32).min(f32::MAX);
        let unit = f64::from(node.per_radius[slot]);
        let scales = [unit * unit, unit * unit * unit, unit * unit * unit * unit];
        for axis in 0..3 {
            node.centres[axis][slot] = self.centre[axis] as f32;
            for term in 0..10 {
                let moment = (self.moments.0[axis][term] * scales[term.div_ceil(3).min(2)]) as f32;
                // What rounding leaves of a zero could make products denormal, and so slow.
                node.moments[axis][term][slot] = if moment.abs() < 1e-12 { 0.0 } else { moment };
            }
        }
    }
}
