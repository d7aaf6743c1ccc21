//! Results: rows as they come, JSON, tables and the chart.

mod chart;
mod tables;

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use serde::{Deserialize, Serialize};

pub use self::tables::summary;
use crate::scene::derived::VARIANT_SEPARATOR;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Unit {
    #[serde(rename = "Mrays/s")]
    MegaraysPerSecond,
    #[serde(rename = "Mpoints/s")]
    MegapointsPerSecond,
    #[serde(rename = "GB/s")]
    GigabytesPerSecond,
    #[serde(rename = "ms")]
    Milliseconds,
    #[serde(rename = "ns/triangle")]
    NanosecondsPerTriangle,
    #[serde(rename = "bytes/triangle")]
    BytesPerTriangle,
    #[serde(rename = "bytes/sphere")]
    BytesPerSphere,
    #[serde(rename = "leaks")]
    Leaks,
}

impl Unit {
    /// Above 1 where raykiln is better.
    fn ratio(self, ours: f64, peer: f64) -> f64 {
        match self {
            Self::MegaraysPerSecond | Self::MegapointsPerSecond | Self::GigabytesPerSecond => ours / peer,
            Self::Milliseconds
            | Self::NanosecondsPerTriangle
            | Self::BytesPerTriangle
            | Self::BytesPerSphere => peer / ours,
            // One more on each side keeps the ratio finite, and makes it 1 where neither leaks.
            Self::Leaks => (peer + 1.0) / (ours + 1.0),
        }
    }

    /// The name that it has in JSON.
    fn symbol(self) -> String {
        serde_json::json!(self).as_str().unwrap_or_default().into()
    }

    fn format(self, value: f64) -> String {
        if self == Self::Leaks { format!("{value}") } else { three_digits(value) }
    }
}

fn three_digits(value: f64) -> String {
    let decimals = [99.95, 9.995, 0.1].iter().filter(|&&limit| value < limit).count();
    format!("{value:.decimals$}")
}

/// What a case measured.
pub struct Figures {
    /// raykiln's, then the peer's.
    pub values: [f64; 2],
    pub unit: Unit,
    /// Printed beside the row.
    pub note: String,
}

impl Figures {
    pub fn new(values: [f64; 2], unit: Unit) -> Self {
        Self { values, unit, note: String::new() }
    }
}

/// One element of the JSON array.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Row {
    scene: String,
    case: String,
    threads: usize,
    ours: f64,
    peer: f64,
    unit: Unit,
    ratio: f64,
}

impl Row {
    pub fn new(scene: &str, case: &str, threads: usize, figures: &Figures) -> Self {
        let Figures { values: [ours, peer], unit, .. } = *figures;
        Self {
            scene: scene.into(),
            case: case.into(),
            threads,
            ours,
            peer,
            unit,
            ratio: unit.ratio(ours, peer),
        }
    }

    fn is_variant(&self) -> bool {
        self.scene.contains(VARIANT_SEPARATOR)
    }
}

/// The geometric mean of a case's ratios on a number of threads, leaving variants out.
fn mean_ratio(rows: &[Row], case: &str, threads: usize) -> Option<f64> {
    let counted = rows.iter().filter(|row| row.case == case && row.threads == threads && !row.is_variant());
    let logarithms: Vec<_> = counted.map(|row| row.ratio.ln()).collect();
    (!logarithms.is_empty()).then(|| (logarithms.iter().sum::<f64>() / logarithms.len() as f64).exp())
}

/// Each value once, in order of first appearance.
fn distinct<T: PartialEq>(values: impl IntoIterator<Item = T>) -> Vec<T> {
    values.into_iter().fold(Vec::new(), |mut seen, value| {
        if !seen.contains(&value) {
            seen.push(value);
        }
        seen
    })
}

fn threads_label(threads: usize) -> String {
    format!("{threads} thread{}", if threads == 1 { "" } else { "s" })
}

pub fn print_heading() {
    print_line(["scene", "case", "raykiln", "peer", "unit", "ratio", ""]);
}

