//! A scene of any kinds as plain data, which can be described to the library or frozen at an instant.

use bytemuck::{bytes_of, cast_slice};
use glam::{DAffine3, DMat3, DQuat, DVec3, Vec3};
use raykiln::{
    AccelerationStructure, BorderMode, BoundingBoxes, ComponentTransform, CurveBasis, CurveType, Curves,
    Descriptor, EndCaps, Geometry, InstanceDescriptor, InstanceType, MatrixLayout, Motion, MotionInstance,
    PrimitiveDescriptor, Spheres, Transform, TransformType, Triangles, Usage,
};

use crate::support::meshes::Mesh;
use crate::support::scene::widened;

#[derive(Clone, Copy, Debug)]
pub struct Style {
    pub basis: CurveBasis,
    pub points: usize,
    pub curve_type: CurveType,
    pub caps: EndCaps,
}

impl Style {
    pub const BASES: [(CurveBasis, usize); 6] = [
        (CurveBasis::Linear, 2),
        (CurveBasis::BSpline, 3),
        (CurveBasis::BSpline, 4),
        (CurveBasis::CatmullRom, 4),
        (CurveBasis::Bezier, 3),
        (CurveBasis::Bezier, 4),
    ];

    pub fn round((basis, points): (CurveBasis, usize), caps: EndCaps) -> Self {
        Self { basis, points, curve_type: CurveType::Round, caps }
    }

    /// From the index of a segment to that of the next in its strand.
    pub fn step(self) -> usize {
        if self.basis == CurveBasis::Bezier { self.points - 1 } else { 1 }
    }

    pub fn points_for(self, segments: usize) -> usize {
        (segments - 1) * self.step() + self.points
    }

    /// The textbook weights of a segment's points.
    pub fn weights(self, u: f64) -> [f64; 4] {
        let v = 1.0 - u;
        let spline = |s: f64| (3.0 * s * s * s - 6.0 * s * s + 4.0) / 6.0;
        let catmull = |s: f64| (3.0 * s * s * s - 5.0 * s * s + 2.0) / 2.0;
        match (self.basis, self.points) {
            (CurveBasis::Linear, _) => [v, u, 0.0, 0.0],
            (CurveBasis::BSpline, 3) => [v * v / 2.0, (1.0 + 2.0 * u * v) / 2.0, u * u / 2.0, 0.0],
            (CurveBasis::BSpline, _) => [v * v * v / 6.0, spline(u), spline(v), u * u * u / 6.0],
            (CurveBasis::CatmullRom, _) => [-u * v * v / 2.0, catmull(u), catmull(v), -u * u * v / 2.0],
            (_, 3) => [v * v, 2.0 * u * v, u * u, 0.0],
            _ => [v * v * v, 3.0 * u * v * v, 3.0 * u * u * v, u * u * u],
        }
    }
}

#[derive(Clone, Debug)]
pub enum Shape {
    Triangles(Vec<[u32; 3]>),
    /// Two points each.
    Boxes,
    Curves(Style, Vec<u32>),
    Spheres,
}

#[derive(Clone, Debug)]
pub struct Keyframe {
    pub points: Vec<[f32; 3]>,
    /// Empty but for curves and spheres.
    pub radii: Vec<f32>,
}

impl Keyframe {
    pub fn map(&self, mut moved: impl FnMut(Vec3) -> Vec3) -> Self {
        Self { points: self.points.iter().map(|&p| moved(p.into()).into()).collect(), ..self.clone() }
    }
}

/// One geometry.
#[derive(Clone, Debug)]
pub struct Part {
    pub shape: Shape,
    pub keyframes: Vec<Keyframe>,
    pub is_opaque: bool,
    pub function_offset: u32,
    /// A word for each primitive, or none.
    pub data: Vec<u32>,
}

impl From<Mesh> for Part {
    fn from(mesh: Mesh) -> Self {
        Self::new(Shape::Triangles(mesh.indices), mesh.positions, Vec::new())
    }
}

