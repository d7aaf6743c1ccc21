//! Changes a GLB file so that it stays one: a value of its JSON, or bytes of its buffer.

use fastrand::Rng;
use serde_json::{Value, json};

const WORDS: &str = "SCALAR VEC3 VEC4 MAT4 STEP LINEAR CUBICSPLINE translation rotation scale weights \
    ATTRIBUTES TRIANGLES INDICES EXPONENTIAL QUATERNION /nodes/0/weights data:,%00 data:;base64,AAAA upload";

/// `None` leaves the change to libFuzzer.
pub fn file(bytes: &[u8], rng: &mut Rng) -> Option<Vec<u8>> {
    let (mut text, mut buffer) = split(bytes)?;
    match rng.u32(..16) {
        0 => return None,
        1 => text = by_libfuzzer(text),
        2 => buffer = by_libfuzzer(buffer),
        3..8 if !buffer.is_empty() => {
            // The other bytes stay where the JSON says that they are.
            let start = rng.usize(..buffer.len());
            let length = (buffer.len() - start).min(rng.usize(1..32));
            libfuzzer_sys::fuzzer_mutate(&mut buffer[start..][..length], length, length);
        }
        _ => {
            let mut document: Value = serde_json::from_slice(&text).ok()?;
            change(&mut document, rng);
            text = serde_json::to_vec(&document).ok()?;
        }
    }
    let [json, binary] = [text.len(), buffer.len()].map(|length| (length as u32).to_le_bytes());
    let length = (28 + text.len() as u32 + buffer.len() as u32).to_le_bytes();
    Some([b"glTF\x02\0\0\0", &length[..], &json, b"JSON", &text, &binary, b"BIN\0", &buffer].concat())
}

/// A file of plain JSON has an empty buffer.
fn split(bytes: &[u8]) -> Option<(Vec<u8>, Vec<u8>)> {
    if !bytes.starts_with(b"glTF") {
        return Some((bytes.to_vec(), Vec::new()));
    }
    let length = u32::from_le_bytes(*bytes.get(12..)?.first_chunk()?);
    let (text, rest) = bytes.get(20..)?.split_at_checked(length as usize)?;
    Some((text.to_vec(), rest.get(8..).unwrap_or_default().to_vec()))
}

fn by_libfuzzer(mut bytes: Vec<u8>) -> Vec<u8> {
    let (size, most) = (bytes.len(), bytes.len() + 64);
    bytes.resize(most, 0);
    let size = libfuzzer_sys::fuzzer_mutate(&mut bytes, size, most);
    bytes[..size].to_vec()
}

/// Walks down at random, and changes where it stops.
fn change(value: &mut Value, rng: &mut Rng) {
    let stops = rng.u32(..8) == 0;
    match value {
        Value::Array(items) if !items.is_empty() => {
            let [first, second] = [(); 2].map(|()| rng.usize(..items.len()));
            match (stops, rng.u32(..4), items[second].clone(), &mut items[first]) {
                (false, _, _, item) => change(item, rng),
                (_, 0, Value::Object(donor), Value::Object(fields)) => fields.extend(rng.choice(donor)),
                (_, 1, ..) => drop(items.remove(first)),
                (_, 2, ..) => items.swap(first, second),
                (_, _, copy, _) => items.push(copy),
            }
        }
        Value::Object(fields) if !fields.is_empty() => {
            let name = rng.choice(fields.keys()).unwrap().clone();
            if stops { drop(fields.remove(&name)) } else { change(&mut fields[&name], rng) }
        }
        Value::Bool(flag) => *flag = !*flag,
        Value::String(text) if stops => *text = text.repeat(40) + "\n",
        Value::String(text) => *text = rng.choice(WORDS.split(' ').collect::<Vec<_>>()).unwrap().into(),
        _ => *value = number(value.as_u64().unwrap_or(0), rng),
    }
}

fn number(old: u64, rng: &mut Rng) -> Value {
    match rng.u32(..8) {
        0 => json!(rng.choice([0.5, -1.0, 3.0, 1e-320, 1e-40, 4187654.321, 1e39, 1e160, -1.7e308])),
        1 => json!(u64::MAX >> rng.u32(..64)),
        2 => json!(rng.choice([old / 2, old.wrapping_mul(2), old.wrapping_mul(3)])),
        3 | 4 => json!(old.wrapping_add_signed(rng.i64(-6..=6))),
        _ => json!(rng.u64(..16)),
    }
}
