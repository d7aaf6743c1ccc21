//! Tables with a row for each case: plain for the terminal, Markdown for the manual.

use super::{Row, Unit, distinct, mean_ratio, threads_label, three_digits};
use crate::cases;

/// Lines of cells, the first line being the heading.
struct Table {
    lines: Vec<Vec<String>>,
    /// How many columns hold text. The rest hold figures and are aligned right.
    text_columns: usize,
}

impl Table {
    /// A line for each case and a column for each scene.
    fn by_scene(rows: &[&Row], cell: impl Fn(&Row) -> String) -> Self {
        let scenes = distinct(rows.iter().map(|row| &row.scene));
        let mut table = Self::of_cases(rows);
        for scene in scenes {
            let find = |case: &str| rows.iter().find(|row| row.case == case && row.scene == *scene);
            table.add_column(scene, |case| find(case).map(|row| cell(row)));
        }
        table
    }

    fn of_cases(rows: &[&Row]) -> Self {
        let mut names = distinct(rows.iter().map(|row| row.case.as_str()));
        names.sort_by_key(|name| cases::known().position(|case| case.name == *name).unwrap_or(usize::MAX));
        Self {
            lines: std::iter::once("case").chain(names).map(|name| vec![name.into()]).collect(),
            text_columns: 1,
        }
    }

    /// `cell` is given the case.
    fn add_column(&mut self, heading: &str, cell: impl Fn(&str) -> Option<String>) {
        self.lines[0].push(heading.into());
        for line in &mut self.lines[1..] {
            line.push(cell(&line[0]).unwrap_or_default());
        }
    }

    fn plain(&self) -> String {
        let width =
            |column: usize| self.lines.iter().map(|line| line[column].chars().count()).max().unwrap_or(0);
        let pad = |(column, cell): (usize, &String)| {
            let width = width(column);
            if column < self.text_columns { format!("{cell:<width$}") } else { format!("{cell:>width$}") }
        };
        let line = |cells: &Vec<String>| cells.iter().enumerate().map(pad).collect::<Vec<_>>().join("  ");
        self.lines.iter().map(|cells| format!("{}\n", line(cells).trim_end())).collect()
    }

    fn markdown(&self) -> String {
        let mut lines: Vec<_> =
            self.lines.iter().map(|cells| format!("| {} |\n", cells.join(" | "))).collect();
        let rule =
            (0..self.lines[0].len()).map(|column| if column < self.text_columns { "|---" } else { "|--:" });
        lines.insert(1, rule.chain(["|\n"]).collect());
        lines.concat()
    }
}

fn both_values(row: &Row) -> String {
    format!("{} / {}", row.unit.format(row.ours), row.unit.format(row.peer))
}

/// The ratio, except that counts of leaks say more than their ratio does.
fn verdict(row: &Row) -> String {
    if row.unit == Unit::Leaks { both_values(row) } else { three_digits(row.ratio) }
}

fn mean_cell(rows: &[Row], case: &str, threads: usize) -> Option<String> {
    let counts_leaks = rows.iter().any(|row| row.case == case && row.unit == Unit::Leaks);
    mean_ratio(rows, case, threads).filter(|_| !counts_leaks).map(three_digits)
}

/// The ratios on one number of threads with their means, then those of the variants if there are any.
fn ratios(rows: &[Row], threads: usize) -> Vec<Table> {
    let (variants, plain): (Vec<_>, Vec<_>) =
        rows.iter().filter(|row| row.threads == threads).partition(|row| row.is_variant());
    let mut tables = vec![Table::by_scene(&plain, verdict)];
    tables[0].add_column("mean", |case| mean_cell(rows, case, threads));
    tables.extend((!variants.is_empty()).then(|| Table::by_scene(&variants, verdict)));
    tables
}

/// The end of a run's output.
pub fn summary(rows: &[Row]) -> String {
    let Some(first) = rows.first() else { return String::new() };
    let tables: Vec<_> = ratios(rows, first.threads).iter().map(Table::plain).collect();
    format!("\nRatios, above 1 where raykiln is better; leaks as raykiln / peer\n{}", tables.join("\n"))
}

/// The means, each scene's ratios and figures, and what raykiln loses.
pub fn markdown(rows: &[Row]) -> String {
    let thread_counts = distinct(rows.iter().map(|row| row.threads));
    let peer =
        |name: &str| cases::known().find(|case| case.name == name).map(|case| case.peer.label().into());
    let against_peers: Vec<_> = rows.iter().filter(|row| peer(&row.case).is_some()).collect();

    let with_means: Vec<_> = against_peers.iter().copied().filter(|row| row.unit != Unit::Leaks).collect();
    let mut means = Table { text_columns: 2, ..Table::of_cases(&with_means) };
    means.add_column("against", peer);
    for &threads in &thread_counts {
        means.add_column(&threads_label(threads), |case| mean_cell(rows, case, threads));
    }
    let mut sections = vec![("Geometric means".to_owned(), vec![means])];

    for &threads in &thread_counts {
        let label = threads_label(threads);
        let plain: Vec<_> = rows.iter().filter(|row| row.threads == threads && !row.is_variant()).collect();
        let mut figures = Table::by_scene(&plain, both_values);
        figures.add_column("unit", |case| {
            plain.iter().find(|row| row.case == case).map(|row| row.unit.symbol())
        });
        sections.push((format!("Ratios on {label}"), ratios(rows, threads)));
        sections.push((format!("Figures on {label}, as raykiln / peer"), vec![figures]));
    }

    for &threads in &thread_counts {
        // A ratio that prints as 1.00 is no loss.
        let is_lost = |row: &&Row| row.threads == threads && row.ratio < 0.995;
        let lost: Vec<_> = against_peers.iter().copied().filter(is_lost).collect();
        if !lost.is_empty() {
            sections.push((
                format!("Below 1 on {}", threads_label(threads)),
                vec![Table::by_scene(&lost, verdict)],
            ));
        }
    }

    let section = |(title, tables): &(String, Vec<Table>)| {
        format!("### {title}\n\n{}", tables.iter().map(Table::markdown).collect::<Vec<_>>().join("\n"))
    };
    sections.iter().map(section).collect::<Vec<_>>().join("\n")
}

#[cfg(test)]
mod tests {
    use super::super::tests::row;
    use super::*;

    fn rows() -> [Row; 3] {
        [
            row("a", "leaks", [0.0, 7.0], Unit::Leaks),
            row("a", "build", [1.0, 8.0], Unit::Milliseconds),
            row("b", "build", [2.0, 1.0], Unit::Milliseconds),
        ]
    }

    #[test]
    fn the_summary_has_a_line_for_each_case_and_a_column_for_each_scene() {
        let table = "case       a     b  mean\nbuild   8.00  0.50  2.00\nleaks  0 / 7\n";
        assert!(summary(&rows()).ends_with(table), "{}", summary(&rows()));
    }

    #[test]
    fn the_markdown_gives_the_means_and_the_losses() {
        let text = markdown(&rows());
        assert!(text.contains("|---|---|--:|\n| build | Embree, default | 2.00 |\n"), "{text}");
        assert!(
            text.ends_with("### Below 1 on 1 thread\n\n| case | b |\n|---|--:|\n| build | 0.50 |\n"),
            "{text}"
        );
    }
}
