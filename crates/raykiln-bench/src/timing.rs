//! Timing two sides in turns.

use std::hint::black_box;
use std::time::{Duration, Instant};

use anyhow::Result;

/// Work shorter than this many seconds is repeated, and its mean taken.
const SHORTEST_TURN: f64 = 0.01;

/// Repeats stop short of making any turn longer than this many seconds.
const LONGEST_TURN: f64 = 1.0;

/// Long enough for the idle workers of rayon and of TBB to stop spinning and go to sleep.
const PAUSE: Duration = Duration::from_millis(5);

/// One way in which a side can do the work.
pub struct Entrant<'a> {
    name: &'static str,
    run: Box<dyn FnMut() -> Result<Duration> + 'a>,
}

impl<'a> Entrant<'a> {
    /// Whatever `work` returns is dropped after the clock has stopped.
    pub fn new<T>(name: &'static str, mut work: impl FnMut() -> Result<T> + 'a) -> Self {
        let run = move || {
            let start = Instant::now();
            let _product = black_box(work()?);
            Ok(start.elapsed())
        };
        Self { name, run: Box::new(run) }
    }

    /// The mean seconds of a run.
    fn take_turn(&mut self, runs: u32) -> Result<f64> {
        std::thread::sleep(PAUSE);
        let total: Duration = (0..runs).map(|_| (self.run)()).sum::<Result<_>>()?;
        Ok(total.as_secs_f64() / f64::from(runs))
    }
}

/// A side's shortest time, and the entrant that made it.
#[derive(Clone, Copy)]
pub struct Best {
    pub seconds: f64,
    pub name: &'static str,
}

/// Gives every entrant one turn in each round.
///
/// All repeat their work equally often. Repeats find the caches warm, so more of them for the faster side
/// would widen its lead.
pub fn race(rounds: usize, mut sides: [Vec<Entrant>; 2]) -> Result<[Best; 2]> {
    let mut round = |runs, bests: &mut [Best; 2]| -> Result<()> {
        for (side, best) in sides.iter_mut().zip(bests) {
            for entrant in side {
                let seconds = entrant.take_turn(runs)?;
                if seconds < best.seconds {
                    *best = Best { seconds, name: entrant.name };
                }
            }
        }
        Ok(())
    };
    let untimed = [Best { seconds: f64::INFINITY, name: "" }; 2];
    let mut bests = untimed;
    round(1, &mut bests)?;
    let runs = runs_in_a_turn(bests.map(|best| best.seconds));
    if runs > 1 {
        // The first round was too short to count.
        bests = untimed;
        round(runs, &mut bests)?;
    }
    for _ in 1..rounds {
        round(runs, &mut bests)?;
    }
    Ok(bests)
}

fn runs_in_a_turn([ours, peer]: [f64; 2]) -> u32 {
    (SHORTEST_TURN / ours.min(peer)).ceil().min(LONGEST_TURN / ours.max(peer)).max(1.0) as u32
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_short_work_is_repeated() {
        let seconds = [[0.5, 0.02], [0.003, 0.04], [0.0, 0.25], [0.001, 5.0]];
        assert_eq!(seconds.map(runs_in_a_turn), [1, 4, 4, 1]);
    }
}