impl Part {
    pub fn new(shape: Shape, points: Vec<[f32; 3]>, radii: Vec<f32>) -> Self {
        let keyframes = vec![Keyframe { points, radii }];
        Self { shape, keyframes, is_opaque: false, function_offset: 0, data: Vec::new() }
    }

    pub fn boxes(boxes: impl IntoIterator<Item = [Vec3; 2]>) -> Self {
        Self::new(Shape::Boxes, boxes.into_iter().flatten().map(Into::into).collect(), Vec::new())
    }

    pub fn spheres(spheres: impl IntoIterator<Item = (Vec3, f32)>) -> Self {
        let (centres, radii) =
            spheres.into_iter().map(|(centre, radius)| (centre.to_array(), radius)).unzip();
        Self::new(Shape::Spheres, centres, radii)
    }

    /// One strand through all the points, each with its radius.
    pub fn strand(style: Style, points: impl IntoIterator<Item = (Vec3, f32)>) -> Self {
        let (points, radii): (Vec<_>, _) = points.into_iter().map(|(p, r)| (p.to_array(), r)).unzip();
        let indices = (0..=(points.len() - style.points) as u32).step_by(style.step()).collect();
        Self::new(Shape::Curves(style, indices), points, radii)
    }

    /// Adds a keyframe that is the first one, moved.
    pub fn then(mut self, moved: impl FnMut(Vec3) -> Vec3) -> Self {
        self.keyframes.push(self.keyframes[0].map(moved));
        self
    }

    pub fn count(&self) -> usize {
        match &self.shape {
            Shape::Triangles(indices) => indices.len(),
            Shape::Boxes => self.keyframes[0].points.len() / 2,
            Shape::Curves(_, indices) => indices.len(),
            Shape::Spheres => self.keyframes[0].points.len(),
        }
    }

    /// The numbers of the points of a primitive.
    pub fn points_of(&self, primitive: usize) -> Vec<usize> {
        match &self.shape {
            Shape::Triangles(indices) => indices[primitive].map(|index| index as usize).to_vec(),
            Shape::Boxes => vec![2 * primitive, 2 * primitive + 1],
            Shape::Curves(style, indices) => (indices[primitive] as usize..).take(style.points).collect(),
            Shape::Spheres => vec![primitive],
        }
    }

    pub fn is_active(&self, primitive: usize) -> bool {
        self.points_of(primitive).into_iter().all(|point| {
            let mut values =
                self.keyframes.iter().flat_map(|k| k.points[point].iter().chain(k.radii.get(point)));
            values.all(|value| value.abs() <= 60_f32.exp2())
        })
    }

    pub fn geometry(&self) -> Geometry<&[u8]> {
        let (first, later) = (&self.keyframes[0], self.keyframes[1..].iter());
        macro_rules! finished {
            ($geometry:expr) => {
                $geometry
                    .opaque(self.is_opaque)
                    .function_offset(self.function_offset)
                    .primitive_data(cast_slice(&self.data), if self.data.is_empty() { 0 } else { 4 }, 0)
                    .into()
            };
        }
        match &self.shape {
            Shape::Triangles(indices) => {
                finished!(later.fold(Triangles::new(&first.points, indices), |t, k| t.keyframe(&k.points)))
            }
            Shape::Boxes => {
                let boxes = BoundingBoxes::new(first.points.as_chunks().0);
                finished!(later.fold(boxes, |b, k| b.keyframe(k.points.as_chunks().0)))
            }
            Shape::Curves(style, indices) => {
                let curves = Curves::new(style.basis, &first.points, &first.radii, indices);
                let curves =
                    curves.segment_points(style.points).curve_type(style.curve_type).end_caps(style.caps);
                finished!(later.fold(curves, |c, k| c.keyframe(&k.points, &k.radii)))
            }
            Shape::Spheres => {
                finished!(
                    later.fold(Spheres::new(&first.points, &first.radii), |s, k| s
                        .keyframe(&k.points, &k.radii))
                )
            }
        }
    }
}

