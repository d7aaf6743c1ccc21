//! Cuts a polygon into triangles in O(n log n) time, by one sweep along x (Hertel and Mehlhorn, "Fast Triangulation
//! of Simple Polygons", 1983). The outline may touch itself, as it does around a hole, but may not cross itself.
//!
//! Each stretch of the sweep line that is inside has a chain of the corners behind it that still lack triangles. The
//! chain runs from the stretch's lower edge to its upper one, and bulges towards the line.

use std::cmp::Ordering;

use glam::DVec2;

/// Triangles that run counterclockwise, as the outline must. `None` if it crosses itself.
pub(crate) fn triangulate(points: &[DVec2]) -> Option<Vec<[u32; 3]>> {
    let count = points.len();
    let place = |corner: usize| (points[corner].x + 0.0, points[corner].y + 0.0);
    let compare = |&a: &usize, &b: &usize| place(a).partial_cmp(&place(b)).unwrap_or(Ordering::Equal);
    let mut order: Vec<usize> = (0..count).collect();
    order.sort_by(compare);

    let mut sweep = Sweep { points, links: Vec::new(), triangles: Vec::new(), line: SweepLine::default() };
    let (mut ends, mut steps) = (Vec::new(), 0);
    for corners in order.chunk_by(|a, b| compare(a, b).is_eq()) {
        let neighbours =
            corners.iter().flat_map(|corner| [(corner + 1) % count, (corner + count - 1) % count]);
        ends.clear();
        ends.extend(neighbours.filter(|end| compare(end, &corners[0]).is_gt()));
        sweep.pass(corners[0], &mut ends)?;
        // Edges that overlap could each be cut at every corner of the others.
        steps += ends.len();
        (steps <= 4 * count).then_some(())?;
    }

    // Triangles of a crossed outline overlap or leave gaps, or are too many.
    let twice_area = |[a, b, c]: [usize; 3]| sweep.turn(a, b, c);
    let outline: f64 = (2..count).map(|corner| twice_area([0, corner - 1, corner])).sum();
    let covered: f64 = sweep.triangles.iter().map(|&triangle| twice_area(triangle).abs()).sum();
    (sweep.triangles.len() <= count - 2 && (covered - outline).abs() <= 1e-9 * outline)
        .then(|| sweep.triangles.iter().map(|triangle| triangle.map(|corner| corner as u32)).collect())
}

/// The two ends of a chain, each at its side, and its latest link.
#[derive(Clone, Copy)]
struct Chain {
    ends: [usize; 2],
    latest: usize,
}

const BELOW: usize = 0;
const ABOVE: usize = 1;

#[derive(Clone, Copy)]
struct Link {
    corner: usize,
    /// Its neighbour at each side.
    next: [Option<usize>; 2],
}

/// An edge that the sweep line meets.
#[derive(Clone, Copy)]
struct Edge {
    from: usize,
    to: usize,
    /// `None` if the stretch above it is outside.
    above: Option<Chain>,
}

struct Sweep<'a> {
    points: &'a [DVec2],
    links: Vec<Link>,
    triangles: Vec<[usize; 3]>,
    line: SweepLine,
}

