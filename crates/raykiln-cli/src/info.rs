//! `raykiln info`: the figures of a model and of its structures.

use anyhow::Result;
use indicatif::{HumanBytes, HumanCount};
use raykiln::{Statistics, Usage};
use raykiln_scene::{Measures, Mesh, Origin};
use serde::Serialize;

use crate::arguments::{InfoOptions, ModelFile};
use crate::model::{self, timed};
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
    origin: [f64; 3],
    animations: Vec<AnimationFigures>,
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
struct AnimationFigures {
    name: String,
    seconds: f64,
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
    let figures = Figures::new(&options.model, usage)?;
    output::print(&if options.json {
        serde_json::to_string_pretty(&figures)? + "\n"
    } else {
        figures.table()
    })
}

impl Figures {
    fn new(model: &ModelFile, usage: Usage) -> Result<Self> {
        let (scene, load_time) = timed(|| model::read(model))?;
        let (structures, build_time) = timed(|| model::build(model, &scene, usage))?;
        let Measures { bounds, area, .. } = scene.measure();
        let animations = scene.animations().iter();
        let root = structures.root.statistics()?;
        let children = structures.children.iter().map(|child| child.statistics());
        let children = children.collect::<Result<Vec<_>, _>>()?;
        let total =
            |figure: fn(&Statistics) -> usize| figure(&root) + children.iter().map(figure).sum::<usize>();
        let sizes = || structures.sizes.iter();
        Ok(Self {
            file: model.file.display().to_string(),
            triangles: scene.triangle_count(),
            stored_triangles: scene.meshes().iter().map(Mesh::triangle_count).sum::<usize>() as u64,
            meshes: scene.meshes().len(),
            instances: scene.instances().map_or(0, <[_]>::len),
            bounds: bounds.map(|[min, max]| Bounds { min, max }),
            area,
            origin: scene.origin().0,
            animations: animations
                .map(|animation| AnimationFigures {
                    name: animation.name().into(),
                    seconds: animation.duration(),
                })
                .collect(),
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
            seconds: Seconds { load: load_time.as_secs_f64(), build: build_time.as_secs_f64() },
        })
    }

    fn table(&self) -> String {
        let Self { sizes, statistics, seconds, .. } = self;
        let count = |count: usize| HumanCount(count as u64).to_string();
        let bytes = |bytes: usize| {
            let each = bytes as f64 / self.stored_triangles as f64;
            format!("{} ({each:.1} bytes a triangle)", HumanBytes(bytes as u64))
        };
        let is_moved = Origin(self.origin) != Origin::ZERO;
        let point =
            |point: [f64; 3]| [0, 1, 2].map(|axis| coordinate(point[axis], self.origin[axis])).join(", ");
        let origin = is_moved.then(|| format!("{} (moved to zero, for precision)", point(self.origin)));
        let animations =
            self.animations.iter().enumerate().map(|(number, AnimationFigures { name, seconds })| {
                ("animation", Some(format!("{number} {name:?} ({seconds:.2} s)")))
            });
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
            ("origin", origin),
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
        rows.into_iter()
            .chain(animations)
            .filter_map(|(name, value)| Some(format!("{name:<15}{}\n", value?)))
            .collect()
    }
}

/// With as many decimals as a 32-bit float has when it is counted from the origin.
fn coordinate(value: f64, origin: f64) -> String {
    let local = ((value - origin) as f32).to_string();
    if origin == 0.0 {
        return local;
    }
    let decimals = |text: &str| text.split_once('.').map_or(0, |(_, decimals)| decimals.len());
    let decimals = decimals(&local).max(decimals(&origin.to_string())).min(decimals(&value.to_string()));
    format!("{value:.decimals$}")
}
