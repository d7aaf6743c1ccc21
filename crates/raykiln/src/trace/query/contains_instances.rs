//! [`FillRule::Auto`](crate::FillRule::Auto) for many points among instances.
//!
//! Each point is carried into the meshes that may hold it, with a bound on what that loses, and the half lines of all
//! meshes are counted together. A count that the loss could change is in doubt, so the answers are those of world space.
//!
//! An open mesh with fans over its holes has a whole winding number, which no transform changes but for its sign. So a
//! point is inside if that is not 0 and the mesh's own fans are harmless. It is outside if that is 0 in every mesh, and
//! the fans of all meshes are harmless together.

use std::ops::Range;

use super::contains::{ALL_HALF_LINES, shortest_half_line};
use super::intersector::Intersector;
use super::overlap::Visitor;
use super::point_and_box::PointQuery;
use crate::math::transform::Affine;
use crate::math::{ROUNDING, power_of_two, widen};
use crate::memory::UninitArray;
use crate::simd::{SetBits, Simd, dispatch};
use crate::solid::{Exposure, Topology};
use crate::trace::hierarchy::StructureView;
use crate::trace::intersect::half_line::HalfLine;
use crate::trace::traverse::half_lines::{self, HALF_LINES, MeshLine};
use crate::trace::traverse::proximity::PlacedStructure;

/// Up to so many placed meshes for each point of a run, trying the whole run in all of them is quicker than a search for
/// each point; or, if some mesh is open, than a winding number for each point.
const CLOSED_PER_POINT: f32 = 0.125;
const OPEN_PER_POINT: f32 = 1.0;

/// A bound from afar on the share of a mesh's fans is used up to this, and else they are taken one by one.
const SMALL_SHARE: f32 = 0.05;

/// Room for a whole run beside the half lines that wait to be counted.
const CAPACITY: usize = 2 * HALF_LINES;

/// The way from world space into a placed mesh.
struct Entrance<'a> {
    mesh: &'a StructureView<'a>,
    topology: &'a Topology,
    to_mesh: Affine,
    /// The most by which a point near the mesh errs there, on each axis.
    error: f32,
    /// The most by which the transform multiplies a solid angle, and a tenth more for the error of winding numbers.
    skew: f32,
}

impl<'a> Entrance<'a> {
    /// `None` if the mesh must be asked in world space.
    #[inline(always)]
    fn new(placed: &PlacedStructure<'a>) -> Option<Self> {
        let (mesh, to_world) = (placed.context.structure, placed.to_world?);
        let (topology, to_mesh) = (mesh.solid.topology.get()?, to_world.inverse()?);
        let is_countable = (topology.report.is_closed || topology.holes.is_some())
            && !mesh.block.header().may_split()
            && !mesh.timeline.hides(placed.time);

        // What the inverse fails to undo, and the rounding in `f64` of the corners, the point and this bound.
        let (reach, mut residue) = (2.0 * f64::from(mesh.magnitude), to_mesh.after(&to_world));
        (0..3).for_each(|axis| residue.0[axis][axis] -= 1.0);
        let undone = residue.magnitudes().point([reach; 3]);
        let terms = to_mesh.magnitudes().point(to_world.magnitudes().point([reach; 3]));
        let loss: f64 = (0..3).map(|axis| undone[axis] + f64::from(power_of_two(-46)) * terms[axis]).sum();

        // With so small a loss, a point beyond the reach stays outside the mesh's box.
        (is_countable && loss <= f64::from(power_of_two(-12)) * reach).then(|| {
            let (error, stretch) =
                (loss + f64::from(3.0 * ROUNDING) * reach, to_world.stretch() * to_mesh.stretch());
            Self { mesh, topology, to_mesh, error: error as f32, skew: (1.1 * stretch * stretch) as f32 }
        })
    }
}

