//! The header of a PLY file: its encoding, and the layout of each element.

use crate::Cause;
use crate::text::{self, Line, Lines};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Encoding {
    Text,
    LittleEndian,
    BigEndian,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Scalar {
    I8,
    U8,
    I16,
    U16,
    I32,
    U32,
    I64,
    U64,
    F32,
    F64,
}

/// What a property means to us.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Role {
    Coordinate(usize),
    Polygon,
    Strips,
    Unused,
}

pub(super) struct Property {
    pub role: Role,
    pub scalar: Scalar,
    /// The type of the length, if the property is a list.
    pub length: Option<Scalar>,
}

pub(super) struct Element {
    pub name: String,
    pub count: u64,
    pub properties: Vec<Property>,
}

pub(super) struct Header {
    pub encoding: Encoding,
    pub elements: Vec<Element>,
}

impl Scalar {
    #[inline]
    pub(super) fn size(self) -> usize {
        match self {
            Self::I8 | Self::U8 => 1,
            Self::I16 | Self::U16 => 2,
            Self::I32 | Self::U32 | Self::F32 => 4,
            Self::I64 | Self::U64 | Self::F64 => 8,
        }
    }

    fn named(name: &str, line: &Line) -> Result<Self, Cause> {
        Ok(match name {
            "char" | "int8" => Self::I8,
            "uchar" | "uint8" => Self::U8,
            "short" | "int16" => Self::I16,
            "ushort" | "uint16" => Self::U16,
            "int" | "int32" => Self::I32,
            "uint" | "uint32" => Self::U32,
            "int64" => Self::I64,
            "uint64" => Self::U64,
            "float" | "float32" => Self::F32,
            "double" | "float64" => Self::F64,
            _ => return Err(line.expected("a PLY type", Some(name.as_bytes()))),
        })
    }
}

impl Element {
    pub(super) fn has(&self, role: Role) -> bool {
        self.properties.iter().any(|property| property.role == role)
    }

    fn add_property(&mut self, line: &mut Line) -> Result<(), Cause> {
        let mut type_name = name(line)?;
        let mut length = None;
        if type_name == "list" {
            length = Some(Scalar::named(&name(line)?, line)?);
            type_name = name(line)?;
        }
        let scalar = Scalar::named(&type_name, line)?;
        let role = match (self.name.as_str(), name(line)?.as_str(), length) {
            ("vertex", "x", None) => Role::Coordinate(0),
            ("vertex", "y", None) => Role::Coordinate(1),
            ("vertex", "z", None) => Role::Coordinate(2),
            ("face", "vertex_indices" | "vertex_index", Some(_)) => Role::Polygon,
            ("tristrips", "vertex_indices" | "vertex_index", Some(_)) => Role::Strips,
            _ => Role::Unused,
        };
        if role != Role::Unused && self.has(role) {
            return Err(line.error(format!("the {} element has this property twice", self.name)));
        }
        self.properties.push(Property { role, scalar, length });
        Ok(())
    }

    fn check(&self) -> Result<(), Cause> {
        let missing = match self.name.as_str() {
            _ if self.count == 0 => return Ok(()),
            "vertex" if !(0..3).all(|axis| self.has(Role::Coordinate(axis))) => "properties x, y and z",
            "face" | "tristrips" if !self.has(Role::Polygon) && !self.has(Role::Strips) => {
                "list vertex_indices"
            }
            _ => return Ok(()),
        };
        Err(Cause::Invalid(format!("the {} element needs the {missing}", self.name)))
    }
}

impl Header {
    /// Takes the lines up to and including `end_header`.
    pub(super) fn read(lines: &mut Lines) -> Result<Self, Cause> {
        if !lines.find_map(|mut line| line.word()).is_some_and(|word| word.eq_ignore_ascii_case(b"ply")) {
            return Err(Cause::Invalid("this is not a PLY file: it does not begin with \"ply\"".into()));
        }
        let (mut encoding, mut elements) = (None, Vec::<Element>::new());
        for mut line in lines {
            let Some(keyword) = line.word() else { continue };
            match keyword.to_ascii_lowercase().as_slice() {
                b"format" => encoding = Some(read_encoding(&mut line)?),
                b"element" => {
                    let name = match name(&mut line)? {
                        name if name == "vertices" => "vertex".into(),
                        name if name == "faces" => "face".into(),
                        name => name,
                    };
                    let count = line.count()? as u64;
                    line.finish()?;
                    if name == "vertex" && elements.iter().any(|element| element.name == name) {
                        return Err(line.error("there is a second vertex element"));
                    }
                    elements.push(Element { name, count, properties: Vec::new() });
                }
                b"property" => match elements.last_mut() {
                    Some(element) => element.add_property(&mut line)?,
                    None => return Err(line.error("a property comes before any element")),
                },
                b"end_header" => {
                    let encoding = encoding.ok_or_else(|| line.error("the header has no format line"))?;
                    elements.iter().try_for_each(Element::check)?;
                    return Ok(Self { encoding, elements });
                }
                _ if text::parse_integer(keyword).is_some() => {
                    return Err(line.expected("\"end_header\"", Some(keyword)));
                }
                // Comments, which some exporters write without their keyword.
                _ => {}
            }
        }
        Err(Cause::CutShort("its header has no \"end_header\"".into()))
    }
}

fn read_encoding(line: &mut Line) -> Result<Encoding, Cause> {
    match name(line)?.as_str() {
        "ascii" => Ok(Encoding::Text),
        "binary_little_endian" => Ok(Encoding::LittleEndian),
        "binary_big_endian" => Ok(Encoding::BigEndian),
        other => {
            Err(line.expected("ascii, binary_little_endian or binary_big_endian", Some(other.as_bytes())))
        }
    }
}

fn name(line: &mut Line) -> Result<String, Cause> {
    let word = line.word().ok_or_else(|| line.expected("a name", None))?;
    Ok(String::from_utf8_lossy(word).to_lowercase())
}
