//! What the names in a header, or those on the command line, say about the columns. A name counts only as a whole.

use raykiln_scene::internal::quote;

use super::row::{COLUMNS_NEEDED, is_ray_width};

/// The values of a ray, in the order of a file without a header.
const VALUES: [&str; 8] = ["ox", "oy", "oz", "dx", "dy", "dz", "tmin", "tmax"];

const REMEDY: &str = "say what each column holds, as in --columns ox,oy,oz,dx,dy,dz,skip,tmax";

/// For each column, the position among [`VALUES`] of what it holds, or `None` if it is skipped.
#[derive(Clone)]
pub struct Columns(pub(super) Vec<Option<usize>>);

#[derive(Clone, Copy, PartialEq)]
enum Meaning {
    /// Of several names for one value, that of the lowest rank has it: beside `dx`, `nx` is something else.
    Value {
        value: usize,
        rank: u8,
    },
    /// A second point, which would be misread as a direction.
    Target,
    /// What tells rays apart, such as the row numbers that pandas and R put in front.
    Label,
    Unknown,
}

impl Columns {
    /// From the names on the command line.
    pub fn parse(list: &str) -> Result<Self, String> {
        let names = list.split(',').map(str::trim).map(|name| if name == "skip" { "" } else { name });
        let header = Header::new(names.map(str::as_bytes));
        match header.find(|meaning| meaning == Meaning::Unknown) {
            Some(name) => Err(format!("{name} is none of {} and skip", VALUES.join(", "))),
            None => header.by_name(),
        }
    }

    pub(super) fn by_place(count: usize) -> Result<Self, String> {
        match is_ray_width(count) {
            true => Ok(Self((0..count).map(Some).collect())),
            false => Err(format!("there are {count} columns, but {COLUMNS_NEEDED}; or {REMEDY}")),
        }
    }

    /// Whether a row of this many fields has all the values. Columns at the end that are skipped may be empty.
    pub(super) fn fit(&self, count: usize) -> bool {
        count <= self.0.len() && self.0[count..].iter().all(Option::is_none)
    }
}

pub struct Header(Vec<(Vec<u8>, Meaning)>);

impl Header {
    pub fn new<'a>(names: impl Iterator<Item = &'a [u8]>) -> Self {
        let mut columns: Vec<_> = names.map(|name| (name.to_vec(), meaning(name))).collect();
        let mut counts = [[0_usize; 3]; VALUES.len()];
        for (_, meaning) in &columns {
            if let Meaning::Value { value, rank } = *meaning {
                counts[value][usize::from(rank)] += 1;
            }
        }
        let has_x0 = columns.iter().any(|(name, _)| letters(name) == "x0");
        for (name, meaning) in &mut columns {
            let Meaning::Value { value, rank: rank @ 1.. } = *meaning else { continue };
            let is_outranked = counts[value][..rank.into()] != [0; 3][..rank.into()];
            // A single letter is a part of a vector only beside the two others.
            let is_alone = rank == 2 && counts[value / 3 * 3..][..3].iter().any(|ranks| ranks[2] == 0);
            if has_x0 && letters(name) == "x1" {
                *meaning = Meaning::Target;
            } else if is_outranked || is_alone {
                *meaning = Meaning::Unknown;
            }
        }
        Self(columns)
    }

    pub fn len(&self) -> usize {
        self.0.len()
    }

    fn meanings(&self) -> impl Iterator<Item = Meaning> {
        self.0.iter().map(|&(_, meaning)| meaning)
    }

    /// The first column with such a meaning, for a message.
    fn find(&self, is_wanted: impl Fn(Meaning) -> bool) -> Option<String> {
        self.0.iter().find(|&&(_, meaning)| is_wanted(meaning)).map(|(name, _)| quote(name))
    }

    /// How many of the names are those of a ray's values.
    pub fn known_count(&self) -> usize {
        self.meanings().filter(|meaning| matches!(meaning, Meaning::Value { .. } | Meaning::Target)).count()
    }

    /// Whether rays of this many columns are read by place whether or not these words are their header. Short names
    /// such as `x` count only where there is a word for each column.
    pub fn changes_nothing(&self, columns: usize) -> bool {
        let part = |meaning| match meaning {
            Meaning::Value { value: value @ 0..6, rank } if rank == 0 || self.len() == columns => Some(value),
            Meaning::Target => Some(VALUES.len()),
            _ => None,
        };
        let parts: Vec<_> = self.meanings().filter_map(part).collect();
        parts.is_empty() || (columns == 6 && parts.into_iter().eq(0..6))
    }

    /// For a header without a known name: the columns that are no labels hold what their places say.
    pub fn by_place(&self) -> Result<Columns, String> {
        let count = self.meanings().filter(|&meaning| meaning != Meaning::Label).count();
        let mut places =
            Columns::by_place(if is_ray_width(count) { count } else { self.len() })?.0.into_iter();
        let is_skipped = |meaning| meaning == Meaning::Label && is_ray_width(count);
        Ok(Columns(
            self.meanings().map(|meaning| if is_skipped(meaning) { None } else { places.next()? }).collect(),
        ))
    }

    pub fn by_name(&self) -> Result<Columns, String> {
        if let Some(name) = self.find(|meaning| meaning == Meaning::Target) {
            return Err(format!("{name} names a point, but a ray needs a direction: dx,dy,dz"));
        }
        let value = |meaning| if let Meaning::Value { value, .. } = meaning { Some(value) } else { None };
        let holders =
            |wanted: usize| self.0.iter().filter(move |&&(_, meaning)| value(meaning) == Some(wanted));
        // Unless the whole ray is named, an unknown column may be a part of it.
        let is_whole = (0..VALUES.len()).all(|wanted| holders(wanted).next().is_some());
        if let Some(name) = self.find(|meaning| meaning == Meaning::Unknown && !is_whole) {
            return Err(format!("the column {name} is not known; rename it, or {REMEDY}"));
        }
        for (wanted, what) in VALUES.into_iter().enumerate() {
            match Vec::from_iter(holders(wanted).take(2).map(|(name, _)| quote(name))).as_slice() {
                [] if wanted < 6 => return Err(format!("no column holds {what}")),
                [first, second] => {
                    return Err(format!("the columns {first} and {second} both stand for {what}"));
                }
                _ => {}
            }
        }
        Ok(Columns(self.meanings().map(value).collect()))
    }
}