struct Batch<'l, 'a> {
    /// By axis.
    positions: [[f32; HALF_LINES]; 3],
    is_inside: [bool; HALF_LINES],
    /// The sum of each point's [`Exposure::share`] in all meshes. It is infinite where a doubt remains.
    shares: [f32; HALF_LINES],
    /// The half lines that wait to be counted, and the point of each.
    lines: &'l mut [MeshLine<'a>],
    owners: [u8; CAPACITY],
    length: usize,
}

impl<'a> Intersector<'a> {
    /// # Safety
    /// The hierarchy holds only instances and triangles, which stand still.
    #[inline(never)]
    pub(super) unsafe fn contains_in_instances(&self, queries: &[PointQuery]) -> [Option<bool>; HALF_LINES] {
        let top = self.top.structure;
        let Some(survey) = top.solid.survey.get() else { return [None; _] };
        // An array by value would be on the stack twice.
        let mut room = UninitArray::<_, CAPACITY>::new();
        let mut batch = Batch {
            positions: [[0.0; _]; 3],
            is_inside: [false; _],
            shares: [0.0; _],
            lines: room.filled(
                CAPACITY,
                MeshLine { mesh: top, topology: None, line: HalfLine::default(), error: 0.0 },
            ),
            owners: [0; _],
            length: 0,
        };
        for (axis, values) in batch.positions.iter_mut().enumerate() {
            values.iter_mut().zip(queries).for_each(|(value, query)| *value = query.position[axis]);
        }
        let per_point = if survey.report.is_closed { CLOSED_PER_POINT } else { OPEN_PER_POINT };
        let mut start = 0;
        for run in queries.chunk_by(|one, next| one.mask == next.mask && one.is_valid() && next.is_valid()) {
            let points = start..start + run.len();
            start = points.end;
            if !run[0].is_valid() {
                batch.shares[points].fill(f32::INFINITY);
            } else if top.block.header().paths as f32 <= per_point * run.len() as f32 {
                // SAFETY: the caller's promise.
                unsafe { self.gather(&mut batch, points, run[0].mask, [[f32::MIN; 3], [f32::MAX; 3]]) };
            } else {
                for point in points {
                    // Such a search does not see the holes of the meshes around.
                    batch.shares[point] = if survey.report.is_closed { 0.0 } else { f32::INFINITY };
                    // SAFETY: the caller's promise.
                    unsafe {
                        self.gather(&mut batch, point..point + 1, run[0].mask, [queries[point].position; 2])
                    };
                }
            }
        }
        // SAFETY: the caller's promise.
        unsafe { self.count_waiting(&mut batch) };
        let is_known = |point: usize| batch.is_inside[point] || batch.shares[point] < Exposure::HARMLESS;
        std::array::from_fn(|point| is_known(point).then_some(batch.is_inside[point]))
    }

