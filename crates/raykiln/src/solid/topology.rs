//! How the faces of a primitive structure hang together, and how each should count towards inside and outside.
//!
//! A *patch* is a set of faces that are joined by edges with exactly two faces. Patches that share any edge form
//! a *component*.

use super::disjoint_sets::DisjointSets;
use super::faces::{Face, Faces, Side};
use super::holes::Holes;
use super::quads;
use super::report::MeshReport;
use crate::error::Result;
use crate::fallible;
use crate::layout::Block;
use crate::math::{Point, cross, dot, subtract};

/// The faces of a patch decide which way it points, unless their majority by area is less than this share.
const LEAST_MAJORITY: f64 = 0.1;

pub(crate) struct Topology {
    pub(crate) report: MeshReport,
    /// By id; empty if all are 1.
    weights: Vec<i8>,
    /// `None` if the mesh is closed, moves or has too many.
    pub(crate) holes: Option<Holes>,
}

impl Topology {
    pub(crate) fn new(block: Block) -> Result<Self> {
        let (mut mesh, is_still) = (Faces::new(block)?, !block.header().timeline.moves());
        let repeated_faces = mesh.faces.iter().map(|face| face.copies as usize - 1).sum();
        let mut sides = mesh.sides()?;
        if is_still && quads::merge_repeated(&mut mesh, &sides) {
            sides = mesh.sides()?;
        }
        let faces = &mesh.faces;
        let edges = sides.chunk_by(|one, other| one.edge() == other.edge());

        let (mut patches, mut borders) = (DisjointSets::new(faces.len())?, Vec::new());
        let mut is_consistently_wound = true;
        for edge in edges.clone() {
            let balance: i32 =
                edge.iter().map(|side| side.sense() * i32::from(faces[side.face()].direction)).sum();
            is_consistently_wound &= balance.abs() <= 1;
            match *edge {
                [one, other] => join(&mut patches, one, other),
                _ => fallible::push(&mut borders, edge)?,
            }
        }

        let mut weights = kept_faces(&mesh, &mut patches, &borders, is_still)?;
        let mut open_edges = 0;
        for edge in &borders {
            let mut kept = edge.iter().filter(|side| weights[side.face()] != 0);
            open_edges += kept.clone().count() % 2;
            if let [Some(&one), Some(&other), None] = [(); 3].map(|()| kept.next()) {
                join(&mut patches, one, other);
            }
        }

        let is_closed = open_edges == 0;
        let keeps_parity = |(face, &weight): (&Face, &i8)| !face.has_area || face.copies % 2 == weight as u32;
        let report = MeshReport {
            is_closed,
            is_consistently_wound,
            suits_exact_rules: is_closed && faces.iter().zip(&weights).all(keeps_parity),
            open_edges,
            repeated_faces,
            degenerate_faces: mesh.degenerate,
        };
        let mut holes = None;
        if !is_closed {
            orient(&mesh, &mut patches, &mut weights)?;
            holes = if is_still { Holes::new(&mesh.positions, edges, &weights)? } else { None };
        }

        let mut by_id = Vec::new();
        if faces.iter().any(|face| face.copies > 1) || weights.iter().any(|&weight| weight != 1) {
            by_id = fallible::filled(block.header().primitives as usize, 0)?;
            faces.iter().zip(weights).for_each(|(face, weight)| by_id[face.id as usize] = weight);
        }
        Ok(Self { report, weights: by_id, holes })
    }

    /// Whether any [`weight`](Self::weight) is not 1.
    pub(crate) fn has_weights(&self) -> bool {
        !self.weights.is_empty()
    }

    /// 0 for a triangle that repeats another or lies between two solids, -1 for one that is flipped in an open mesh,
    /// and otherwise 1.
    #[inline(always)]
    pub(crate) fn weight(&self, id: u32) -> i8 {
        self.weights.get(id as usize).copied().unwrap_or(1)
    }
}

/// Two faces agree if they run along their edge in opposite senses.
fn join(patches: &mut DisjointSets, one: Side, other: Side) {
    patches.unite([one.face(), other.face()], one.sense() == other.sense());
}

#[derive(Clone, Copy)]
struct Patch {
    /// Those of its face with the fewest, so that stray copies play no part.
    copies: u32,
    has_area: bool,
    /// Whether an edge has one of its faces and nothing else.
    has_free_edge: bool,
    /// Whether an edge has an odd number of its faces.
    has_rim: bool,
}

