//! What the names in a CSV header say about its columns.

use raykiln_scene::Cause;
use raykiln_scene::text::{Line, quote};

use super::{COLUMNS_NEEDED, is_ray_width};

/// For each column, the value of a ray that it holds, or `None` for the rays' own numbers.
pub type Order = Vec<Option<usize>>;

#[derive(Clone, Copy, PartialEq)]
enum Meaning {
    Value(usize),
    /// A second point, which would be misread as a direction.
    Target,
}

/// How many of the names mean something.
pub fn known_count(names: &[&[u8]]) -> usize {
    names.iter().filter_map(|name| meaning(name)).count()
}

/// Without a header, a column's place says what it holds.
pub fn by_place(first_ray: &Line, columns: usize) -> Result<Order, Cause> {
    if !is_ray_width(columns) {
        return Err(first_ray.error(format!("there are {columns} columns, but {COLUMNS_NEEDED}")));
    }
    Ok((0..columns).map(Some).collect())
}

/// Each column holds what its name says, or else what its place says.
pub fn by_name(header: &Line, names: &[&[u8]], columns: usize) -> Result<Order, Cause> {
    let error = |message: String| Err(header.error(message));
    if names.len() != columns {
        return error(format!("the header has {} columns, but the first ray has {columns}", names.len()));
    }
    // pandas and R put the number of the row in front.
    let is_numbered = is_ray_width(columns - 1)
        && matches!(
            letters(names[0]).as_str(),
            "" | "i" | "id" | "index" | "n" | "ray" | "rayid" | "unnamed0"
        );
    let names = &names[usize::from(is_numbered)..];
    if !is_ray_width(names.len()) {
        return error(format!("there are {columns} columns, but {COLUMNS_NEEDED}"));
    }
    let mut order = Order::from_iter(is_numbered.then_some(None));
    for (place, name) in names.iter().enumerate() {
        match meaning(name).unwrap_or(Meaning::Value(place)) {
            Meaning::Value(value) => order.push(Some(value)),
            Meaning::Target => {
                return error(format!(
                    "{} names a point, but a ray needs a direction: dx,dy,dz",
                    quote(name)
                ));
            }
        }
    }
    if !(0..names.len()).all(|value| order.contains(&Some(value))) {
        return error(
            "the columns are unclear; name them ox,oy,oz,dx,dy,dz and, if there are 8, tmin,tmax".into(),
        );
    }
    Ok(order)
}

/// In lower case, without punctuation and without a unit such as `(m)` or `[mm]`.
fn letters(name: &[u8]) -> String {
    let is_unit = |start: usize| matches!(name[start..], [b'(', ..] | [b'[', b'a'..=b'z' | b'-', ..]);
    let name = &name[..(1..name.len()).find(|&start| is_unit(start)).unwrap_or(name.len())];
    let kept = name.iter().filter(|byte| byte.is_ascii_alphanumeric());
    kept.map(|byte| char::from(byte.to_ascii_lowercase())).collect()
}

fn meaning(name: &[u8]) -> Option<Meaning> {
    let name = letters(name);
    let name = name.strip_prefix("ray").unwrap_or(&name);
    match name {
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
            "o" | "org" | "orig" | "origin" | "p" | "pos" | "position" | "start" | "from" => {
                Some(Meaning::Value(axis))
            }
            "d" | "dir" | "direction" | "v" => Some(Meaning::Value(3 + axis)),
            "end" | "target" | "to" | "2" => Some(Meaning::Target),
            _ => None,
        }
    })
}
