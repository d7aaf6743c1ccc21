//! The two modes for indices: triangles that reuse recent edges and vertices, and plain sequences.

use super::stream::{Fault, Stream, unzigzag};

/// In a triangle's code, a vertex that is spelled out in the data.
const EXPLICIT: u8 = 15;

pub(super) fn decode_sequence(bytes: &[u8], count: usize) -> Result<Vec<u32>, Fault> {
    let (mut stream, _) = Stream::open(bytes, |header| (header == 0xd1).then_some(4))?;
    let (mut baselines, mut indices) = ([0_u32; 2], Vec::new());
    for _ in 0..count {
        let code = stream.varint()?;
        let baseline = &mut baselines[code as usize & 1];
        *baseline = baseline.wrapping_add(unzigzag(code >> 1));
        indices.push(*baseline);
    }
    stream.finish().map(|()| indices)
}

pub(super) fn decode_triangles(bytes: &[u8], triangle_count: usize) -> Result<Vec<u32>, Fault> {
    let (mut data, table) = Stream::open(bytes, |header| (header == 0xe1).then_some(16))?;
    let codes = data.take(triangle_count)?;
    let mut decoder =
        Decoder { data, next: 0, last: 0, edges: Recent::default(), vertices: Recent::default() };
    let mut triangles = Vec::with_capacity(triangle_count);
    for &code in codes {
        triangles.push(match (code >> 4, code & 15) {
            (edge @ 0..15, third) => decoder.beside_edge(edge, third)?,
            (_, entry @ 0..14) => decoder.apart(0, table[usize::from(entry)])?,
            (_, first) => {
                let others = decoder.data.byte()?;
                if others == 0 {
                    decoder.next = 0;
                }
                decoder.apart(if first == EXPLICIT { EXPLICIT } else { 0 }, others)?
            }
        });
    }
    decoder.data.finish().map(|()| triangles.into_flattened())
}

/// The last sixteen things that were pushed.
#[derive(Default)]
struct Recent<T> {
    items: [T; 16],
    count: usize,
}

impl<T: Copy> Recent<T> {
    fn push(&mut self, item: T) {
        self.items[self.count % 16] = item;
        self.count += 1;
    }

    fn get(&self, age: u8) -> Result<T, Fault> {
        let position = self.count.checked_sub(usize::from(age) + 1).ok_or("it refers to before its start")?;
        Ok(self.items[position % 16])
    }
}

struct Decoder<'a> {
    data: Stream<'a>,
    /// The lowest vertex that has not come up in order yet.
    next: u32,
    /// The last vertex that was spelled out.
    last: u32,
    edges: Recent<[u32; 2]>,
    vertices: Recent<u32>,
}

impl Decoder<'_> {
    /// A triangle on a recent edge.
    fn beside_edge(&mut self, edge: u8, third: u8) -> Result<[u32; 3], Fault> {
        let [a, b] = self.edges.get(edge)?;
        let c = match third {
            1..13 => self.vertices.get(third)?,
            13 => self.step(u32::MAX),
            14 => self.step(1),
            _ => self.vertex(third)?,
        };
        if !(1..13).contains(&third) {
            self.vertices.push(c);
        }
        self.edges.push([c, b]);
        self.edges.push([a, c]);
        Ok([a, b, c])
    }

    /// A triangle with a code for each corner.
    fn apart(&mut self, first: u8, others: u8) -> Result<[u32; 3], Fault> {
        let codes = [first, others >> 4, others & 15];
        let [a, b, c] = [self.vertex(codes[0])?, self.vertex(codes[1])?, self.vertex(codes[2])?];
        for (code, vertex) in codes.into_iter().zip([a, b, c]) {
            if code == 0 || code == EXPLICIT {
                self.vertices.push(vertex);
            }
        }
        [[b, a], [c, b], [a, c]].into_iter().for_each(|edge| self.edges.push(edge));
        Ok([a, b, c])
    }

    fn vertex(&mut self, code: u8) -> Result<u32, Fault> {
        match code {
            0 => {
                let vertex = self.next;
                self.next = vertex.wrapping_add(1);
                Ok(vertex)
            }
            EXPLICIT => self.data.varint().map(|difference| self.step(unzigzag(difference))),
            _ => self.vertices.get(code - 1),
        }
    }

    fn step(&mut self, difference: u32) -> u32 {
        self.last = self.last.wrapping_add(difference);
        self.last
    }
}
