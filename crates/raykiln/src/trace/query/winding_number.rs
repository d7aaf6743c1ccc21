//! The generalised winding number: the solid angle of all triangles, over that of a sphere.
//!
//! A box that is far from the point gives its expansion, and one that is near is entered.

use std::f64::consts::PI;

use super::intersector::Intersector;
use super::point_and_box::PointQuery;
use crate::error::Result;
use crate::layout::{Child, MAX_DEPTH, StructureKind, WIDTH};
use crate::math::{Point, widen};
use crate::memory::UninitArray;
use crate::simd::{SIGN_BIT, SetBits, Simd, Vector, dispatch};
use crate::solid::{Expansions, NodeExpansions, Orientation};
use crate::trace::intersect::box_triangle::touches;
use crate::trace::intersect::solid_angle::{Viewpoint, arc_tangents, exact_tangent};
use crate::trace::traverse::proximity::{Leaf, PlacedStructure};

/// A winding number, and what was seen on the way to it.
pub(super) struct WindingSum {
    point: Point,
    orientation: Orientation,
    pub(super) number: f64,
    /// The greatest magnitude of the winding number of one placed mesh.
    pub(super) greatest_part: f64,
    pub(super) is_on_surface: bool,
}

impl<'a> Intersector<'a> {
    pub(crate) fn winding_number(&self, query: &PointQuery) -> Result<f32> {
        let Some(top) = self.placed_top(query) else { return Ok(f32::NAN) };
        Ok(self.winding_sum(&top, query.position, Orientation::AsGiven)?.number as f32)
    }

    #[inline(never)]
    pub(super) fn winding_sum(
        &self,
        top: &PlacedStructure<'a>,
        position: [f32; 3],
        orientation: Orientation,
    ) -> Result<WindingSum> {
        let expansions = self.top.hierarchy.expansions(top.context.structure, orientation)?;
        let mut sum = WindingSum {
            point: widen(position),
            orientation,
            number: 0.0,
            greatest_part: 0.0,
            is_on_surface: false,
        };
        dispatch!(self.backend, simd => sum.add_structure(simd, top, expansions));
        Ok(sum)
    }
}

impl WindingSum {
    fn add_structure<S: Simd>(&mut self, simd: S, placed: &PlacedStructure, expansions: &Expansions) {
        let structure = placed.context.structure;
        let is_mesh = structure.kind == StructureKind::Primitives;
        if expansions.is_empty() || is_mesh && structure.timeline.hides(placed.time) {
            return;
        }
        let angle = simd.call(
            #[inline(always)]
            || self.walk(simd, placed, expansions),
        );
        let number = angle / (4.0 * PI);
        self.number += number;
        if is_mesh {
            self.greatest_part = self.greatest_part.max(number.abs());
        }
    }

    /// The solid angle of one structure, without that of the instances that it enters, which add their own.
    #[inline(always)]
    fn walk<S: Simd>(&mut self, simd: S, placed: &PlacedStructure, expansions: &Expansions) -> f64 {
        let (structure, viewpoint) =
            (placed.context.structure, Viewpoint::new(self.point, placed.to_world.as_ref()));
        let (is_mesh, space) = (structure.kind == StructureKind::Primitives, placed.own_space());
        // No more than seven siblings wait for each node above.
        let mut stack = UninitArray::<Child, { WIDTH * MAX_DEPTH }>::new();
        let (mut waiting, mut angles) = (stack.stack(), simd.splat(0.0));
        waiting.push(Child::ROOT);
        while let Some(child) = waiting.pop() {
            // SAFETY: `child` is the root or comes from one of the structure's nodes.
            let (node, clusters) = (unsafe { structure.node(child) }, expansions.node(child));
            let whole = if is_mesh { clusters.used } else { wholly_seen(clusters, placed.mask) };
            let (far, far_angles) = viewpoint.clusters(simd, clusters, whole);
            angles = angles + far_angles;
            for slot in SetBits((clusters.used & !far).into()) {
                let below = node.children[slot];
                if below.is_node() {
                    waiting.push(below);
                } else if is_mesh {
                    // SAFETY: the node names it, only pairs are used in a mesh, and the space is of this structure.
                    let leaf = unsafe { Leaf::new(placed, &space, below) };
                    let lanes = [clusters.counted[slot].into(), clusters.flipped[slot].into()];
                    angles = angles + self.triangles(simd, &viewpoint, &leaf, lanes);
                } else {
                    // SAFETY: the node names it, in an instance structure.
                    let inner = placed.inside(unsafe { structure.instance(below) });
                    if let Some(inner) = &inner
                        && let Some(expansions) =
                            inner.context.structure.solid.expansions[self.orientation as usize].get()
                    {
                        self.add_structure(simd, inner, expansions);
                    }
                }
            }
        }
        angles.to_array().into_iter().map(f64::from).sum()
    }

    #[cfg_attr(optimized, inline(always))]
    fn triangles<S: Simd>(
        &mut self,
        simd: S,
        viewpoint: &Viewpoint,
        leaf: &Leaf,
        [mut counted, flipped]: [u32; 2],
    ) -> S::Vector {
        let (mut tangents, doubtful) = viewpoint.tangents(simd, leaf.rows(simd).0);
        if doubtful & counted != 0 {
            let mut lanes = [tangents[0].to_array(), tangents[1].to_array()];
            for lane in SetBits((doubtful & counted).into()) {
                match self.settle(leaf, lane) {
                    Some(tangent) => [lanes[0][lane], lanes[1][lane]] = tangent,
                    None => counted &= !(1 << lane),
                }
            }
            tangents = [simd.load(&lanes[0]), simd.load(&lanes[1])];
        }
        let halves = arc_tangents(simd, tangents) ^ (simd.expand_mask(flipped) & simd.splat_bits(SIGN_BIT));
        (halves + halves) & simd.expand_mask(counted)
    }

    /// `None` if the triangle adds nothing, as one does that holds the point.
    #[cold]
    fn settle(&mut self, leaf: &Leaf, lane: usize) -> Option<[f32; 2]> {
        let corners = leaf.triangle(lane)?.corners;
        let tangent = exact_tangent(corners, self.point);
        self.is_on_surface |= tangent.is_none() && touches(corners, [self.point; 2]);
        tangent.map(|[rise, run]| [if leaf.placed.is_mirrored() { -rise } else { rise }, run])
    }
}

/// The slots in which `mask` surely keeps a query out of no instance.
#[inline(always)]
fn wholly_seen(node: &NodeExpansions, mask: u32) -> u32 {
    let [all, any] = &node.masks;
    (0..WIDTH)
        .fold(0, |slots, slot| slots | u32::from(all[slot] & mask != 0 || any[slot] & !mask == 0) << slot)
        & node.used
}
