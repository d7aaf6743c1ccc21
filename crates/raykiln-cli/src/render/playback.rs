//! The frames of a glTF animation, and the refits between them.

use anyhow::{Result, bail, ensure};
use raykiln_scene::{Animation, Scene, Structures};

use crate::picture::Frames;

/// Without `--frames`, these many for each second, up to a limit.
const FRAME_RATE: f64 = 30.0;
const MOST_DEFAULT_FRAMES: f64 = 120.0;

pub struct Playback {
    animation: usize,
    title: String,
    pub frames: Frames,
    refits: usize,
    rebuilds: usize,
}

impl Playback {
    /// Finds the animation, and puts the scene in its first pose.
    pub fn choose(scene: &mut Scene, name: &str, count: Option<u16>) -> Result<Self> {
        let animations = scene.animations();
        let animation = find(animations, name)?;
        let (title, seconds) = (title((animation, &animations[animation])), animations[animation].duration());
        let count = count.unwrap_or((seconds * FRAME_RATE).round().clamp(1.0, MOST_DEFAULT_FRAMES) as u16);
        let playback = Self { animation, title, frames: Frames { count, seconds }, refits: 0, rebuilds: 0 };
        playback.pose(0, scene)?;
        Ok(playback)
    }

    /// The end itself is left out, since in a loop it is the start again.
    pub fn pose(&self, frame: u16, scene: &mut Scene) -> Result<()> {
        let Frames { count, seconds } = self.frames;
        Ok(scene.pose(self.animation, seconds * f64::from(frame) / f64::from(count))?)
    }

    pub fn advance(&mut self, frame: u16, scene: &mut Scene, structures: &mut Structures) -> Result<()> {
        self.pose(frame, scene)?;
        let update = structures.update(scene)?;
        self.refits += update.refits;
        self.rebuilds += update.rebuilds;
        Ok(())
    }

    pub fn summary(&self) -> String {
        let Self { title, frames: Frames { count, seconds }, refits, rebuilds, .. } = self;
        format!("animation {title}: {seconds:.2} s (frames: {count}, refits: {refits}, rebuilds: {rebuilds})")
    }
}

/// By its name, by its number, or by a part of its name: exporters turn `run` into `Armature|Run.001`.
fn find(animations: &[Animation], wanted: &str) -> Result<usize> {
    ensure!(!animations.is_empty(), "the file has no animations");
    let named = animations.iter().position(|animation| animation.name() == wanted);
    if let Some(number) = named.or_else(|| wanted.parse().ok().filter(|&number| number < animations.len())) {
        return Ok(number);
    }
    let all = || animations.iter().enumerate();
    let has_part = |(_, animation): &(usize, &Animation)| {
        animation.name().to_lowercase().contains(&wanted.to_lowercase())
    };
    let (fault, choices) = match all().filter(has_part).collect::<Vec<_>>() {
        // A number that is out of range must not pick `idle.007`.
        similar if similar.is_empty() || wanted.parse::<usize>().is_ok() => {
            ("there is no animation", all().collect())
        }
        similar if similar.len() == 1 => return Ok(similar[0].0),
        similar => ("several animations match", similar),
    };
    let titles: Vec<String> = choices.into_iter().map(title).collect();
    bail!("{fault} {wanted:?}; give the name or the number of one of {}", titles.join(", "))
}

fn title((number, animation): (usize, &Animation)) -> String {
    match animation.name() {
        "" => number.to_string(),
        name => format!("{number} {name:?}"),
    }
}
