//! `raykiln info`: the figures of a model and of its structures.

use anyhow::Result;
use indicatif::{HumanBytes, HumanCount};
use raykiln::Usage;
use raykiln_scene::{Origin, Scene};
use serde::Serialize;

use crate::arguments::{InfoOptions, ModelFile};
use crate::census::Census;
use crate::model::{self, Model, timed};
use crate::output;

/// The fields are the JSON's, which scripts rely on. What a saved structure cannot tell is `None`.
#[derive(Serialize)]
struct Figures {
    file: String,
    triangles: u64,
    stored_triangles: u64,
    stored_spheres: usize,
    meshes: usize,
    instances: usize,
    bounds: Option<Bounds>,
    area: Option<f64>,
    mesh_report: ReportFigures,
    origin: [f64; 3],
    refittable: bool,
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
struct ReportFigures {
    closed: bool,
    consistently_wound: bool,
    open_edges: usize,
    repeated_faces: usize,
    degenerate_faces: usize,
}

#[derive(Serialize)]
struct AnimationFigures {
    name: String,
    seconds: f64,
}

#[derive(Serialize)]
struct SizeFigures {
    structure: Option<usize>,
    build_scratch: Option<usize>,
    refit_scratch: Option<usize>,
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
    build: Option<f64>,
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
        let (read, load_time) = timed(|| model::read(model, usage))?;
        let (root, scene, sizes, build_time) = match read {
            Model::Mesh(scene) => {
                let (structures, time) = timed(|| model::build(model, &scene, usage))?;
                (structures.root, Some(*scene), structures.sizes, Some(time))
            }
            Model::Points(points) => {
                let ((root, sizes), time) = timed(|| points.build(&model.file, usage))?;
                (root, None, vec![sizes], Some(time))
            }
            Model::Saved(root) => (root.clone(), raykiln_scene::internal::recover(&root)?, Vec::new(), None),
        };
        let measures = scene.as_ref().map(Scene::measure);
        let bounds = measures.map_or_else(|| model::padded_bounds(&root), |measures| Ok(measures.bounds))?;
        let (mut census, top) = (Census::default(), root.statistics()?);
        let (totals, report) = (census.add(&root)?, root.tracer()?.mesh_report()?);
        let (sizes, bytes) = (|| sizes.iter(), census.total(|statistics| statistics.bytes));
        Ok(Self {
            file: model.file.display().to_string(),
            triangles: totals.triangles,
            stored_triangles: census.total(|statistics| statistics.triangles) as u64,
            stored_spheres: census.total(|statistics| statistics.spheres),
            meshes: census.total(|statistics| (statistics.levels == 1).into()),
            instances: if top.levels > 1 { top.primitives } else { 0 },
            bounds: bounds.map(|[min, max]| Bounds { min, max }),
            area: measures.map(|measures| measures.area),
            mesh_report: ReportFigures {
                closed: report.is_closed,
                consistently_wound: report.is_consistently_wound,
                open_edges: report.open_edges,
                repeated_faces: report.repeated_faces,
                degenerate_faces: report.degenerate_faces,
            },
            origin: root.origin(),
            refittable: root.usage()?.contains(Usage::REFIT),
            animations: (scene.iter().flat_map(Scene::animations))
                .map(|animation| AnimationFigures {
                    name: animation.name().into(),
                    seconds: animation.duration(),
                })
                .collect(),
            sizes: SizeFigures {
                structure: sizes().map(|sizes| sizes.structure).reduce(|sum, more| sum + more),
                build_scratch: sizes().map(|sizes| sizes.build_scratch).max(),
                refit_scratch: sizes().map(|sizes| sizes.refit_scratch).max(),
                compacted: bytes,
            },
            statistics: TreeFigures {
                bytes,
                nodes: census.total(|statistics| statistics.nodes),
                leaves: census.total(|statistics| statistics.leaves),
                depth: totals.depth,
                levels: top.levels,
                inactive: census.total(|statistics| statistics.inactive),
                cost: top.cost,
            },
            seconds: Seconds {
                load: load_time.as_secs_f64(),
                build: build_time.map(|time| time.as_secs_f64()),
            },
        })
    }

    fn table(&self) -> String {
        let Self { mesh_report: report, sizes, statistics, seconds, .. } = self;
        let count = |count: usize| HumanCount(count as u64).to_string();
        let bytes = |bytes: usize| {
            let (whole, each) = (HumanBytes(bytes as u64), bytes as f64 / self.stored_triangles as f64);
            if each.is_finite() { format!("{whole} ({each:.1} bytes a triangle)") } else { whole.to_string() }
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
            ("spheres", (self.stored_spheres > 0).then(|| count(self.stored_spheres))),
            ("instances", instances),
            ("inactive", inactive),
            ("bounds", bounds),
            ("origin", origin),
            ("area", self.area.map(|area| (area as f32).to_string())),
            ("closed", Some(if report.closed { "yes" } else { "no" }.into())),
            ("winding", Some(if report.consistently_wound { "consistent" } else { "inconsistent" }.into())),
            ("open edges", Some(count(report.open_edges))),
            ("repeated", Some(format!("{} faces", count(report.repeated_faces)))),
            ("degenerate", Some(format!("{} faces", count(report.degenerate_faces)))),
            ("refittable", self.refittable.then(|| "yes".into())),
            ("structure", sizes.structure.map(bytes)),
            ("build scratch", sizes.build_scratch.map(bytes)),
            ("compacted", Some(bytes(sizes.compacted))),
            ("nodes", Some(count(statistics.nodes))),
            ("leaves", Some(count(statistics.leaves))),
            ("depth", Some(count(statistics.depth))),
            ("cost", Some(format!("{:.2}", statistics.cost))),
            ("load time", Some(format!("{:.1} ms", seconds.load * 1e3))),
            ("build time", seconds.build.map(|build| format!("{:.1} ms", build * 1e3))),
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