impl Sweep<'_> {
    fn turn(&self, a: usize, b: usize, c: usize) -> f64 {
        (self.points[b] - self.points[a]).perp_dot(self.points[c] - self.points[a])
    }

    /// Moves the line past a corner, from which edges run to `ends`. An edge that runs through it is cut there.
    fn pass(&mut self, corner: usize, ends: &mut Vec<usize>) -> Option<()> {
        let locate = |sweep: &Self| sweep.line.locate(|edge| sweep.turn(edge.from, edge.to, corner) > 0.0);
        let mut place = locate(self);
        let (mut lower, mut last_ended) = (self.line.before(place).and_then(|edge| edge.above), None::<Edge>);
        while let Some(edge) = self.line.at(place).filter(|edge| self.turn(edge.from, edge.to, corner) == 0.0)
        {
            ends.extend((self.points[edge.to] != self.points[corner]).then_some(edge.to));
            if let Some(mut closed) = last_ended.replace(edge).and_then(|edge| edge.above) {
                self.extend(&mut closed, BELOW, corner, f64::NEG_INFINITY);
            }
            self.line.remove(place);
            place = locate(self);
        }
        let mut upper = match last_ended {
            Some(edge) => edge.above,
            None => lower.as_mut().map(|chain| self.split(chain)),
        };
        for (chain, side) in [(&mut lower, ABOVE), (&mut upper, BELOW)] {
            chain.iter_mut().for_each(|chain| self.extend(chain, side, corner, 0.0));
        }
        (lower.is_some() ^ upper.is_some() == (ends.len() % 2 == 1)).then_some(())?;

        if let Some((lower, upper)) = lower.as_mut().zip(upper).filter(|_| ends.is_empty()) {
            self.merge(lower, upper);
        }
        if let Some(edge) = self.line.before(place) {
            edge.above = lower;
        }
        // From the top down, since each goes in below the last. Slopes have a total order, which turns may lack.
        let slope = |end: usize| {
            let step = self.points[end] - self.points[corner];
            step.y / (step.x + 0.0)
        };
        ends.sort_by(|&a, &b| slope(b).total_cmp(&slope(a)));
        for &to in ends.iter() {
            place = self.line.insert(place, Edge { from: corner, to, above: upper });
            upper = upper
                .is_none()
                .then(|| self.link(corner, [None; 2]))
                .map(|link| Chain { ends: [link; 2], latest: link });
        }
        Some(())
    }

    fn link(&mut self, corner: usize, next: [Option<usize>; 2]) -> usize {
        self.links.push(Link { corner, next });
        self.links.len() - 1
    }

    /// Adds a corner at one side of a chain, and cuts off the triangles that it makes there while they turn by more
    /// than `least`.
    fn extend(&mut self, chain: &mut Chain, side: usize, corner: usize, least: f64) {
        let mut end = chain.ends[side];
        while let Some(inner) = self.links[end].next[1 - side] {
            let [low, high] =
                if side == BELOW { [end, inner] } else { [inner, end] }.map(|link| self.links[link].corner);
            if self.turn(low, corner, high) <= least {
                break;
            }
            self.triangles.push([low, corner, high]);
            (self.links[inner].next[side], end) = (None, inner);
        }
        let link = self.link(corner, [BELOW, ABOVE].map(|other| (other != side).then_some(end)));
        self.links[end].next[side] = Some(link);
        (chain.ends[side], chain.latest) = (link, link);
    }

    /// Cuts a chain at its latest link, which both parts get, and returns the upper part.
    fn split(&mut self, chain: &mut Chain) -> Chain {
        let (corner, above) = (self.links[chain.latest].corner, self.links[chain.latest].next[ABOVE].take());
        let copy = self.link(corner, [None, above]);
        above.inspect(|&link| self.links[link].next[BELOW] = Some(copy));
        let top = std::mem::replace(&mut chain.ends[ABOVE], chain.latest);
        Chain { ends: [copy, if above.is_some() { top } else { copy }], latest: copy }
    }

    /// Joins two chains that have just been extended by the same corner.
    fn merge(&mut self, lower: &mut Chain, upper: Chain) {
        let above = self.links[upper.latest].next[ABOVE];
        self.links[lower.latest].next[ABOVE] = above;
        above.inspect(|&link| self.links[link].next[BELOW] = Some(lower.latest));
        lower.ends[ABOVE] = upper.ends[ABOVE];
    }
}

/// The edges from the bottom up, in runs that are short enough to shift. None is empty.
#[derive(Default)]
struct SweepLine(Vec<Vec<Edge>>);

/// A run and a position in it, which only in the last run may be its end.
type Place = (usize, usize);

impl SweepLine {
    const LONGEST_RUN: usize = 256;