/// In lower case, and without punctuation.
fn letters(name: &[u8]) -> String {
    let kept = name.iter().filter(|byte| byte.is_ascii_alphanumeric() || !byte.is_ascii());
    kept.map(|byte| char::from(byte.to_ascii_lowercase())).collect()
}

/// A unit may follow the name, as in `ox (m)`, `ox [mm]` or `ox_m`.
fn meaning(name: &[u8]) -> Meaning {
    let is_unit = |&start: &usize| match &name[start..] {
        [b'(' | b'[', unit @ .., b')' | b']'] | [b'_' | b' ' | b'/', unit @ ..] => is_unit(unit),
        _ => false,
    };
    let known = known_name(&letters(&name[..(1..name.len()).find(is_unit).unwrap_or(name.len())]));
    known.unwrap_or(Meaning::Unknown)
}

/// Whether it is a unit that a length or a direction may have, or a mark for none.
pub fn is_unit(text: &[u8]) -> bool {
    const UNITS: &str = "m mm cm dm km um µm μm nm in ft yd inch inches feet foot metre metres meter meters \
        unit units unitless none au";
    let letters = String::from_utf8_lossy(text).to_lowercase();
    let letters = letters.trim_matches(|mark: char| !mark.is_alphanumeric());
    letters.is_empty() || UNITS.split(' ').any(|unit| unit == letters)
}

fn known_name(name: &str) -> Option<Meaning> {
    let name = name.strip_prefix("ray").unwrap_or(name);
    let is_among = |names: &str| names.split(' ').any(|known| known == name);
    if name.is_empty()
        || is_among(
            "id idx index no nr number row label name note notes comment remark remarks description unnamed0",
        )
    {
        return Some(Meaning::Label);
    }
    for (value, end, others) in [(6, "min", "near tnear t0"), (7, "max", "far tfar t1 range")] {
        let rest = name.strip_prefix(end).or_else(|| name.strip_suffix(end));
        if is_among(others)
            || matches!(rest, Some("" | "t" | "dist" | "distance" | "range" | "len" | "length"))
        {
            return Some(Meaning::Value { value, rank: 0 });
        }
    }
    (0..3).find_map(|axis| {
        let (letter, digit) = (['x', 'y', 'z'][axis], ['0', '1', '2'][axis]);
        let [origin, direction] =
            [0, 3].map(|first| move |rank| Some(Meaning::Value { value: first + axis, rank }));
        if name == ["i", "j", "k"][axis] || name == ["u", "v", "w"][axis] {
            return direction(2);
        }
        let numbered = || name.strip_suffix(digit).filter(|stem| stem.len() > 2);
        match name.strip_suffix(letter).or_else(|| name.strip_prefix(letter)).or_else(numbered)? {
            "o" | "org" | "orig" | "origin" | "p" | "pos" | "position" | "start" | "from" | "0" => origin(0),
            "" | "1" => origin(1),
            "d" | "dir" | "direction" | "v" => direction(0),
            "n" | "normal" => direction(1),
            "end" | "target" | "to" | "2" => Some(Meaning::Target),
            _ => None,
        }
    })
}
