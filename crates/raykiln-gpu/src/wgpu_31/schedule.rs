//! The lists from which the threads of a refit take their work. They lie in the scene's buffer, after the blocks.

use std::ops::Range;

use raykiln::{Usage, VertexFormat};

use crate::layout::{Child, INSTANCE_WORDS, Part, child_word, slots};

const GEOMETRY_WORDS: usize = 14;

/// In an instance's record.
const RECORD_CHILD: usize = 13;

/// How to refit one structure. It has no lists unless it is refittable.
#[derive(Default)]
pub(super) struct Schedule {
    /// The list of the nodes at each depth, the root's first.
    pub(super) depths: Vec<Range<u32>>,
    pub(super) geometries: Vec<Geometry>,
    /// The positions among the parts of the children that some instance names.
    pub(super) used_children: Vec<usize>,
}

pub(super) struct Geometry {
    pub(super) ids: Range<u32>,
    /// The vertices that its triangles need.
    pub(super) vertices: u64,
    /// What keeps a refit from reading its vertices as they are.
    pub(super) obstacle: Option<&'static str>,
    /// The list of the leaves that hold some of its triangles.
    pub(super) leaves: Range<u32>,
}

impl Schedule {
    pub(super) fn append(words: &mut Vec<u32>, part: &Part) -> Self {
        let mut schedule = Self { used_children: used_children(words, part), ..Self::default() };
        if !part.facts.usage.contains(Usage::REFIT) {
            return schedule;
        }
        let mut nodes = vec![part.root()];
        while !nodes.is_empty() {
            schedule.depths.push(append_list(words, nodes.iter().map(|&node| node as u32)));
            let children = nodes.into_iter().flat_map(slots).filter_map(|slot| part.child(words, slot));
            nodes = children
                .filter_map(|child| if let Child::Node(node) = child { Some(node) } else { None })
                .collect();
        }
        if !part.holds_instances() {
            let records = words[part.table()..].as_chunks().0.iter().take(part.facts.statistics.geometries);
            schedule.geometries = records.map(Geometry::of_record).collect();
            let lists = leaves_by_geometry(words, part, &schedule.geometries);
            for (geometry, leaves) in schedule.geometries.iter_mut().zip(lists) {
                geometry.leaves = append_list(words, leaves);
            }
        }
        schedule
    }
}

impl Geometry {
    fn of_record(
        &[first, count, flags, formats, _, _, _, highest_index, ..]: &[u32; GEOMETRY_WORDS],
    ) -> Self {
        let ([.., has_transform], [index_bytes, format, ..]) = (flags.to_le_bytes(), formats.to_le_bytes());
        let is_float = [VertexFormat::Float3 as u8, VertexFormat::Float4 as u8].contains(&format);
        let obstacles = [
            (has_transform != 0, "a refit of a geometry that has a transform"),
            (!is_float, "a refit of vertices whose format is not Float3 or Float4"),
        ];
        let is_indexed = index_bytes != 0 && count > 0;
        Self {
            ids: first..first + count,
            vertices: if is_indexed { u64::from(highest_index) + 1 } else { 3 * u64::from(count) },
            obstacle: obstacles.into_iter().find_map(|(holds, obstacle)| holds.then_some(obstacle)),
            leaves: 0..0,
        }
    }
}

fn used_children(words: &[u32], part: &Part) -> Vec<usize> {
    let mut is_used = vec![false; part.facts.children.len()];
    let instances = if part.holds_instances() { part.facts.statistics.primitives } else { 0 };
    for record in words[part.table()..].chunks(INSTANCE_WORDS).take(instances) {
        if let Some(is_used) = is_used.get_mut(record[RECORD_CHILD] as usize) {
            *is_used = true;
        }
    }
    let children = part.facts.children.iter().zip(is_used);
    children.filter_map(|(&child, is_used)| is_used.then_some(child as usize)).collect()
}

/// The words by which their parents name the leaves.
fn leaves_by_geometry(words: &[u32], part: &Part, geometries: &[Geometry]) -> Vec<Vec<u32>> {
    let mut lists = vec![Vec::new(); geometries.len()];
    for slot in part.nodes().flat_map(slots) {
        let Some(Child::Leaf(leaf)) = part.child(words, slot) else { continue };
        let word = child_word(words, slot);
        let pairs = word as usize & 7;
        for lane_id in words[leaf + 12 * pairs..][..2 * pairs].iter().step_by(2) {
            let list = &mut lists[geometries.partition_point(|geometry| geometry.ids.end <= lane_id / 4)];
            if list.last() != Some(&word) {
                list.push(word);
            }
        }
    }
    lists
}

fn append_list(words: &mut Vec<u32>, items: impl IntoIterator<Item = u32>) -> Range<u32> {
    let start = words.len() as u32;
    words.extend(items);
    start..words.len() as u32
}
