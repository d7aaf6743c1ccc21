//! Inside or outside.
//!
//! The triangles that cross the line through the point along x are counted, by exact signs. A line that meets
//! an edge or a vertex is taken as moved by ε along y and ε² along z, which no triangle can tell from another.

use super::intersector::Intersector;
use super::overlap::Visitor;
use super::point_and_box::PointQuery;
use crate::math::{Point, exact, widen};
use crate::trace::intersect::box_triangle::touches;
use crate::trace::settings::FillRule;
use crate::trace::traverse::proximity::{PlacedStructure, WorldTriangle};

impl<'a> Intersector<'a> {
    pub(crate) fn contains(&self, query: &PointQuery) -> bool {
        self.classify(query) == Some(true)
    }

    pub(crate) fn signed_distance(&self, query: &PointQuery) -> f32 {
        let Some(is_inside) = self.classify(query) else { return f32::NAN };
        let distance = self.closest_point(query).map_or(f32::INFINITY, |closest| closest.distance());
        // Subtracting gives the surface +0.
        if is_inside { 0.0 - distance } else { distance }
    }

    /// `None` if the query is invalid.
    fn classify(&self, query: &PointQuery) -> Option<bool> {
        let top = PlacedStructure::top(&self.top, query.mask, query.time).filter(|_| query.is_valid())?;
        // Both halves of the line agree for a closed mesh. Asking both keeps an open one from claiming
        // points beyond its own box.
        let mut encloses = |placed: &PlacedStructure<'a>| {
            [1.0, -1.0].into_iter().all(|direction| self.is_inside_along(placed, query.position, direction))
        };
        Some(self.search_box(&top, [query.position; 2], Visitor::Structures(&mut encloses)))
    }

    /// What one half of the line says of a primitive structure.
    fn is_inside_along(&self, placed: &PlacedStructure<'a>, position: [f32; 3], direction: f32) -> bool {
        let (point, mut half_line) = (widen(position), [position; 2]);
        half_line[usize::from(direction > 0.0)][0] = direction * f32::MAX;
        let mut crossings = CrossingCount::new(placed.context.structure.block.header().may_split());
        let winding_number = loop {
            let mut count = |_: &PlacedStructure, triangle: &WorldTriangle| match meet(
                triangle.corners,
                point,
                direction.into(),
            ) {
                Meeting::Misses => false,
                Meeting::Holds => true,
                Meeting::Crosses { leaves } => {
                    crossings.add(triangle.id(), leaves);
                    false
                }
            };
            if self.search_box(placed, half_line, Visitor::Triangles(&mut count)) {
                return true;
            }
            if let Some(sum) = crossings.end_round() {
                break sum;
            }
        };
        match self.settings.fill_rule {
            FillRule::EvenOdd => winding_number % 2 != 0,
            FillRule::NonZero => winding_number != 0,
        }
    }
}

enum Meeting {
    Misses,
    /// The point is on the triangle.
    Holds,
    /// `leaves` says that the normal points along x.
    Crosses {
        leaves: bool,
    },
}

/// How a triangle meets the half line from `point` along x times `direction`.
fn meet(triangle @ [a, b, c]: [Point; 3], point: Point, direction: f64) -> Meeting {
    let edges = [[a, b], [b, c], [c, a]];
    let areas = edges.map(|[from, to]| exact::area([from, to, point], 0));
    if areas.iter().any(|&area| area > 0.0) && areas.iter().any(|&area| area < 0.0) {
        return Meeting::Misses;
    }
    let height = exact::height(triangle, point);
    if height == 0.0 {
        return if touches(triangle, [point; 2]) { Meeting::Holds } else { Meeting::Misses };
    }
    let sides = [0, 1, 2].map(|edge| {
        // The area, then its rates of change as the line moves along y and along z.
        let [from, to] = edges[edge];
        let terms = [areas[edge], from[2] - to[2], to[1] - from[1]];
        terms.into_iter().find(|&term| term != 0.0).map(|term| term > 0.0)
    });
    match sides {
        [Some(leaves), ..] if sides == [Some(leaves); 3] && leaves == (direction * height < 0.0) => {
            Meeting::Crosses { leaves }
        }
        _ => Meeting::Misses,
    }
}

/// Sums the signs of the crossings, each once, in a fixed amount of memory.
///
/// Where triangles can come twice, a round takes the lowest ids that fit, and leaves the rest to the next.
struct CrossingCount {
    may_repeat: bool,
    sum: i32,
    /// Twice the id, plus 1 if the line leaves there. Sorted.
    keys: [u32; 128],
    length: usize,
    /// The least key of this round.
    first: u32,
}

impl CrossingCount {
    fn new(may_repeat: bool) -> Self {
        Self { may_repeat, sum: 0, keys: [0; _], length: 0, first: 0 }
    }

    fn add(&mut self, id: u32, leaves: bool) {
        let key = 2 * id + u32::from(leaves);
        if !self.may_repeat {
            self.sum += sign(key);
        } else if key >= self.first
            && let Err(place) = self.keys[..self.length].binary_search(&key)
            && place < self.keys.len()
        {
            self.length = self.keys.len().min(self.length + 1);
            self.keys.copy_within(place..self.length - 1, place + 1);
            self.keys[place] = key;
        }
    }

    /// The sum, unless another round is needed.
    fn end_round(&mut self) -> Option<i32> {
        let length = std::mem::take(&mut self.length);
        self.sum += self.keys[..length].iter().map(|&key| sign(key)).sum::<i32>();
        self.first = self.keys[self.keys.len() - 1] + 1;
        (length < self.keys.len()).then_some(self.sum)
    }
}

fn sign(key: u32) -> i32 {
    if key % 2 == 1 { 1 } else { -1 }
}
