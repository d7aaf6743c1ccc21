//! The table of cases: what each one does, and who the two sides are.

use raykiln::Usage;
use wildmatch::WildMatch;

use self::Calls::*;
use self::Work::*;
use crate::engine::Engine;
use crate::engine::embree::Mode;
use crate::rays::Kind::{self, *};
use crate::scene::subjects::Feature::{self, *};

/// How rays are handed over.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Calls {
    /// One ray a call.
    Single,
    /// The same, for rays that end at infinity.
    Endless,
    /// This many a call, which is at most 32.
    Of(usize),
    /// In whichever way the engine is fastest on a whole slice.
    Batch,
}

/// What a case measures.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Work {
    Trace(Kind, Calls),
    Build,
    Refit,
    Memory,
    PeakMemory,
    Duplicate,
    Compact,
    BuildInstances,
    TraceInstances(Kind, Calls),
    TraceFeature(Feature, Kind, Calls),
    BuildFeature(Feature),
    PointMemory,
    DiagonalHair,
    /// `near_only` leaves out the points that lie anywhere around the scene.
    ClosestPoints {
        near_only: bool,
    },
    SmallBuilds,
    Leaks,
    MoveInstances(Movers),
    DeformOne,
    MoveRegion,
    Cliff(Oddity),
}

/// How many instances move in an update.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Movers {
    Ten,
    OnePercent,
    All,
}

/// Something that should cost no more than the same without it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Oddity {
    FarScene,
    FarOrigin,
    Skewed,
    BlurredBuild,
    BlurredRefit,
}

/// One row of the results.
#[derive(Debug)]
pub struct Case {
    pub name: &'static str,
    pub work: Work,
    /// How raykiln builds its structure.
    pub usage: Usage,
    pub peer: Engine,
}

const fn case(name: &'static str, work: Work, usage: Usage, peer: Engine) -> Case {
    Case { name, work, usage, peer }
}

const PLAIN: Usage = Usage::empty();
const EMBREE: Engine = Engine::Embree(Mode::Default);

const CASES: &[Case] = &[
    case("primary", Trace(Primary, Single), PLAIN, EMBREE),
    case("diffuse", Trace(Diffuse, Single), PLAIN, EMBREE),
    case("shuffled", Trace(Shuffled, Single), PLAIN, EMBREE),
    case("shadow", Trace(Shadow, Single), PLAIN, EMBREE),
    case("primary-batch", Trace(Primary, Batch), PLAIN, EMBREE),
    case("diffuse-batch", Trace(Diffuse, Batch), PLAIN, EMBREE),
    case("shuffled-batch", Trace(Shuffled, Batch), PLAIN, EMBREE),
    case("shadow-batch", Trace(Shadow, Batch), PLAIN, EMBREE),
    case("primary-endless", Trace(Primary, Endless), PLAIN, EMBREE),
    case("diffuse-endless", Trace(Diffuse, Endless), PLAIN, EMBREE),
    case("primary-8", Trace(Primary, Of(8)), PLAIN, EMBREE),
    case("primary-16", Trace(Primary, Of(16)), PLAIN, EMBREE),
    case("primary-32", Trace(Primary, Of(32)), PLAIN, EMBREE),
    case("build", Build, PLAIN, EMBREE),
    case("build-fast", Build, Usage::PREFER_FAST_BUILD, Engine::Embree(Mode::Low)),
    case("diffuse-fast", Trace(Diffuse, Single), Usage::PREFER_FAST_BUILD, Engine::Embree(Mode::Low)),
    case("build-best", Build, Usage::PREFER_FAST_INTERSECTION, Engine::Embree(Mode::High)),
    case("diffuse-best", Trace(Diffuse, Single), Usage::PREFER_FAST_INTERSECTION, Engine::Embree(Mode::High)),
    case("best-vs-default", Trace(Diffuse, Single), Usage::PREFER_FAST_INTERSECTION, Engine::Raykiln(PLAIN)),
    case(
        "best-vs-default-primary",
        Trace(Primary, Single),
        Usage::PREFER_FAST_INTERSECTION,
        Engine::Raykiln(PLAIN),
    ),
    case(
        "best-vs-default-shadow",
        Trace(Shadow, Single),
        Usage::PREFER_FAST_INTERSECTION,
        Engine::Raykiln(PLAIN),
    ),
    case("refit", Refit, Usage::REFIT, Engine::Embree(Mode::Refit)),
    case("move-ten", MoveInstances(Movers::Ten), Usage::REFIT, Engine::WholeRefit),
    case("move-percent", MoveInstances(Movers::OnePercent), Usage::REFIT, Engine::WholeRefit),
    case("move-all", MoveInstances(Movers::All), Usage::REFIT, Engine::Embree(Mode::Refit)),
    case("deform-one", DeformOne, Usage::REFIT, Engine::WholeRefit),
    case("move-region", MoveRegion, Usage::REFIT, Engine::WholeRefit),
    case("far-scene", Cliff(Oddity::FarScene), PLAIN, Engine::Raykiln(PLAIN)),
    case("far-origin", Cliff(Oddity::FarOrigin), PLAIN, Engine::Raykiln(PLAIN)),
    case("one-skewed", Cliff(Oddity::Skewed), PLAIN, Engine::Raykiln(PLAIN)),
    case("one-blurred-build", Cliff(Oddity::BlurredBuild), PLAIN, Engine::Raykiln(PLAIN)),
    case("one-blurred-refit", Cliff(Oddity::BlurredRefit), Usage::REFIT, Engine::WholeRefit),
    case("memory", Memory, PLAIN, EMBREE),
    case("memory-small", Memory, Usage::MINIMIZE_MEMORY, EMBREE),
    case("memory-peak", PeakMemory, PLAIN, EMBREE),
    case("instances-build", BuildInstances, PLAIN, EMBREE),
    case("instances-diffuse", TraceInstances(Diffuse, Single), PLAIN, EMBREE),
    case("instances-primary-batch", TraceInstances(Primary, Batch), PLAIN, EMBREE),
    case("instances-diffuse-batch", TraceInstances(Diffuse, Batch), PLAIN, EMBREE),
    case("hair-primary", TraceFeature(Hair, Primary, Single), PLAIN, EMBREE),
    case("hair-diffuse", TraceFeature(Hair, Diffuse, Single), PLAIN, EMBREE),
    case("hair-primary-batch", TraceFeature(Hair, Primary, Batch), PLAIN, EMBREE),
    case("hair-diffuse-batch", TraceFeature(Hair, Diffuse, Batch), PLAIN, EMBREE),
    case("hair-diagonal", DiagonalHair, PLAIN, EMBREE),
    case("hair-build", BuildFeature(Hair), PLAIN, EMBREE),
    case("motion-primary", TraceFeature(Motion, Primary, Single), PLAIN, EMBREE),
    case("motion-diffuse", TraceFeature(Motion, Diffuse, Single), PLAIN, EMBREE),
    case("motion-primary-batch", TraceFeature(Motion, Primary, Batch), PLAIN, EMBREE),
    case("motion-diffuse-batch", TraceFeature(Motion, Diffuse, Batch), PLAIN, EMBREE),
    case("motion-build", BuildFeature(Motion), PLAIN, EMBREE),
    case("spheres-primary", TraceFeature(Spheres, Primary, Single), PLAIN, EMBREE),
    case("spheres-diffuse", TraceFeature(Spheres, Diffuse, Single), PLAIN, EMBREE),
    case("spheres-primary-batch", TraceFeature(Spheres, Primary, Batch), PLAIN, EMBREE),
    case("spheres-diffuse-batch", TraceFeature(Spheres, Diffuse, Batch), PLAIN, EMBREE),
    case("spheres-build", BuildFeature(Spheres), PLAIN, EMBREE),
    case("points-primary", TraceFeature(Points, Primary, Single), PLAIN, EMBREE),
    case("points-diffuse", TraceFeature(Points, Diffuse, Single), PLAIN, EMBREE),
    case("points-diffuse-batch", TraceFeature(Points, Diffuse, Batch), PLAIN, EMBREE),
    case("points-build", BuildFeature(Points), PLAIN, EMBREE),
    case("points-memory", PointMemory, PLAIN, EMBREE),
    case("alpha-primary", TraceFeature(Alpha, Primary, Single), PLAIN, EMBREE),
    case("alpha-diffuse", TraceFeature(Alpha, Diffuse, Single), PLAIN, EMBREE),
    case("alpha-primary-batch", TraceFeature(Alpha, Primary, Batch), PLAIN, EMBREE),
    case("alpha-diffuse-batch", TraceFeature(Alpha, Diffuse, Batch), PLAIN, EMBREE),
    case("closest-point", ClosestPoints { near_only: false }, PLAIN, EMBREE),
    case("closest-point-near", ClosestPoints { near_only: true }, PLAIN, EMBREE),
    case("small-builds", SmallBuilds, PLAIN, EMBREE),
    case("copy", Duplicate, PLAIN, Engine::Memcpy),
    case("compact", Compact, PLAIN, Engine::Memcpy),
    case("leaks", Leaks, PLAIN, EMBREE),
    case("leaks-robust", Leaks, PLAIN, Engine::Embree(Mode::Robust)),
];

