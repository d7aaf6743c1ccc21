//! Inside or outside for many points. Among still triangles their half lines are counted together, and only the
//! points that this leaves in doubt are asked singly.

use super::contains::{ALL_HALF_LINES, ALONG_X, shortest_half_line};
use super::intersector::{Intersector, check_lengths};
use super::point_and_box::PointQuery;
use crate::error::Result;
use crate::layout::StructureKind;
use crate::memory::UninitArray;
use crate::parallel;
use crate::simd::{Simd, dispatch};
use crate::solid::Topology;
use crate::trace::intersect::half_line::HalfLine;
use crate::trace::settings::FillRule;
use crate::trace::traverse::half_lines::{self, HALF_LINES, MeshLine};

/// Fewer points than this are asked singly.
const FEW: usize = 12;

/// Fewer are not worth a thread's while.
const POINTS_PER_TASK: usize = 4 * HALF_LINES;

impl Intersector<'_> {
    /// Gives `answer` each query, and whether it is inside if counting together tells, on all threads of the pool.
    pub(crate) fn classify<A: Send>(
        &self,
        queries: &[PointQuery],
        answers: &mut [A],
        answer: impl Fn(&PointQuery, Option<bool>) -> A + Sync,
    ) -> Result<()> {
        check_lengths(queries.len(), answers.len())?;
        self.prepare_fill_rule()?;
        parallel::for_chunks(answers, POINTS_PER_TASK, |start, answers| {
            let pieces = queries[start..][..answers.len()].chunks(HALF_LINES);
            for (queries, answers) in pieces.zip(answers.chunks_mut(HALF_LINES)) {
                let known = self.contains_at_once(queries);
                for ((slot, known), query) in answers.iter_mut().zip(known).zip(queries) {
                    *slot = answer(query, known);
                }
            }
        });
        Ok(())
    }

    #[inline(never)]
    fn contains_at_once(&self, queries: &[PointQuery]) -> [Option<bool>; HALF_LINES] {
        let (top, rule) = (self.top.structure, self.settings.fill_rule);
        if !self.top.hierarchy.is_static_triangles || rule == FillRule::WindingNumber || queries.len() < FEW {
            return [None; _];
        }
        match top.kind {
            StructureKind::Primitives if !top.block.header().may_split() && !top.timeline.hides(0.0) => {
                // SAFETY: it holds only still triangles.
                unsafe { self.contains_in_mesh(queries) }
            }
            // SAFETY: so do all the meshes below it.
            StructureKind::Instances if rule == FillRule::Auto => unsafe {
                self.contains_in_instances(queries)
            },
            _ => [None; _],
        }
    }

    /// # Safety
    /// The top is a primitive structure that holds only triangles, which stand still.
    #[inline(never)]
    unsafe fn contains_in_mesh(&self, queries: &[PointQuery]) -> [Option<bool>; HALF_LINES] {
        let (mesh, rule) = (self.top.structure, self.settings.fill_rule);
        let topology = mesh.solid.topology.get().filter(|_| rule == FillRule::Auto);
        let unset = MeshLine { mesh, topology, line: HalfLine::default(), error: 0.0 };
        let mut room = UninitArray::<_, HALF_LINES>::new();
        let (lines, mut owners, mut length) = (room.filled(queries.len(), unset), [0_u8; HALF_LINES], 0);
        dispatch!(self.backend, simd => simd.call(#[inline(always)] || {
            let bounds = mesh.block.header().bounds;
            for (number, query) in queries.iter().enumerate() {
                let allowed = match topology {
                    None => ALONG_X,
                    Some(topology) if topology.report.is_closed => ALL_HALF_LINES,
                    Some(Topology { holes: Some(holes), .. }) => {
                        holes.exposure(simd, query.position, 0.0).deciding_lines()
                    }
                    Some(_) => 0,
                };
                lines[length].line = shortest_half_line(bounds, query.position, allowed);
                owners[length] = number as u8;
                length += usize::from(allowed != 0 && query.is_valid());
            }
        }));

        let is_by_parity = topology.map_or(rule == FillRule::EvenOdd, |topology| topology.report.is_closed);
        let mut answers = [None; _];
        // Without a topology, what one half of the line finds inside must be confirmed by the other.
        for _ in 0..if topology.is_some() { 1 } else { 2 } {
            // SAFETY: the caller's promise.
            let counts = unsafe { half_lines::count(self.backend, &lines[..length]) };
            for (place, count) in counts.iter().enumerate().take(std::mem::take(&mut length)) {
                let (answer, line) = (count.is_inside(is_by_parity), lines[place].line);
                answers[usize::from(owners[place])] = answer;
                (lines[length].line, owners[length]) =
                    (HalfLine { rises: !line.rises, ..line }, owners[place]);
                length += usize::from(answer == Some(true));
            }
        }
        answers
    }
}
