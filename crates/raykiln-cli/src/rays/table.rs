//! Rays as text, from scripts and spreadsheets: any common separator, with or without a title and a header.
//!
//! Below the header, every row is a ray, a comment or an error. To skip one would renumber the rays after it.

use raykiln_scene::Cause;
use raykiln_scene::internal::{Line, decode, quote};

use super::columns::{Columns, Header, is_unit};
use super::fields::Fields;
use super::numbers::{Numbers, is_spreadsheet_error, looks_like_value};
use super::row::{COLUMNS_NEEDED, FileRay, RayFile, is_ray_width};
use super::rows::Rows;

pub fn read(bytes: &[u8], given: Option<&Columns>) -> Result<RayFile, Cause> {
    let (text, mut file) = (decode(bytes), RayFile::default());
    let mut rows = Rows::new(&text);
    let Some(columns) = read_head(&mut rows, given, &mut file.warnings)? else { return Ok(file) };

    let (mut fields, mut numbers, mut is_first) = (Fields::default(), Numbers::default(), true);
    let [mut empty_row, mut gap, mut marked, mut remark, mut total] = [None; 5];
    while let Some(line) = rows.next(&mut fields)? {
        if is_marked(&line) {
            let has_error = columns.fit(fields.len()) && fields.iter().take(1).any(is_spreadsheet_error);
            if is_labelled_ray(&columns, &fields) {
                marked = marked.or(Some(line.number));
            } else if !has_error {
                remark = remark.or(is_whole_with_label(&columns, &fields).then_some(line.number));
                continue;
            }
        }
        if fields.is_empty() {
            empty_row = empty_row.or(Some(line.number));
            continue;
        }
        if is_first && is_units(&fields) {
            continue;
        }
        if !columns.fit(fields.len()) {
            let source = match (given, is_first) {
                (Some(_), _) => "--columns names",
                (None, true) => "the header has",
                (None, false) => "the first ray has",
            };
            return Err(line.error(format!(
                "there are {} columns, but {source} {}",
                fields.len(),
                columns.0.len()
            )));
        }
        let mut values = FileRay::DEFAULTS;
        for (&place, field) in columns.0.iter().zip(fields.iter()) {
            if let Some(place) = place {
                values[place] = numbers.read(field, &line)?;
            }
        }
        if fields
            .iter()
            .take(1)
            .any(|label| ["total", "sum"].iter().any(|word| label.eq_ignore_ascii_case(word.as_bytes())))
        {
            total = total.or(Some(line.number));
        }
        file.rays.push(FileRay::new(values));
        (is_first, gap) = (false, empty_row);
    }
    // A spreadsheet separates with semicolons because its decimal mark is the comma.
    numbers.finish(rows.separator == b';')?;
    let doubts = [
        (gap, "rows whose cells are all empty are skipped, and get no number"),
        (marked, "a whole row whose label starts with # is read as a ray; start a comment with \"# \""),
        (remark, "a whole row that starts with # is skipped as a comment, and gets no number"),
        (total, "a row that looks like a total is read as a ray"),
    ];
    file.warnings
        .extend(doubts.into_iter().filter_map(|(line, doubt)| Some(format!("line {}: {doubt}", line?))));
    Ok(file)
}