#[derive(Clone, Debug)]
pub enum Transforms {
    Matrices(Vec<Transform>),
    Components(Vec<ComponentTransform>),
}

/// How instances lie in their buffers.
#[derive(Clone, Copy, Debug)]
pub struct Packing {
    /// A type that does not move takes each instance's first matrix.
    pub record_type: InstanceType,
    pub layout: MatrixLayout,
    /// The bytes before the first element, and between two.
    pub misalignment: usize,
    pub gap: usize,
}

impl Packing {
    pub fn tight(record_type: InstanceType) -> Self {
        Self { record_type, layout: MatrixLayout::ColumnMajor, misalignment: 0, gap: 0 }
    }

    fn matrix(self, matrix: &Transform) -> Vec<u8> {
        let floats: [f32; 12] = std::array::from_fn(|i| match self.layout {
            MatrixLayout::RowMajor => matrix[i % 4][i / 4],
            _ => matrix[i / 3][i % 3],
        });
        bytes_of(&floats).to_vec()
    }

    /// A record, field by field in the order of Metal's headers.
    fn record(self, instance: &MotionInstance, transforms: &Transforms, id: u64) -> Vec<u8> {
        let matrix = match transforms {
            Transforms::Matrices(matrices) => self.matrix(&matrices[instance.first_transform as usize]),
            Transforms::Components(_) => Vec::new(),
        };
        let common = [instance.options.bits(), instance.mask, instance.function_offset];
        let run =
            [instance.first_transform, instance.transform_count, instance.start_border, instance.end_border];
        let times = [instance.start_time, instance.end_time];
        let (common, run, times, id) = (bytes_of(&common), bytes_of(&run), bytes_of(&times), bytes_of(&id));
        let (child, user) = (bytes_of(&instance.child), bytes_of(&instance.user_id));
        match self.record_type {
            InstanceType::Default => [&matrix, common, child].concat(),
            InstanceType::UserId => [&matrix, common, child, user].concat(),
            InstanceType::Motion => [common, child, user, run, times].concat(),
            InstanceType::Indirect => [&matrix, common, user, id].concat(),
            _ => [common, user, id, run, times].concat(),
        }
    }

    /// The buffer, whose gaps read as NaN, and its stride.
    fn spread(self, elements: Vec<Vec<u8>>) -> (Vec<u8>, usize) {
        let stride = elements.first().filter(|_| self.gap > 0).map_or(0, |first| first.len() + self.gap);
        ([vec![0xff; self.misalignment], elements.join(&vec![0xff; self.gap][..])].concat(), stride)
    }
}

#[derive(Clone, Debug)]
pub enum Model {
    Primitives {
        parts: Vec<Part>,
        motion: Motion,
    },
    Instances {
        children: Vec<Model>,
        instances: Vec<MotionInstance>,
        transforms: Transforms,
        packing: Packing,
    },
}

impl From<Part> for Model {
    fn from(part: Part) -> Self {
        Self::of([part])
    }
}

/// The two keyframes around `time` and the weight of the second; `None` if it has vanished.
fn blend(motion: Motion, count: usize, time: f32) -> Option<(usize, usize, f64)> {
    let Motion { start_time, end_time, start_border, end_border, .. } = motion;
    let (is_before, is_after) = (time < start_time, time > end_time);
    if count == 1 {
        return Some((0, 0, 0.0));
    }
    if (is_before && start_border == BorderMode::Vanish) || (is_after && end_border == BorderMode::Vanish) {
        return None;
    }
    let [time, start, end] = [time, start_time, end_time].map(f64::from);
    let share = if time <= start { 0.0 } else { ((time - start) / (end - start)).min(1.0) };
    let position = share * (count - 1) as f64;
    let before = (position as usize).min(count - 2);
    Some((before, before + 1, position - before as f64))
}

fn mix<const N: usize>(from: [f32; N], to: [f32; N], weight: f64) -> [f64; N] {
    std::array::from_fn(|i| f64::from(from[i]) * (1.0 - weight) + f64::from(to[i]) * weight)
}