/// 1 for each face that counts, and 0 for the others: stray lines, and walls between touching solids.
///
/// A wall ends on other faces all round, and comes twice as often as the faces of its component that are no walls.
/// The walls of a component are left out if that leaves it with fewer open edges. `borders` are the edges that do
/// not have two faces.
fn kept_faces(mesh: &Faces, sets: &mut DisjointSets, borders: &[&[Side]], is_still: bool) -> Result<Vec<i8>> {
    let mut weights = fallible::filled(mesh.faces.len(), 1)?;
    if borders.is_empty() || mesh.faces.iter().all(|face| face.copies == 1 && face.has_area) {
        return Ok(weights);
    }
    let empty = Patch { copies: u32::MAX, has_area: !is_still, has_free_edge: false, has_rim: false };
    let (mut patches, mut components) =
        (fallible::filled(weights.len(), empty)?, DisjointSets::new(weights.len())?);
    for (number, face) in mesh.faces.iter().enumerate() {
        let patch = &mut patches[sets.root(number)];
        (patch.copies, patch.has_area) = (patch.copies.min(face.copies), patch.has_area || face.has_area);
    }
    let mut roots = Vec::new();
    for edge in borders {
        roots.clear();
        fallible::reserve(&mut roots, edge.len())?;
        roots.extend(edge.iter().map(|side| sets.root(side.face())));
        roots.sort_unstable();
        for same in roots.chunk_by(|one, other| one == other) {
            patches[same[0]].has_free_edge |= edge.len() == 1;
            patches[same[0]].has_rim |= same.len() % 2 == 1;
            components.unite([roots[0], same[0]], false);
        }
    }

    let is_stray = |patch: &Patch| !patch.has_area && patch.has_free_edge;
    // For each component, how often the copies of all its patches can be halved.
    let mut halvings = fallible::filled(weights.len(), u32::MAX)?;
    for (root, patch) in
        patches.iter().enumerate().filter(|&(root, patch)| sets.root(root) == root && !is_stray(patch))
    {
        let least = &mut halvings[components.root(root)];
        *least = patch.copies.trailing_zeros().min(*least);
    }
    let is_wall = |patch: &Patch, component: usize| {
        patch.has_rim && !patch.has_free_edge && patch.copies.trailing_zeros() > halvings[component]
    };
    // For each component, the open edges that it has fewer without its walls.
    let mut gains = fallible::filled(weights.len(), 0_i32)?;
    for edge in borders {
        let (component, mut all, mut walls) = (components.root(sets.root(edge[0].face())), 0, 0);
        for patch in edge.iter().map(|side| &patches[sets.root(side.face())]).filter(|patch| !is_stray(patch))
        {
            (all, walls) = (all + 1, walls + i32::from(is_wall(patch, component)));
        }
        gains[component] += all % 2 - (all - walls) % 2;
    }
    for (face, weight) in weights.iter_mut().enumerate() {
        let root = sets.root(face);
        let (patch, component) = (&patches[root], components.root(root));
        *weight = i8::from(!(is_stray(patch) || is_wall(patch, component) && gains[component] > 0));
    }
    Ok(weights)
}

/// Sums over the faces of a patch, all turned to agree with its root. Places are counted from a corner of the root.
#[derive(Clone, Copy, Default)]
struct Tally {
    area: f64,
    /// The area that agrees with the root, less that which does not.
    majority: f64,
    /// The integrals of the normal, of the place, and of their dot product.
    normal: Point,
    place: Point,
    flux: f64,
}

impl Tally {
    /// A multiple of the volume of the cone from the patch's centroid.
    fn volume(&self) -> f64 {
        if self.area > 0.0 { self.flux - dot(self.place, self.normal) / self.area } else { 0.0 }
    }

    fn is_decided(&self) -> bool {
        self.majority.abs() > LEAST_MAJORITY * self.area
    }
}

/// Negates the weights of the faces that disagree with most of their patch. That leaves a cavity a cavity. A patch
/// without a clear majority is turned outward, or inward if the rest of the mesh is inside out.
fn orient(mesh: &Faces, patches: &mut DisjointSets, weights: &mut [i8]) -> Result<()> {
    if (0..weights.len()).all(|face| !patches.find(face).1) {
        return Ok(());
    }
    let (mut tallies, mut numbers) = (Vec::new(), fallible::filled(weights.len(), 0_u32)?);
    for (number, face) in mesh.faces.iter().enumerate() {
        let (root, is_opposed) = patches.find(number);
        if root == number {
            numbers[root] = tallies.len() as u32;
            fallible::push(&mut tallies, Tally::default())?;
        }
        weights[number] *= if is_opposed { -1 } else { 1 };
        let (weight, origin) = (f64::from(weights[number]), mesh.corners(&mesh.faces[root])[0]);
        let [a, b, c] = mesh.corners(face).map(|corner| subtract(corner, origin));
        let normal = cross(subtract(b, a), subtract(c, a)).map(|part| weight * part);
        let (area, tally) = (dot(normal, normal).sqrt(), &mut tallies[numbers[root] as usize]);
        (tally.area, tally.majority) = (tally.area + area, tally.majority + weight * area);
        tally.flux += dot(a, normal);
        for axis in 0..3 {
            tally.normal[axis] += normal[axis];
            tally.place[axis] += area * (a[axis] + b[axis] + c[axis]) / 3.0;
        }
    }
    let decided = tallies.iter().filter(|tally| tally.is_decided());
    let is_inside_out = decided.map(|tally| tally.majority.signum() * tally.volume()).sum::<f64>() < 0.0;
    for (face, weight) in weights.iter_mut().enumerate() {
        let tally = &tallies[numbers[patches.root(face)] as usize];
        let is_turned =
            if tally.is_decided() { tally.majority < 0.0 } else { (tally.volume() < 0.0) != is_inside_out };
        *weight *= if is_turned { -1 } else { 1 };
    }
    Ok(())
}