/// Finds the columns, and leaves `rows` after the header, or else at the first ray. `None` if there is neither.
fn read_head(
    rows: &mut Rows,
    given: Option<&Columns>,
    warnings: &mut Vec<String>,
) -> Result<Option<Columns>, Cause> {
    let (mut above, mut fields) = (Vec::new(), Fields::default());
    let is_ray = |rows: &Rows, line: &Line, fields: &Fields| match rows.is_comment(line) {
        true => given.is_some_and(|columns| is_labelled_ray(columns, fields)),
        false => rows.looks_like_data(line.text),
    };
    let first = loop {
        let before = rows.place();
        match rows.next(&mut fields)? {
            Some(line) if !is_ray(rows, &line, &fields) => {
                above.push((line, names(rows, &line), rows.place()))
            }
            first => {
                rows.resume(before);
                break first;
            }
        }
    };
    let width = first.map(|_| fields.len());
    let is_table_row = |line: &Line, header: &Header| {
        width.map_or(is_ray_width(header.len()), |width| width == header.len())
            && (!is_marked(line) || rows.splitter.separator(line.text) == rows.separator)
    };

    // The header is the line that names the most columns. A title may have a word such as "max" in it, but is not
    // mostly such words.
    let named = above.iter().rev().filter(|(line, header, _)| {
        let (known, is_spaced) = (header.known_count(), rows.splitter.separator(line.text) == b' ');
        let is_remark = width.is_some_and(|width| header.changes_nothing(width))
            && (is_marked(line) || is_spaced && 2 * known < header.len());
        let is_like_header = !is_spaced && header.len() >= 6 || is_table_row(line, header);
        !is_remark && (known >= 3 && 2 * known >= header.len() || known > 0 && is_like_header)
    });
    if let Some((line, header, after)) =
        named.max_by_key(|(line, header, _)| (header.known_count(), !is_marked(line)))
    {
        rows.resume(after.clone());
        return given
            .cloned()
            .map_or_else(|| header.by_name(), Ok)
            .map(Some)
            .map_err(|fault| line.error(fault));
    }
    let is_unnamed = |line: &Line, header: &Header| {
        header.known_count() == 0
            && is_table_row(line, header)
            && !rows.looks_like_data(line.text)
            && !is_units(&rows.splitter.split_alone(line.text))
    };
    if let Some((line, header, after)) = above.iter().rfind(|(line, header, _)| is_unnamed(line, header)) {
        rows.resume(after.clone());
        if given.is_none() {
            let (number, text) = (line.number, quote(line.text));
            warnings.push(format!(
                "line {number}: no name in {text} is known, so the columns are read by position, as origin and then direction; --columns says otherwise"
            ));
        }
        return given
            .cloned()
            .map_or_else(|| header.by_place(), Ok)
            .map(Some)
            .map_err(|fault| line.error(fault));
    }

    let Some(first) = first else {
        let stray = above.iter().find(|(line, ..)| !is_marked(line));
        return stray.map_or(Ok(None), |(line, ..)| {
            Err(line.error(format!("found {} and no rays after it; {COLUMNS_NEEDED}", quote(line.text))))
        });
    };
    let filled = fields.iter().filter(|field| !field.is_empty());
    if filled.clone().count() > 5
        && filled.zip(b'0'..=b'9').all(|(field, digit)| field == [digit])
        && above.iter().all(|(_, header, _)| header.len() != fields.len())
    {
        return Err(
            first.error("this may be a ray or the header that pandas writes; remove it, or write 0.0 for 0")
        );
    }
    given
        .cloned()
        .map_or_else(|| Columns::by_place(fields.len()), Ok)
        .map(Some)
        .map_err(|fault| first.error(fault))
}

/// NumPy writes its header as a comment, and people put a caption such as `columns:` before one.
fn names(rows: &Rows, line: &Line) -> Header {
    let text = line.text.trim_ascii_start().strip_prefix(b"#").unwrap_or(line.text);
    let after_caption = text.splitn(2, |&byte| byte == b':').nth(1).unwrap_or_default();
    let [all, rest] = [text, after_caption].map(|text| Header::new(rows.splitter.split_alone(text).iter()));
    if is_marked(line) && rest.len() >= 6 && rest.known_count() >= all.known_count() { rest } else { all }
}

fn is_marked(line: &Line) -> bool {
    line.text.trim_ascii_start().starts_with(b"#")
}

/// Whether a row that begins with `#` is a ray with a label such as `#1`.
fn is_labelled_ray(columns: &Columns, fields: &Fields) -> bool {
    matches!(fields.iter().next(), Some([b'#', b'!'..=0xff, ..])) && is_whole_with_label(columns, fields)
}

/// Whether a row has all its columns and some values, and its first column is skipped.
fn is_whole_with_label(columns: &Columns, fields: &Fields) -> bool {
    let mut values = columns.0.iter().zip(fields.iter()).filter(|(place, _)| place.is_some());
    columns.0[0].is_none() && columns.fit(fields.len()) && values.any(|(_, field)| looks_like_value(field))
}

/// Whether it is a row of units, or a rule of dashes.
fn is_units(fields: &Fields) -> bool {
    fields.iter().all(is_unit) && !fields.iter().all(|field| field.is_empty() || looks_like_value(field))
}