impl Transforms {
    fn between(&self, from: usize, to: usize, weight: f64) -> Transform {
        let columns = match self {
            Self::Matrices(all) => {
                std::array::from_fn(|column| mix(all[from][column], all[to][column], weight))
            }
            Self::Components(all) => {
                let (from, to) = (all[from], all[to]);
                let (scale, shear) = (mix(from.scale, to.scale, weight), mix(from.shear, to.shear, weight));
                let rows = [[scale[0], shear[0], shear[1]], [0.0, scale[1], shear[2]], [0.0, 0.0, scale[2]]];
                let inner = DAffine3::from_mat3_translation(
                    DMat3::from_cols_array_2d(&rows).transpose(),
                    mix(from.pivot, to.pivot, weight).into(),
                );
                let unit = |rotation: [f32; 4]| DQuat::from_array(rotation.map(f64::from)).normalize();
                let rotation = unit(from.rotation).slerp(unit(to.rotation), weight);
                let translation = mix(from.translation, to.translation, weight).into();
                (DAffine3::from_rotation_translation(rotation, translation) * inner).to_cols_array_2d()
            }
        };
        columns.map(|column| column.map(|value| value as f32))
    }
}

pub fn motion_of(instance: &MotionInstance) -> Motion {
    let border = |value| BorderMode::try_from(value).unwrap();
    Motion::new(instance.start_time, instance.end_time)
        .borders(border(instance.start_border), border(instance.end_border))
}

impl Model {
    pub fn of(parts: impl IntoIterator<Item = Part>) -> Self {
        Self::Primitives { parts: parts.into_iter().collect(), motion: Motion::default() }
    }

    /// An instance of this model for each run of `keyframes` transforms.
    pub fn moved(self, transforms: Transforms, keyframes: u32) -> Self {
        let (total, record_type) = match &transforms {
            Transforms::Matrices(all) if keyframes == 1 => (all.len(), InstanceType::UserId),
            Transforms::Matrices(all) => (all.len(), InstanceType::Motion),
            Transforms::Components(all) => (all.len(), InstanceType::Motion),
        };
        let runs = (0..total as u32).step_by(keyframes as usize);
        let instances = runs.map(|first| MotionInstance::new(0, first, keyframes)).collect();
        Self::Instances { children: vec![self], instances, transforms, packing: Packing::tight(record_type) }
    }

    pub fn children(&self) -> &[Self] {
        match self {
            Self::Primitives { .. } => &[],
            Self::Instances { children, .. } => children,
        }
    }

    /// Calls `command` with the descriptor of the top level, over children that are built already.
    pub fn describe<R>(
        &self,
        children: &[AccelerationStructure],
        usage: Usage,
        command: impl FnOnce(&Descriptor<&[u8]>) -> R,
    ) -> R {
        match self {
            Self::Primitives { parts, motion } => command(
                &PrimitiveDescriptor::new(parts.iter().map(Part::geometry)).motion(*motion).usage(usage),
            ),
            Self::Instances { instances, transforms, packing, .. } => {
                let record = |i: &MotionInstance| {
                    packing.record(i, transforms, children[i.child as usize].resource_id())
                };
                let (records, stride) = packing.spread(instances.iter().map(record).collect());
                let (keyframes, transform_type): (Vec<_>, _) = match transforms {
                    Transforms::Matrices(all) => {
                        (all.iter().map(|matrix| packing.matrix(matrix)).collect(), TransformType::Matrix)
                    }
                    Transforms::Components(all) => {
                        (all.iter().map(|one| bytes_of(one).to_vec()).collect(), TransformType::Components)
                    }
                };
                let (total, (keyframes, keyframe_stride)) = (keyframes.len(), packing.spread(keyframes));
                let [records, keyframes] = [&records, &keyframes].map(|bytes| &bytes[packing.misalignment..]);
                command(
                    &InstanceDescriptor::from_bytes(
                        children,
                        records,
                        packing.record_type,
                        stride,
                        instances.len(),
                    )
                    .motion_transform_bytes(keyframes, transform_type, keyframe_stride, total)
                    .matrix_layout(packing.layout)
                    .usage(usage),
                )
            }
        }
    }

