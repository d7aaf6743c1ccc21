//! Makes descriptors of every kind from a fuzzer's bytes.

use bytemuck::{bytes_of, cast_slice};
use fastrand::Rng;
use raykiln::*;
use raykiln_fuzz::input::{Input, ODD};
use typed_arena::Arena;

/// What a refit must keep.
#[derive(Clone, Copy)]
pub struct Recipe<'a> {
    /// The choices of counts, formats, flags and indices.
    pub shape: Input<'a>,
    pub usage: Usage,
    /// How many of the first structures are its children. With none, it holds primitives.
    pub children: usize,
    /// Changes the type of its records and whether they are zeroed, and no count of instances.
    pub retyping: u8,
}

impl<'a> Recipe<'a> {
    pub fn new(input: &mut Input<'a>, children: usize) -> Self {
        let usage = if input.rarely() { Usage::from_bits_retain(input.byte().into()) } else { usage(input) };
        let length = input.below(128);
        Self { shape: input.take(length), usage, children, retyping: 0 }
    }
}

pub fn usage(input: &mut Input) -> Usage {
    let speed = input.pick(&[Usage::empty(), Usage::PREFER_FAST_BUILD, Usage::PREFER_FAST_INTERSECTION]);
    let others = Usage::REFIT | Usage::EXTENDED_LIMITS | Usage::MINIMIZE_MEMORY;
    speed | (Usage::from_bits_truncate(u32::from(input.byte()) ^ 1) & others)
}

/// `count` floats that the input spells out, or that grow from a seed in it.
fn floats(input: &mut Input, count: usize) -> Vec<f32> {
    let style = input.below(8);
    if style == 7 {
        return (0..count).map(|_| input.float()).collect();
    }
    let mut rng = Rng::with_seed(input.byte().into());
    let (scale, offset) = if style > 3 { (input.float(), input.float()) } else { (1.0, 0.0) };
    let float = |_| match style % 4 {
        0 => Input(&[rng.u8(..ODD)]).float(),
        1 if rng.u8(..) < 24 => {
            Input(&[rng.u8(ODD..), rng.u8(..), rng.u8(..), rng.u8(..), rng.u8(..)]).float()
        }
        2 => (rng.f32() - 0.5) * (rng.f32() * 40.0 - 20.0).exp2(),
        _ => 6.0 * rng.f32() - 3.0,
    };
    (0..count).map(float).map(|value| value * scale + offset).collect()
}

/// Metal's values come in threes, with gaps.
fn vertex_format(input: &mut Input) -> VertexFormat {
    VertexFormat::try_from(input.pick(&[29, 25, 7, 10, 19, 22, 40]) + input.below(3) as u32).unwrap()
}

fn motion(input: &mut Input) -> Motion {
    let times = if input.flag() { Motion::new(input.float(), input.float()) } else { Motion::default() };
    times.borders(input.variant(2), input.variant(2))
}

pub struct Describer<'a, 's, 'c, 'i> {
    pub shape: Input<'s>,
    /// See [`Recipe::retyping`].
    pub retyping: u8,
    /// The choices of all that a refit may change.
    pub contents: &'c mut Input<'i>,
    pub arena: &'a Arena<Box<[u8]>>,
}