pub fn print_row(row: &Row, note: &str) {
    let [ours, peer] = [row.ours, row.peer].map(|value| row.unit.format(value));
    print_line([&row.scene, &row.case, &ours, &peer, &row.unit.symbol(), &three_digits(row.ratio), note]);
}

fn print_line([scene, case, ours, peer, unit, ratio, note]: [&str; 7]) {
    let line = format!("{scene:<20} {case:<23} {ours:>8} {peer:>8} {unit:<14} {ratio:>6}  {note}");
    println!("{}", line.trim_end());
}

/// Finds a mistyped path before a long run instead of after it.
pub fn check_destination(path: &Path) -> Result<()> {
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    ensure!(folder.is_dir(), "cannot write {}: there is no folder {}", path.display(), folder.display());
    ensure!(!path.is_dir(), "cannot write {}: it is a folder", path.display());
    Ok(())
}

pub fn save(rows: &[Row], path: &Path) -> Result<()> {
    write(path, &(serde_json::to_string_pretty(rows)? + "\n"))
}

fn write(path: &Path, text: &str) -> Result<()> {
    fs::write(path, text).with_context(|| format!("cannot write {}", path.display()))
}

/// Draws the chart of earlier runs and prints their tables. Where runs overlap, the later file counts.
pub fn publish(runs: &[PathBuf], chart: &Path) -> Result<()> {
    let mut rows: Vec<Row> = Vec::new();
    for path in runs {
        for row in load(path).with_context(|| format!("cannot read results from {}", path.display()))? {
            let is_same =
                |old: &&mut Row| (&old.scene, &old.case, old.threads) == (&row.scene, &row.case, row.threads);
            match rows.iter_mut().find(is_same) {
                Some(old) => *old = row,
                None => rows.push(row),
            }
        }
    }
    rows.sort_by_key(|row| row.threads);
    write(chart, &chart::draw(&rows)?)?;
    print!("{}", tables::markdown(&rows));
    Ok(())
}

fn load(path: &Path) -> Result<Vec<Row>> {
    let rows: Vec<Row> = serde_json::from_slice(&fs::read(path)?)?;
    for Row { scene, case, ratio, .. } in &rows {
        ensure!(*ratio > 0.0, "{case} on {scene} has the ratio {ratio}, which is not positive");
    }
    Ok(rows)
}

#[cfg(test)]
mod tests {
    use super::*;

    pub fn row(scene: &str, case: &str, values: [f64; 2], unit: Unit) -> Row {
        Row::new(scene, case, 1, &Figures::new(values, unit))
    }

    #[test]
    fn a_ratio_is_above_one_where_raykiln_is_better() {
        assert_eq!(Unit::MegaraysPerSecond.ratio(6.0, 3.0), 2.0);
        assert_eq!(Unit::Milliseconds.ratio(3.0, 6.0), 2.0);
        assert_eq!(Unit::BytesPerTriangle.ratio(6.0, 3.0), 0.5);
        assert_eq!(
            [(0.0, 0.0), (0.0, 9.0), (1.0, 0.0)].map(|(a, b)| Unit::Leaks.ratio(a, b)),
            [1.0, 10.0, 0.5]
        );
    }

    #[test]
    fn the_mean_is_geometric_and_leaves_variants_out() {
        let rows = [("a", 1.0), ("b", 9.0), ("b/ground", 500.0)]
            .map(|(scene, peer)| row(scene, "build", [1.0, peer], Unit::Milliseconds));
        assert!((mean_ratio(&rows, "build", 1).unwrap() - 3.0).abs() < 1e-12);
        assert_eq!(mean_ratio(&rows, "build", 2), None);
    }

    #[test]
    fn a_row_has_the_documented_json() {
        let json = serde_json::to_string(&row("knot", "leaks", [0.0, 3.0], Unit::Leaks)).unwrap();
        let expected =
            r#"{"scene":"knot","case":"leaks","threads":1,"ours":0.0,"peer":3.0,"unit":"leaks","ratio":4.0}"#;
        assert_eq!(json, expected);
    }
}