    /// The model as it is at `time`, with nothing that moves. It is blended in `f64`.
    pub fn at(&self, time: f32) -> Self {
        match self {
            Self::Primitives { parts, motion } => Self::of(parts.iter().filter_map(|part| {
                let (from, to, weight) = blend(*motion, part.keyframes.len(), time)?;
                let (from, to) = (&part.keyframes[from], &part.keyframes[to]);
                let points =
                    from.points.iter().zip(&to.points).map(|(&a, &b)| mix(a, b, weight).map(|x| x as f32));
                let radii = from.radii.iter().zip(&to.radii).map(|(&a, &b)| mix([a], [b], weight)[0] as f32);
                let keyframes = vec![Keyframe { points: points.collect(), radii: radii.collect() }];
                Some(Part { keyframes, ..part.clone() })
            })),
            Self::Instances { children, instances, transforms, packing } => {
                let freeze = |(number, instance): (u32, &MotionInstance)| {
                    let first = instance.first_transform as usize;
                    let around = blend(motion_of(instance), instance.transform_count as usize, time);
                    let (from, to, weight) = around.unwrap_or((0, 0, 0.0));
                    let mask = if around.is_some() { instance.mask } else { 0 };
                    let user_id =
                        if packing.record_type == InstanceType::Default { 0 } else { instance.user_id };
                    let frozen = MotionInstance { first_transform: number, transform_count: 1, ..*instance };
                    (frozen.mask(mask).user_id(user_id), transforms.between(first + from, first + to, weight))
                };
                let (instances, matrices) = (0..).zip(instances).map(freeze).unzip();
                Self::Instances {
                    children: children.iter().map(|child| child.at(time)).collect(),
                    instances,
                    transforms: Transforms::Matrices(matrices),
                    packing: Packing::tight(InstanceType::UserId),
                }
            }
        }
    }

    /// The middle and some outlying points of each primitive in world space, at the first keyframes.
    pub fn landmarks(&self) -> Vec<Vec3> {
        match self {
            Self::Primitives { parts, .. } => {
                let primitives =
                    parts.iter().flat_map(|part| (0..part.count()).map(move |number| (part, number)));
                let marks = primitives.flat_map(|(part, number)| {
                    let at = |point: usize| Vec3::from(part.keyframes[0].points[point]);
                    let points: Vec<_> = part.points_of(number).into_iter().map(at).collect();
                    if let Shape::Curves(style, _) = part.shape {
                        let on = |u| points.iter().zip(style.weights(u)).map(|(p, w)| *p * w as f32).sum();
                        return [0.02, 0.4, 0.98].map(on).to_vec();
                    }
                    if let Shape::Spheres = part.shape {
                        let reach = 0.95 * part.keyframes[0].radii[number];
                        return [Vec3::X, -Vec3::Y, Vec3::Z].map(|side| points[0] + reach * side).to_vec();
                    }
                    let middle = points.iter().sum::<Vec3>() / points.len() as f32;
                    points.iter().map(|p| p.lerp(middle, 0.05)).chain([middle]).collect()
                });
                marks.filter(|p| p.is_finite()).collect()
            }
            Self::Instances { children, instances, transforms, .. } => {
                let children: Vec<_> = children.iter().map(Self::landmarks).collect();
                let marks = instances.iter().flat_map(|instance| {
                    let first = instance.first_transform as usize;
                    let transform = widened(transforms.between(first, first, 0.0));
                    let inside = children[instance.child as usize].iter();
                    inside.map(move |&p| transform.transform_point3(DVec3::from(p)).as_vec3())
                });
                marks.filter(|p| p.is_finite()).collect()
            }
        }
    }
}
