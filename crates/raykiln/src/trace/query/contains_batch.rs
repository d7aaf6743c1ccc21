//! Inside or outside for many points. In one mesh of still triangles their half lines are counted together, and
//! only the points that this leaves in doubt are asked singly.

use super::contains::{ALL_HALF_LINES, ALONG_X, shortest_half_line};
use super::intersector::Intersector;
use super::point_and_box::PointQuery;
use crate::layout::StructureKind;
use crate::simd::{Simd, dispatch};
use crate::solid::Topology;
use crate::trace::intersect::half_line::HalfLine;
use crate::trace::settings::FillRule;
use crate::trace::traverse::half_lines::{self, HALF_LINES};
use crate::trace::traverse::proximity::PlacedStructure;

/// Fewer points than this are asked singly.
const FEW: usize = 12;

impl Intersector<'_> {
    /// The most queries of [`contains_at_once`](Self::contains_at_once).
    pub(crate) const AT_ONCE: usize = HALF_LINES;

    /// The answers that counting together gives. The fill rule is prepared.
    #[inline(never)]
    pub(crate) fn contains_at_once(&self, queries: &[PointQuery]) -> [Option<bool>; HALF_LINES] {
        let (mesh, rule) = (self.top.structure, self.settings.fill_rule);
        let is_plain = mesh.kind == StructureKind::Primitives
            && self.top.hierarchy.is_static_triangles
            && !mesh.block.header().may_split();
        let top = PlacedStructure::top(&self.top, 0, 0.0).filter(|top| !mesh.timeline.hides(top.time));
        let Some(top) = top.filter(|_| is_plain && rule != FillRule::WindingNumber && queries.len() >= FEW)
        else {
            return [None; _];
        };
        let topology = mesh.solid.topology.get().filter(|_| rule == FillRule::Auto);
        // SAFETY: the mesh is plain.
        dispatch!(self.backend, simd => simd.call(#[inline(always)] || unsafe { decide(simd, &top, rule, topology, queries) }))
    }
}

/// `topology` is the mesh's under [`FillRule::Auto`].
///
/// # Safety
/// `mesh` is a primitive structure that holds only triangles, which stand still.
#[cfg_attr(optimized, inline(always))]
unsafe fn decide<S: Simd>(
    simd: S,
    mesh: &PlacedStructure,
    rule: FillRule,
    topology: Option<&Topology>,
    queries: &[PointQuery],
) -> [Option<bool>; HALF_LINES] {
    let (mut lines, mut owners, mut length) = ([HalfLine::default(); HALF_LINES], [0_u8; HALF_LINES], 0);
    for (number, query) in queries.iter().enumerate() {
        let allowed = match topology {
            None => ALONG_X,
            Some(topology) if topology.report.is_closed => ALL_HALF_LINES,
            Some(Topology { holes: Some(holes), .. }) => holes.deciding_half_lines(simd, query.position),
            Some(_) => 0,
        };
        (lines[length], owners[length]) = (shortest_half_line(mesh, query.position, allowed), number as u8);
        length += usize::from(allowed != 0 && query.is_valid());
    }

    let is_by_parity = topology.map_or(rule == FillRule::EvenOdd, |topology| topology.report.is_closed);
    let (significant_bits, mut answers) = (if is_by_parity { 1 } else { !0 }, [None; _]);
    // Without a topology, what one half of the line finds inside must be confirmed by the other.
    for _ in 0..if topology.is_some() { 1 } else { 2 } {
        // SAFETY: the caller's promise.
        let counts = unsafe { half_lines::count(simd, mesh.context.structure, topology, &lines[..length]) };
        for (place, count) in counts.iter().enumerate().take(std::mem::take(&mut length)) {
            let (answer, line) =
                ((count.doubts == 0).then_some(count.sum & significant_bits != 0), lines[place]);
            answers[usize::from(owners[place])] = answer;
            (lines[length], owners[length]) = (HalfLine { rises: !line.rises, ..line }, owners[place]);
            length += usize::from(answer == Some(true));
        }
    }
    answers
}