    /// Carries valid points of one mask into the meshes that may touch a box.
    ///
    /// # Safety
    /// As for [`contains_in_instances`](Self::contains_in_instances).
    #[inline(never)]
    unsafe fn gather(
        &self,
        batch: &mut Batch<'_, 'a>,
        points: Range<usize>,
        mask: u32,
        corners: [[f32; 3]; 2],
    ) {
        let mut done = 0_u64;
        let top = PlacedStructure { context: self.top, to_world: None, mask, time: 0.0 };
        // Counting within the search would take too much stack. So one that fills the batch ends, and starts again.
        loop {
            if batch.length >= HALF_LINES {
                // SAFETY: the caller's promise.
                unsafe { self.count_waiting(batch) };
            }
            let mut seen = 0;
            let mut visit = |placed: &PlacedStructure<'a>| {
                seen += 1;
                if seen > done {
                    dispatch!(self.backend, simd => simd.call(#[inline(always)] || batch.carry(simd, placed, points.clone())));
                    done = seen;
                }
                batch.length + points.len() > CAPACITY
            };
            if !self.search_box(&top, corners, Visitor::Structures(&mut visit)) {
                return;
            }
        }
    }

    /// # Safety
    /// As for [`contains_in_instances`](Self::contains_in_instances).
    #[inline(never)]
    unsafe fn count_waiting(&self, batch: &mut Batch) {
        let lines = batch.lines[..std::mem::take(&mut batch.length)].chunks(HALF_LINES);
        for (lines, owners) in lines.zip(batch.owners.chunks(HALF_LINES)) {
            // SAFETY: the lines are in primitive structures, which hold what the caller promises.
            let counts = unsafe { half_lines::count(self.backend, lines) };
            for ((line, &owner), count) in lines.iter().zip(owners).zip(counts) {
                match count.is_inside(line.topology.is_some_and(|topology| topology.report.is_closed)) {
                    Some(is_inside) => batch.is_inside[usize::from(owner)] |= is_inside,
                    None => batch.shares[usize::from(owner)] = f32::INFINITY,
                }
            }
        }
    }
}

impl<'a> Batch<'_, 'a> {
    /// Adds the half lines and the shares of some points in one mesh. There is room for a line of each.
    #[cfg_attr(optimized, inline(always))]
    fn carry<S: Simd>(&mut self, simd: S, placed: &PlacedStructure<'a>, points: Range<usize>) {
        let Some(Entrance { mesh, topology, to_mesh, error, skew }) = Entrance::new(placed) else {
            return self.shares[points].fill(f32::INFINITY);
        };
        let bounds @ [low, high] = mesh.block.header().bounds;
        let [xs, ys, zs] = &self.positions;
        let carried = |number: usize| {
            let [x, y, z] = to_mesh.point(widen([xs[number], ys[number], zs[number]]));
            [x as f32, y as f32, z as f32]
        };
        let gaps = |point: [f32; 3]| {
            let gap =
                |axis: usize| ((low[axis] - point[axis]).max(point[axis] - high[axis]) - error).max(0.0);
            [gap(0), gap(1), gap(2)]
        };

        // Most points are far from most meshes. This loop has no branch, so that it takes many points at a time.
        let squared_reach = topology.holes.as_ref().map_or(0.0, |holes| skew * holes.squared_reach);
        let mut is_near = [false; HALF_LINES];
        for number in points.start..points.end.min(HALF_LINES) {
            let [x, y, z] = gaps(carried(number));
            let (is_in_box, share) = (x + y + z == 0.0, squared_reach / (x * x + y * y + z * z));
            // In the box the share is infinite, or NaN for a closed mesh.
            let is_far = share <= SMALL_SHARE;
            self.shares[number] += if is_far { share } else { 0.0 };
            // Beyond the box, a mesh can only add to a share.
            let is_of_use = is_in_box | (self.shares[number] < Exposure::HARMLESS);
            is_near[number] = !is_far & is_of_use & !self.is_inside[number];
        }

        let words = is_near.as_chunks::<8>().0.iter().map(|flags| u64::from_le_bytes(flags.map(u8::from)));
        let words = words.enumerate().take(points.end.div_ceil(8)).skip(points.start / 8);
        for owner in words.flat_map(|(word, flags)| SetBits(flags).map(move |bit| (8 * word + bit / 8) as u8))
        {
            let (point, mut allowed) = (carried(owner.into()), ALL_HALF_LINES);
            let is_in_box = gaps(point) == [0.0; 3];
            if let Some(holes) = &topology.holes {
                let mut exposure = holes.exposure(simd, point, error);
                exposure.share *= skew;
                allowed = exposure.deciding_lines();
                self.shares[usize::from(owner)] +=
                    if is_in_box && allowed == 0 { f32::INFINITY } else { exposure.share };
            }
            let line = shortest_half_line(bounds, point, allowed);
            (self.lines[self.length], self.owners[self.length]) =
                (MeshLine { mesh, topology: Some(topology), line, error }, owner);
            self.length += usize::from(is_in_box && allowed != 0);
        }
    }
}
