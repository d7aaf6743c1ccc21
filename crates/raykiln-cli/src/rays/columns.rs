//! What the names in a CSV header say about its columns.

use raykiln_scene::Cause;
use raykiln_scene::internal::{Line, quote};

use super::row::{COLUMNS_NEEDED, is_ray_width};

/// For each column, the value of a ray that it holds, or `None` if it is skipped.
pub type Order = Vec<Option<usize>>;

#[derive(Clone, Copy, PartialEq)]
enum Meaning {
    Value(usize),
    /// A second point, which would be misread as a direction.
    Target,
    /// What tells rays apart, such as the row numbers that pandas and R put in front.
    Label,
}

/// How many of the names are those of a ray's values.
pub fn known_count(names: &[&[u8]]) -> usize {
    names.iter().filter_map(|name| meaning(name)).filter(|&meaning| meaning != Meaning::Label).count()
}

/// Whether rays of this many columns are read by place whether or not these words are their header.
pub fn changes_nothing(names: &[&[u8]], columns: usize) -> bool {
    let is_part = |meaning: &Meaning| matches!(meaning, Meaning::Value(0..6) | Meaning::Target);
    let parts: Vec<_> = names.iter().filter_map(|name| meaning(name)).filter(is_part).collect();
    parts.is_empty() || (columns == 6 && parts.into_iter().eq((0..6).map(Meaning::Value)))
}

/// Without a header, a column's place says what it holds.
pub fn by_place(first_ray: &Line, columns: usize) -> Result<Order, Cause> {
    if !is_ray_width(columns) {
        return Err(first_ray.error(format!("there are {columns} columns, but {COLUMNS_NEEDED}")));
    }
    Ok((0..columns).map(Some).collect())
}

/// Each column holds what its name says, or else what its place among those that are no labels says.
pub fn by_name(header: &Line, names: &[&[u8]]) -> Result<Order, Cause> {
    let meanings: Vec<_> = names.iter().map(|name| meaning(name)).collect();
    let named = |wanted: &str| names.iter().position(|name| letters(name) == wanted);
    let target = meanings.iter().position(|&meaning| meaning == Some(Meaning::Target));
    if let Some(column) = target.or_else(|| named("x0").and(named("x1"))) {
        let name = quote(names[column]);
        return Err(header.error(format!("{name} names a point, but a ray needs a direction: dx,dy,dz")));
    }
    let is_named = |value: usize| meanings.contains(&Some(Meaning::Value(value)));
    let width = meanings.iter().filter(|&&meaning| meaning != Some(Meaning::Label)).count();
    let (mut order, mut place) = (Order::new(), 0);
    for &meaning in &meanings {
        order.push(match meaning {
            Some(Meaning::Value(value)) => Some(value),
            // Unless the whole ray is named, an unknown column may be a part of it.
            None if !(0..8).all(is_named) => Some(place),
            _ => None,
        });
        place += usize::from(meaning != Some(Meaning::Label));
    }
    let count = |value: usize| order.iter().filter(|&&held| held == Some(value)).count();
    let is_guess_sound = is_ray_width(width) || (0..8).all(is_named) || !meanings.contains(&None);
    let is_stranger = |column: usize| {
        meanings[column].is_none() && matches!(order[column], Some(6..)) && !may_be_distance(names[column])
    };
    if !is_guess_sound
        || (0..names.len()).any(is_stranger)
        || (0..6).any(|value| count(value) != 1)
        || count(6) > 1
        || count(7) > 1
    {
        let message =
            "the columns are unclear; name them ox,oy,oz,dx,dy,dz and, if there are more, tmin,tmax or id";
        return Err(header.error(message));
    }
    Ok(order)
}

/// Whether a column that we do not know by its name could be an end of the range, as `time` or `mask` cannot.
fn may_be_distance(name: &[u8]) -> bool {
    let letters = letters(name);
    let hints = ["min", "max", "near", "far", "start", "end", "dist", "len", "range", "t0", "t1", "t2"];
    !name.is_ascii() || hints.iter().any(|hint| letters.contains(hint))
}

/// In lower case, without punctuation and without a unit such as `(m)` or `[mm]`.
fn letters(name: &[u8]) -> String {
    let is_unit = |start: usize| matches!(name[start..], [b'(', ..] | [b'[', b'a'..=b'z' | b'-', ..]);
    let name = &name[..(1..name.len()).find(|&start| is_unit(start)).unwrap_or(name.len())];
    let kept = name.iter().filter(|byte| byte.is_ascii_alphanumeric());
    kept.map(|byte| char::from(byte.to_ascii_lowercase())).collect()
}

fn meaning(name: &[u8]) -> Option<Meaning> {
    // A name in another script has no letters that we know, but is not empty.
    let name = Some(letters(name)).filter(|letters| !letters.is_empty() || name.is_ascii())?;
    let name = name.strip_prefix("ray").unwrap_or(&name);
    match name {
        "" | "id" | "index" | "label" | "name" | "note" | "notes" | "comment" | "unnamed0" => {
            return Some(Meaning::Label);
        }
        "tmin" | "min" | "mint" | "mindist" | "mindistance" | "near" | "tnear" => {
            return Some(Meaning::Value(6));
        }
        "tmax" | "max" | "maxt" | "maxdist" | "maxdistance" | "far" | "tfar" => {
            return Some(Meaning::Value(7));
        }
        _ => {}
    }
    (0..).zip(['x', 'y', 'z']).find_map(|(axis, letter)| {
        match name.strip_suffix(letter).or_else(|| name.strip_prefix(letter))? {
            "o" | "org" | "orig" | "origin" | "p" | "pos" | "position" | "start" | "from" | "0" => {
                Some(Meaning::Value(axis))
            }
            "d" | "dir" | "direction" | "v" => Some(Meaning::Value(3 + axis)),
            "end" | "target" | "to" | "2" => Some(Meaning::Target),
            _ => None,
        }
    })
}