    /// The place of the first edge that is not below.
    fn locate(&self, is_below: impl Fn(&Edge) -> bool) -> Place {
        let Some((_, others)) = self.0.split_last() else { return (0, 0) };
        let run = others.partition_point(|run| run.last().is_some_and(&is_below));
        (run, self.0[run].partition_point(is_below))
    }

    fn at(&self, (run, position): Place) -> Option<Edge> {
        self.0.get(run)?.get(position).copied()
    }

    fn before(&mut self, (run, position): Place) -> Option<&mut Edge> {
        match position {
            0 => self.0[..run].last_mut()?.last_mut(),
            _ => self.0[run].get_mut(position - 1),
        }
    }

    fn remove(&mut self, (run, position): Place) {
        self.0[run].remove(position);
        if self.0[run].is_empty() {
            self.0.remove(run);
        }
    }

    /// Returns the place that the edge then has.
    fn insert(&mut self, (run, position): Place, edge: Edge) -> Place {
        const HALF: usize = SweepLine::LONGEST_RUN / 2;
        if self.0.is_empty() {
            self.0.push(Vec::new());
        }
        self.0[run].insert(position, edge);
        if self.0[run].len() <= Self::LONGEST_RUN {
            return (run, position);
        }
        let upper = self.0[run].split_off(HALF);
        self.0.insert(run + 1, upper);
        if position < HALF { (run, position) } else { (run + 1, position - HALF) }
    }
}

#[cfg(test)]
mod tests {
    use std::collections::HashMap;

    use super::*;

    /// Grows a polygon on a small grid by moving its edges over empty triangles, so that many corners are in line.
    #[test]
    fn random_simple_polygons_are_tiled_exactly() {
        let mut state = 1_u64;
        let mut below = |bound: usize| {
            state = state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
            (state >> 33) as usize % bound
        };
        let side = |a: DVec2, b: DVec2, c: DVec2| (b - a).perp_dot(c - a);
        let is_on = |a: DVec2, b: DVec2, c: DVec2| side(a, b, c) == 0.0 && (a - c).dot(b - c) <= 0.0;
        let is_simple = |points: &[DVec2]| {
            let (count, at) = (points.len(), |corner: usize| points[corner % points.len()]);
            (0..count).all(|edge| {
                let (a, b) = (at(edge), at(edge + 1));
                (edge + 2..edge + count).all(|other| {
                    let (c, d) = (at(other), at(other + 1));
                    !is_on(a, b, c)
                        && (side(a, b, c) * side(a, b, d) >= 0.0 || side(c, d, a) * side(c, d, b) >= 0.0)
                })
            })
        };
        for _ in 0..100 {
            let mut points = vec![DVec2::ZERO, DVec2::X * 8.0, DVec2::Y * 8.0];
            for _ in 0..300 {
                let (place, point) = (below(points.len()), DVec2::new(below(9) as f64, below(9) as f64));
                points.insert(place, point);
                if !is_simple(&points) {
                    points.remove(place);
                }
            }
            if points.windows(2).map(|pair| side(points[0], pair[0], pair[1])).sum::<f64>() < 0.0 {
                points.reverse();
            }
            let (triangles, count) = (triangulate(&points).unwrap(), points.len() as u32);
            assert_eq!(triangles.len() + 2, points.len());
            let mut balances = HashMap::<_, i32>::new();
            let sides = triangles.iter().flat_map(|&[a, b, c]| [[a, b], [b, c], [c, a]]);
            for [from, to] in sides.chain((0..count).map(|corner| [(corner + 1) % count, corner])) {
                *balances.entry([from.min(to), from.max(to)]).or_default() += from.cmp(&to) as i32;
            }
            assert!(balances.values().all(|&balance| balance == 0), "{points:?}");
            let corners = triangles.iter().map(|triangle| triangle.map(|corner| points[corner as usize]));
            assert!(corners.into_iter().all(|[a, b, c]| side(a, b, c) >= 0.0), "{points:?}");
        }
    }
}