impl<'a> Describer<'a, '_, '_, '_> {
    pub fn describe(mut self, children: &[AccelerationStructure], usage: Usage) -> Descriptor<&'a [u8]> {
        if !children.is_empty() {
            return self.instances(children).usage(usage).into();
        }
        let (count, keyframes) = (self.shape.pick(&[1, 1, 2, 3, 0]), self.shape.pick(&[1, 1, 2, 3]));
        let motion = motion(&mut self.shape);
        let geometries = (0..count).map(|_| self.geometry(keyframes));
        PrimitiveDescriptor::new(geometries).motion(motion).usage(usage).into()
    }

    /// A buffer at any address that ends where its allocation does. Rarely it is cut short, or a byte is changed.
    fn buffer(&mut self, bytes: &[u8]) -> &'a [u8] {
        let (mut bytes, start) = (bytes.to_vec(), usize::from(self.contents.byte() >> 6));
        if self.contents.rarely() && !bytes.is_empty() {
            let place = self.contents.word() as usize % bytes.len();
            if self.contents.flag() { bytes.truncate(place) } else { bytes[place] = self.contents.byte() }
        }
        &self.arena.alloc([&[0; 3][..start], &bytes].concat().into())[start..]
    }

    fn float_buffer(&mut self, count: usize) -> &'a [u8] {
        let floats = floats(self.contents, count);
        self.buffer(cast_slice(&floats))
    }

    /// A stride for elements of this many floats, and the floats from one to the next.
    fn stride(&mut self, floats: usize) -> (usize, usize) {
        let padding = self.shape.pick(&[0, 0, 1, 5]);
        (self.shape.usually(if padding == 0 { 0 } else { 4 * (floats + padding) }), floats + padding)
    }

    /// Indices below `limit`: a strip, a count, a few that repeat, or any.
    fn indices(&mut self, count: usize, limit: usize) -> (&'a [u8], IndexType) {
        let (style, mut rng) = (self.shape.below(6), Rng::with_seed(self.shape.byte().into()));
        let index_type = self.shape.variant(2);
        let index = |n: usize| match style {
            0 => n / 3 + [n % 3, 2 - n % 3][n / 3 % 2],
            1 => n,
            2 => 3 * n,
            3 => rng.usize(..5),
            4 => rng.usize(..limit),
            _ => self.shape.byte().into(),
        };
        let indices: Vec<u32> = (0..count).map(index).map(|index| (index % limit) as u32).collect();
        let narrow: Vec<u16> = indices.iter().map(|&index| index as u16).collect();
        (
            self.buffer(if index_type == IndexType::U16 {
                cast_slice(&narrow)
            } else {
                cast_slice(&indices)
            }),
            index_type,
        )
    }

    fn geometry(&mut self, keyframes: usize) -> Geometry<&'a [u8]> {
        let kind = self.shape.below(5);
        let held = self.shape.pick(&[2, 1, 0, 3, 4, 5, 8, 9, 12, 17, 33, 70]);
        let count = self.shape.usually(held);
        let format =
            if self.shape.below(4) == 3 { vertex_format(&mut self.shape) } else { VertexFormat::Float3 };
        let (stride, step) =
            self.stride(if kind == 2 { 6 } else { 3 + usize::from(format == VertexFormat::Float4) });
        let points = [held + 2, 3 * held, held, held + 4, held][kind];
        let keyframes = keyframes + usize::from(self.shape.rarely());
        let later: Vec<_> = (1..keyframes).map(|_| self.float_buffer(points * step)).collect();
        let (first, later) = (self.float_buffer(points * step), later.into_iter());
        macro_rules! finish {
            ($geometry:expr) => {{
                let (geometry, words, flags) = ($geometry, self.shape.pick(&[0, 0, 1, 3]), self.shape.byte());
                let geometry = geometry.opaque(flags & 1 == 1).allow_duplicate_calls(flags & 2 == 0);
                let (size, (stride, step)) = (self.shape.usually(4 * words), self.stride(words));
                geometry.primitive_data(self.float_buffer(held * step), size, stride).into()
            }};
        }
        match kind {
            0 | 1 => {
                let mut triangles = Triangles::from_bytes(first, stride, count).vertex_format(format);
                if kind == 0 {
                    let (indices, index_type) = self.indices(3 * held, points);
                    triangles = triangles.indices(indices, index_type);
                }
                if self.shape.below(4) == 3 {
                    triangles = triangles.transform_bytes(self.float_buffer(12), self.shape.variant(2));
                }
                finish!(later.fold(triangles, Triangles::keyframe_bytes))
            }
            2 => finish!(
                later.fold(BoundingBoxes::from_bytes(first, stride, count), BoundingBoxes::keyframe_bytes)
            ),
            4 => {
                let (radius_stride, radius_step) = self.stride(1);
                let spheres = Spheres::from_bytes(first, self.radii(points * radius_step), count)
                    .centre_format(format, stride)
                    .radius_format(
                        self.shape.pick(&[RadiusFormat::Float, RadiusFormat::Half]),
                        radius_stride,
                    );
                finish!(later.fold(spheres, |spheres, next| {
                    spheres.keyframe_bytes(next, self.radii(points * radius_step))
                }))
            }
            _ => {
                let ((indices, index_type), basis) = (self.indices(held, points - 3), self.shape.variant(4));
                let (radius_stride, radius_step) = self.stride(1);
                let (point_count, radii) = (self.shape.usually(points), self.radii(points * radius_step));
                let mut curves =
                    Curves::from_bytes(basis, first, radii, point_count, indices, index_type, count)
                        .point_format(format, stride)
                        .radius_format(
                            self.shape.pick(&[RadiusFormat::Float, RadiusFormat::Half]),
                            radius_stride,
                        )
                        .curve_type(self.shape.variant(2))
                        .end_caps(self.shape.variant(3));
                if self.shape.below(4) == 3 {
                    curves = curves.segment_points(self.shape.usually(3));
                }
                finish!(later.fold(curves, |curves, next| {
                    curves.keyframe_bytes(next, self.radii(points * radius_step))
                }))
            }
        }
    }

    /// Not negative, whether read as floats or as halves.
    fn radii(&mut self, count: usize) -> &'a [u8] {
        let radius = |value: f32| (value / 4.0).to_bits() & 0x7fff_7fff;
        let radii: Vec<u32> = floats(self.contents, count).into_iter().map(radius).collect();
        self.buffer(cast_slice(&radii))
    }

    fn transform(&mut self, transform_type: TransformType) -> Vec<f32> {
        let (mut values, is_shift) = (floats(self.contents, 16), self.contents.flag());
        if transform_type == TransformType::Matrix {
            values.truncate(12);
            if is_shift {
                values[..9].copy_from_slice(&Instance::new(0).transform.as_flattened()[..9]);
            }
        } else {
            let length = values[9..13].iter().map(|&part| f64::from(part).powi(2)).sum::<f64>().sqrt();
            values[9..13].iter_mut().for_each(|part| *part = (f64::from(*part) / length) as f32);
            if is_shift {
                values[..6].copy_from_slice(&[1.0, 1.0, 1.0, 0.0, 0.0, 0.0]);
            }
        }
        values
    }

    fn record(
        &mut self,
        record_type: InstanceType,
        children: &[AccelerationStructure],
        keyframes: usize,
    ) -> Vec<u8> {
        let transform = cast_slice(&self.transform(TransformType::Matrix))[0];
        let input = &mut *self.contents;
        let child = children.len() - 1 - input.below(children.len());
        let id = if input.rarely() { 0 } else { children[child].resource_id() };
        let (child, first) = (child as u32, input.below(keyframes));
        let (first, count) = (first as u32, (keyframes - first - input.below(keyframes - first)) as u32);
        let (options, mask) =
            (InstanceOptions::from_bits_retain(input.below(12) as u32), input.pick(&[!0, !0, 1, 0x100, 0]));
        macro_rules! bytes {
            ($record:expr) => {
                bytes_of(&$record.options(options).mask(mask)).to_vec()
            };
        }
        match record_type {
            InstanceType::Default => bytes!(DefaultInstance::new(child).transform(transform)),
            InstanceType::UserId => bytes!(Instance::new(child).transform(transform)),
            InstanceType::Indirect => bytes!(IndirectInstance::new(id).transform(transform)),
            InstanceType::Motion => bytes!(MotionInstance::new(child, first, count).motion(motion(input))),
            _ => bytes!(IndirectMotionInstance::new(id, first, count).motion(motion(input))),
        }
    }

    /// The buffer, the stride and the count of an array.
    fn array(&mut self, items: Vec<Vec<u8>>) -> (&'a [u8], usize, usize) {
        let size = items.first().map_or(80, Vec::len);
        let (stride, step) = self.stride(size / 4);
        (self.buffer(&items.join(&vec![0xff; 4 * step - size][..])), stride, self.shape.usually(items.len()))
    }

    fn count_buffer(&mut self, most: usize) -> Option<&'a [u8]> {
        let count = [most, most, most / 2, most + 1][self.shape.below(4)] as u32;
        (self.shape.below(4) == 3).then(|| self.buffer(bytes_of(&count)))
    }

    fn instances(&mut self, children: &[AccelerationStructure]) -> InstanceDescriptor<&'a [u8]> {
        let record_type = (self.shape.below(5) as u32 + u32::from(self.retyping & 7)) % 5;
        let (record_type, transform_type) = (record_type.try_into().unwrap(), self.shape.variant(2));
        let (held, keyframes) =
            (self.shape.pick(&[2, 1, 0, 3, 5, 9, 20]), self.shape.pick(&[2, 1, 3, 6, 19]));
        let mut records: Vec<_> = (0..held).map(|_| self.record(record_type, children, keyframes)).collect();
        // Records that are left zeroed need no transforms.
        let keyframes = if self.retyping & 8 == 0 { keyframes } else { 0 };
        records.iter_mut().filter(|_| keyframes == 0).for_each(|record| record.fill(0));
        let (records, stride, count) = self.array(records);
        let mut descriptor = InstanceDescriptor::from_bytes(children, records, record_type, stride, count)
            .matrix_layout(self.shape.variant(2));
        if matches!(record_type, InstanceType::Motion | InstanceType::IndirectMotion) != self.shape.rarely() {
            let transforms =
                (0..keyframes).map(|_| cast_slice(&self.transform(transform_type)).to_vec()).collect();
            let (transforms, stride, count) = self.array(transforms);
            descriptor = descriptor.motion_transform_bytes(transforms, transform_type, stride, count);
        }
        let descriptor =
            self.count_buffer(held).into_iter().fold(descriptor, InstanceDescriptor::instance_count_buffer);
        self.count_buffer(keyframes)
            .into_iter()
            .fold(descriptor, InstanceDescriptor::motion_transform_count_buffer)
    }
}
