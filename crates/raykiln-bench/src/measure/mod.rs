//! A whole run: which case is measured on which scene.

mod agreement;
mod cliffs;
mod leaks;
mod lifecycle;
mod points;
mod setup;
mod subjects;
mod tracing;
mod updates;

use anyhow::{Context, Result};

use self::setup::{Rays, Stage};
use crate::cases::{Case, Work};
use crate::engine::{Engine, embree};
use crate::options::Options;
use crate::report::{self, Figures, Row};
use crate::scene::{Scene, derived, generated};

/// Measures what the options ask for, printing each row as it comes. Call it inside the pool.
pub fn run(options: &Options) -> Result<Vec<Row>> {
    let mut scenes =
        if options.scenes.is_empty() { generated::defaults() } else { Scene::load_all(&options.scenes)? };
    let sources = scenes.len();
    if options.big {
        scenes.push(derived::big(&scenes));
    }
    let mut run = Run { cases: options.cases(), rounds: options.rounds.get(), rows: Vec::new() };
    println!("Embree {}, threads: {}, best of {}", embree::start()?, options.threads, options.rounds);
    report::print_heading();

    for scene in &scenes {
        let stage = Stage::new(scene);
        let rays = Rays::new(&stage);
        run.cases_on(&stage, &rays, |_| true)?;
        for variant in options.variants.then(|| derived::variants(scene)).iter().flatten() {
            // The rays are those of the plain scene, so that speeds can be compared with its.
            let applies = |work| {
                !matches!(
                    work,
                    Work::BuildInstances
                        | Work::TraceInstances(..)
                        | Work::TraceFeature(..)
                        | Work::BuildFeature(_)
                        | Work::PointMemory
                        | Work::Leaks
                )
            };
            run.cases_on(&Stage::new(variant), &rays, applies)?;
        }
    }

    let knot = generated::closed_knot();
    let stage = Stage::new(&knot);
    run.cases_on(&stage, &Rays::new(&stage), |work| work == Work::Leaks)?;
    if let Some(case) = run.cases.iter().find(|case| case.work == Work::SmallBuilds) {
        run.record("small", case.name, lifecycle::small_builds(case.sides(), run.rounds)?);
    }
    run.large_worlds()?;
    if options.scaling {
        let [time, bytes] =
            lifecycle::scaling(&derived::one_and_ten_million(&scenes[..sources]), run.rounds)?;
        run.record("10M:1M", "scaling-build", time);
        run.record("10M:1M", "scaling-memory", bytes);
    }
    Ok(run.rows)
}

struct Run {
    cases: Vec<&'static Case>,
    rounds: usize,
    rows: Vec<Row>,
}

impl Run {
    fn cases_on(&mut self, stage: &Stage, rays: &Rays, applies: impl Fn(Work) -> bool) -> Result<()> {
        let scene = &stage.scene.name;
        for case in self.cases.clone().into_iter().filter(|case| applies(case.work)) {
            let figures = measure(case, stage, rays, self.rounds);
            if let Some(figures) = figures.with_context(|| format!("{} on {scene}", case.name))? {
                self.record(scene, case.name, figures);
            }
        }
        Ok(())
    }

    /// The cases that make scenes of their own.
    fn large_worlds(&mut self) -> Result<()> {
        for case in self.cases.clone() {
            if let Work::Cliff(oddity) = case.work {
                let all = cliffs::measure(oddity, self.rounds).context(case.name)?;
                all.into_iter().for_each(|(scene, figures)| self.record(scene, case.name, figures));
            }
            if case.work == Work::DiagonalHair {
                self.record("strands", case.name, subjects::diagonal_hair(self.rounds).context(case.name)?);
            }
            for (scene, count) in updates::WORLDS {
                let figures = match case.work {
                    Work::MoveInstances(movers) => updates::move_instances(movers, count, self.rounds),
                    Work::DeformOne => updates::deform_one(count, self.rounds),
                    _ => continue,
                };
                self.record(scene, case.name, figures.with_context(|| format!("{} on {scene}", case.name))?);
            }
        }
        Ok(())
    }

    fn record(&mut self, scene: &str, case: &str, figures: Figures) {
        let row = Row::new(scene, case, rayon::current_num_threads(), &figures);
        report::print_row(&row, &figures.note);
        self.rows.push(row);
    }
}

/// Gives nothing if the case does not apply to this scene.
fn measure(case: &Case, stage: &Stage, rays: &Rays, rounds: usize) -> Result<Option<Figures>> {
    let (sides, scene) = (case.sides(), stage.scene);
    let figures = match case.work {
        Work::Trace(kind, calls) => {
            let structures = both(sides, |engine| stage.structure(engine))?;
            tracing::speed(&structures, &*rays.through_mesh(kind)?, calls, scene.bounds.diagonal(), rounds)?
        }
        Work::TraceInstances(kind, calls) => {
            let structures = both(sides, |engine| stage.top_level(engine))?;
            tracing::speed(&structures, &*rays.through_field(kind)?, calls, setup::FIELD_EXTENT, rounds)?
        }
        Work::TraceFeature(feature, kind, calls) => subjects::speed(feature, (kind, calls), scene, rounds)?,
        Work::BuildFeature(feature) => subjects::build(feature, scene, rounds)?,
        Work::PointMemory => subjects::point_memory(scene)?,
        Work::ClosestPoints { near_only } => points::speed(scene, near_only, rounds)?,
        Work::Build => lifecycle::build(sides, stage, rounds)?,
        Work::BuildInstances => lifecycle::build_instances(sides, stage, rounds)?,
        Work::Refit => lifecycle::refit(sides, scene, rounds)?,
        Work::Memory => lifecycle::memory(sides, &scene.mesh, Engine::kept_bytes)?,
        Work::PeakMemory => lifecycle::memory(sides, &scene.mesh, Engine::peak_bytes)?,
        Work::Duplicate | Work::Compact => lifecycle::copy(&scene.mesh, case, rounds)?,
        Work::Leaks => return leaks::count(sides, stage),
        Work::MoveRegion => updates::move_region(scene, rounds)?,
        Work::SmallBuilds
        | Work::DiagonalHair
        | Work::MoveInstances(_)
        | Work::DeformOne
        | Work::Cliff(_) => return Ok(None),
    };
    Ok(Some(figures))
}

/// Does something that can fail for each side.
fn both<S, T>([ours, peer]: [S; 2], mut work: impl FnMut(S) -> Result<T>) -> Result<[T; 2]> {
    Ok([work(ours)?, work(peer)?])
}