macro_rules! against {
    ($($name:literal => $peer:expr),*) => {
        &[$(
            case(concat!("primary/", $name), Trace(Primary, Single), PLAIN, $peer),
            case(concat!("diffuse/", $name), Trace(Diffuse, Single), PLAIN, $peer),
            case(concat!("shuffled/", $name), Trace(Shuffled, Single), PLAIN, $peer),
            case(concat!("shadow/", $name), Trace(Shadow, Single), PLAIN, $peer),
            case(concat!("build/", $name), Build, PLAIN, $peer),
            case(concat!("memory/", $name), Memory, PLAIN, $peer),
            case(concat!("leaks/", $name), Leaks, PLAIN, $peer),
        )*]
    };
}

const RUST_PEER_CASES: &[Case] = against!("obvhs" => Engine::Obvhs, "parry3d" => Engine::Parry);

/// Every case that results may name, whether or not this build can run it.
pub fn known() -> impl Iterator<Item = &'static Case> {
    CASES.iter().chain(RUST_PEER_CASES)
}

/// Every case that this build can run.
pub fn all() -> impl Iterator<Item = &'static Case> {
    known().take(if cfg!(feature = "rust-peers") { usize::MAX } else { CASES.len() })
}

/// The names of all cases, for messages.
pub fn names() -> String {
    all().map(|case| case.name).collect::<Vec<_>>().join(", ")
}

/// Accepts a pattern if it selects something.
pub fn pattern(text: &str) -> Result<String, String> {
    if all().any(|case| case.matches(text)) {
        Ok(text.into())
    } else if known().any(|case| case.matches(text)) {
        Err("that needs the cargo feature rust-peers".into())
    } else {
        Err(format!("no case matches; the cases are {}", names()))
    }
}

impl Case {
    pub fn matches(&self, pattern: &str) -> bool {
        WildMatch::new(pattern).matches(self.name)
    }

    /// Both engines, raykiln first.
    pub fn sides(&self) -> [Engine; 2] {
        [Engine::Raykiln(self.usage), self.peer]
    }
}
