//! `raykiln info`: the figures of a model and of its structures.

use anyhow::Result;
use indicatif::{HumanBytes, HumanCount};
use raykiln::{Statistics, Usage};
use raykiln_scene::{Measures, Mesh};
use serde::Serialize;

use crate::arguments::InfoOptions;
use crate::model::Model;
use crate::output;

/// The fields are the JSON's, which scripts rely on.
#[derive(Serialize)]
struct Figures {
    file: String,
    triangles: u64,
    stored_triangles: u64,
    meshes: usize,
    instances: usize,
    bounds: Option<Bounds>,
    area: f64,
    sizes: SizeFigures,
    statistics: TreeFigures,
    seconds: Seconds,
}

#[derive(Serialize)]
struct Bounds {
    min: [f64; 3],
    max: [f64; 3],
}

#[derive(Serialize)]
struct SizeFigures {
    structure: usize,
    build_scratch: usize,
    refit_scratch: usize,
    compacted: usize,
}

#[derive(Serialize)]
struct TreeFigures {
    bytes: usize,
    nodes: usize,
    leaves: usize,
    depth: usize,
    levels: usize,
    inactive: usize,
    cost: f32,
}

#[derive(Serialize)]
struct Seconds {
    load: f64,
    build: f64,
}

pub fn run(options: &InfoOptions, usage: Usage) -> Result<()> {
    let figures = Figures::new(options.file.display().to_string(), &Model::open(&options.file, usage)?)?;
    output::print(&if options.json {
        serde_json::to_string_pretty(&figures)? + "\n"
    } else {
        figures.table()
    })
}

impl Figures {
    fn new(file: String, model: &Model) -> Result<Self> {
        let Model { scene, structures, .. } = model;
        let Measures { bounds, area } = scene.measure();
        let root = structures.root.statistics()?;
        let children = structures.children.iter().map(|child| child.statistics());
        let children = children.collect::<Result<Vec<_>, _>>()?;
        let total =
            |figure: fn(&Statistics) -> usize| figure(&root) + children.iter().map(figure).sum::<usize>();
        let sizes = || structures.sizes.iter();
        Ok(Self {
            file,
            triangles: scene.triangle_count(),
            stored_triangles: scene.meshes().iter().map(Mesh::triangle_count).sum::<usize>() as u64,
            meshes: scene.meshes().len(),
            instances: scene.instances().map_or(0, <[_]>::len),
            bounds: bounds.map(|[min, max]| Bounds { min, max }),
            area,
            sizes: SizeFigures {
                structure: sizes().map(|sizes| sizes.structure).sum(),
                build_scratch: sizes().map(|sizes| sizes.build_scratch).max().unwrap_or(0),
                refit_scratch: sizes().map(|sizes| sizes.refit_scratch).max().unwrap_or(0),
                compacted: total(|statistics| statistics.bytes),
            },
            statistics: TreeFigures {
                bytes: total(|statistics| statistics.bytes),
                nodes: total(|statistics| statistics.nodes),
                leaves: total(|statistics| statistics.leaves),
                depth: root.depth + children.iter().map(|child| child.depth).max().unwrap_or(0),
                levels: root.levels,
                inactive: total(|statistics| statistics.inactive),
                cost: root.cost,
            },
            seconds: Seconds { load: model.load_time.as_secs_f64(), build: model.build_time.as_secs_f64() },
        })
    }

    fn table(&self) -> String {
        let Self { sizes, statistics, seconds, .. } = self;
        let count = |count: usize| HumanCount(count as u64).to_string();
        let bytes = |bytes: usize| {
            let each = bytes as f64 / self.stored_triangles as f64;
            format!("{} ({each:.1} bytes a triangle)", HumanBytes(bytes as u64))
        };
        let point = |point: [f64; 3]| point.map(|coordinate| (coordinate as f32).to_string()).join(", ");
        let bounds =
            self.bounds.as_ref().map(|Bounds { min, max }| format!("{} to {}", point(*min), point(*max)));
        let instances = (self.instances > 0).then(|| {
            let stored = HumanCount(self.stored_triangles);
            format!(
                "{} of {} meshes, which store {stored} triangles",
                count(self.instances),
                count(self.meshes)
            )
        });
        let inactive = (statistics.inactive > 0).then(|| {
            format!("{} (never hit: not finite, too large or singular)", count(statistics.inactive))
        });
        let rows = [
            ("file", Some(self.file.clone())),
            ("triangles", Some(HumanCount(self.triangles).to_string())),
            ("instances", instances),
            ("inactive", inactive),
            ("bounds", bounds),
            ("area", Some((self.area as f32).to_string())),
            ("structure", Some(bytes(sizes.structure))),
            ("build scratch", Some(bytes(sizes.build_scratch))),
            ("compacted", Some(bytes(sizes.compacted))),
            ("nodes", Some(count(statistics.nodes))),
            ("leaves", Some(count(statistics.leaves))),
            ("depth", Some(count(statistics.depth))),
            ("cost", Some(format!("{:.2}", statistics.cost))),
            ("load time", Some(format!("{:.1} ms", seconds.load * 1e3))),
            ("build time", Some(format!("{:.1} ms", seconds.build * 1e3))),
        ];
        rows.into_iter().filter_map(|(name, value)| Some(format!("{name:<15}{}\n", value?))).collect()
    }
}
