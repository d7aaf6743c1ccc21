//! The geometric means as an SVG bar chart.

use std::fmt::Write;

use anyhow::{Result, ensure};

use super::{Row, distinct, mean_ratio, threads_label, three_digits};
use crate::cases::{self, Case, Work};
use crate::engine::Engine;
use crate::engine::embree::Mode;

// The chart has no background, and its colours are mid tones, so it reads on light and dark pages.
const INK: &str = "#737d89";
const BAR_COLOURS: [&str; 4] = ["#e0702a", "#3b8fd9", "#3fa66b", "#a875d6"];

const WIDTH: f64 = 820.0;
const PLOT_LEFT: f64 = 250.0;
const PLOT_WIDTH: f64 = 525.0;
const PLOT_TOP: f64 = 78.0;
const BAR_PITCH: f64 = 12.0;
const CASE_GAP: f64 = 8.0;

/// The cases against Embree and `memcpy`. Leaks are counts, which no bar of a ratio would show fairly.
fn is_charted(case: &Case) -> bool {
    matches!(case.peer, Engine::Embree(_) | Engine::Memcpy) && case.work != Work::Leaks
}

fn label(case: &Case) -> String {
    match case.peer {
        Engine::Embree(Mode::Default | Mode::Refit) => case.name.into(),
        peer => format!("{} (vs {})", case.name, peer.label().trim_start_matches("Embree, ")),
    }
}

pub fn draw(rows: &[Row]) -> Result<String> {
    let thread_counts = distinct(rows.iter().map(|row| row.threads));
    let means =
        |case: &Case| thread_counts.iter().map(|&threads| mean_ratio(rows, case.name, threads)).collect();
    let mut groups: Vec<(_, Vec<_>)> =
        cases::known().filter(|case| is_charted(case)).map(|case| (case, means(case))).collect();
    groups.retain(|(_, means)| means.iter().any(Option::is_some));
    ensure!(!groups.is_empty(), "the results hold no case to draw");
    let most = BAR_COLOURS.len();
    ensure!(
        thread_counts.len() <= most,
        "the results hold {} thread counts, but a chart shows {most}",
        thread_counts.len()
    );

    let largest =
        groups.iter().flat_map(|(_, means)| means).flatten().fold(2.0, |largest, mean| mean.max(largest));
    let x = |ratio: f64| PLOT_LEFT + PLOT_WIDTH * ratio / largest;
    let bars_height = BAR_PITCH * thread_counts.len() as f64;
    let bottom = PLOT_TOP + (bars_height + CASE_GAP) * groups.len() as f64;
    let mut svg = Svg::new(bottom + 30.0)?;

    svg.text([12.0, 20.0], r#"font-size="16" font-weight="bold""#, "raykiln against Embree 4")?;
    svg.text([12.0, 40.0], "", "Geometric mean over the scenes. Above 1, raykiln is faster or smaller.")?;
    for (series, (&threads, colour)) in thread_counts.iter().zip(BAR_COLOURS).enumerate() {
        let left = PLOT_LEFT + 110.0 * series as f64;
        svg.rectangle([left, 55.0, 12.0, 12.0], colour, 1.0)?;
        svg.text([left + 18.0, 65.5], "", &threads_label(threads))?;
    }

    let step = (largest / 10.0).ceil();
    let ticks = (0..=(largest / step) as u32).map(|tick| f64::from(tick) * step);
    for tick in distinct(ticks.chain([1.0])) {
        svg.rectangle([x(tick) - 0.5, PLOT_TOP, 1.0, bottom - PLOT_TOP], INK, 0.2)?;
        svg.text([x(tick), bottom + 18.0], r#"text-anchor="middle""#, &format!("{tick}×"))?;
    }

    for (index, (case, means)) in groups.iter().enumerate() {
        let top = PLOT_TOP + CASE_GAP / 2.0 + (bars_height + CASE_GAP) * index as f64;
        svg.text([PLOT_LEFT - 10.0, top + bars_height / 2.0 + 4.0], r#"text-anchor="end""#, &label(case))?;
        for (series, (mean, colour)) in means.iter().zip(BAR_COLOURS).enumerate() {
            let (Some(mean), top) = (*mean, top + BAR_PITCH * series as f64) else { continue };
            svg.rectangle([PLOT_LEFT, top, x(mean) - PLOT_LEFT, BAR_PITCH - 1.0], colour, 1.0)?;
            // A figure never starts left of the line at 1, which would strike it through.
            svg.text([x(mean.max(1.0)) + 5.0, top + 9.5], r#"font-size="11""#, &three_digits(mean))?;
        }
    }
    svg.rectangle([x(1.0) - 1.0, PLOT_TOP - 3.0, 2.0, bottom - PLOT_TOP + 6.0], INK, 1.0)?;
    Ok(svg.0 + "</svg>\n")
}

struct Svg(String);

impl Svg {
    fn new(height: f64) -> Result<Self> {
        let mut text = String::from(r#"<svg xmlns="http://www.w3.org/2000/svg" role="img""#);
        write!(text, r#" width="{WIDTH}" height="{height}" viewBox="0 0 {WIDTH} {height}" fill="{INK}""#)?;
        writeln!(text, r#" font-family="Helvetica, Arial, 'DejaVu Sans', sans-serif" font-size="13">"#)?;
        writeln!(text, "<title>raykiln's ratios to Embree 4, by case</title>")?;
        Ok(Self(text))
    }

    fn text(&mut self, [x, y]: [f64; 2], attributes: &str, text: &str) -> std::fmt::Result {
        writeln!(self.0, r#"<text x="{x:.1}" y="{y:.1}" {attributes}>{text}</text>"#)
    }

    fn rectangle(&mut self, [x, y, width, height]: [f64; 4], colour: &str, opacity: f64) -> std::fmt::Result {
        let place = format!(r#"x="{x:.1}" y="{y:.1}" width="{width:.1}" height="{height:.1}""#);
        writeln!(self.0, r#"<rect {place} fill="{colour}" opacity="{opacity}"/>"#)
    }
}

#[cfg(test)]
mod tests {
    use super::super::Unit;
    use super::super::tests::row;
    use super::*;

    #[test]
    fn bars_are_as_long_as_their_means() {
        let rows = [("build", 4.0), ("refit", 1.0)]
            .map(|(case, peer)| row("a", case, [1.0, peer], Unit::Milliseconds));
        let svg = draw(&rows).unwrap();
        for width in [PLOT_WIDTH, PLOT_WIDTH / 4.0] {
            assert!(svg.contains(&format!(r#"width="{width:.1}" height="11.0""#)), "{svg}");
        }
    }

    #[test]
    fn results_with_nothing_to_draw_are_an_error() {
        assert!(draw(&[row("a", "leaks", [0.0, 1.0], Unit::Leaks)]).is_err());
    }
}
