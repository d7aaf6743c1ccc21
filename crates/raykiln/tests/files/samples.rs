//! Small scenes of every kind, so regular that their hits follow by arithmetic.
//!
//! The fixtures were made from these. So a sample may be added, but none may change.

use std::f32::consts::FRAC_PI_4;

use raykiln::{
    AccelerationStructure, BoundingBoxes, ComponentTransform, CurveBasis, CurveType, Curves, Descriptor,
    EndCaps, Geometry, Instance, InstanceDescriptor, InstanceOptions, MotionInstance, PrimitiveDescriptor,
    PrimitiveKind, Ray, Result, Spheres, Transform, Triangles, Usage,
};

/// That of every probe. What moves has then risen by 1, and what turns has turned by 45°.
const TIME: f32 = 0.5;
const RADIUS: f32 = 0.125;
const SKY: f32 = 32.0;

/// This cell of each row has NaN for its height.
pub const INACTIVE_CELL: u32 = 3;

#[derive(Clone)]
pub enum Sample {
    Shapes(Shapes),
    Group(Group),
}

/// A geometry for each kind, in a row at y = 2 × its number. Cell i of a row starts at x = 2i.
#[derive(Clone)]
pub struct Shapes {
    pub kinds: Vec<PrimitiveKind>,
    pub cells: u32,
    pub usage: Usage,
    pub moves: bool,
    /// Each primitive's data is its number plus 100, and triangles go through a transform.
    pub has_extras: bool,
    /// Curves are flat and cubic, not round and linear.
    pub has_ribbons: bool,
}

/// Three instances that take the children in turn, `spacing` apart in y. Each is 0.5 above the last.
#[derive(Clone)]
pub struct Group {
    pub children: Vec<Sample>,
    pub spacing: f32,
    pub movement: Movement,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Movement {
    None,
    Matrices,
    Components,
}

/// A point on top of a primitive, and what a ray from above must report.
pub struct Probe {
    point: [f32; 3],
    /// `None` above an inactive primitive.
    expected: Option<Identity>,
}

#[derive(Debug, PartialEq)]
struct Identity {
    path: Vec<u32>,
    user_id: Option<u32>,
    kind: PrimitiveKind,
    geometry: u32,
    primitive: u32,
    function_offset: u32,
    data: Vec<u8>,
}

pub fn shapes(kinds: &[PrimitiveKind], cells: u32, usage: Usage) -> Shapes {
    Shapes { kinds: kinds.to_vec(), cells, usage, moves: false, has_extras: false, has_ribbons: false }
}

pub fn group(children: &[&Sample], spacing: f32, movement: Movement) -> Sample {
    Sample::Group(Group { children: children.iter().copied().cloned().collect(), spacing, movement })
}

/// Each with the name of its fixture.
pub fn all() -> Vec<(&'static str, Sample)> {
    use PrimitiveKind::{BoundingBox, Curve, Sphere, Triangle};
    let still = |kinds: &[_], cells, usage| Sample::Shapes(shapes(kinds, cells, usage));
    let every_kind = shapes(&[Curve, Triangle, BoundingBox, Triangle], 5, Usage::REFIT);
    let moving = Sample::Shapes(Shapes { moves: true, ..every_kind.clone() });
    let (mesh, empty) = (still(&[Triangle], 6, Usage::REFIT), still(&[], 0, Usage::REFIT));
    let instances = group(&[&mesh, &empty], 64.0, Movement::None);
    vec![
        ("triangles", still(&[Triangle], 60, Usage::empty())),
        ("refittable", still(&[Triangle, Triangle], 24, Usage::REFIT)),
        ("split", still(&[Triangle], 40, Usage::PREFER_FAST_INTERSECTION)),
        ("boxes", still(&[BoundingBox], 20, Usage::REFIT)),
        ("curves", still(&[Curve, Curve], 12, Usage::REFIT)),
        ("ribbons", Sample::Shapes(Shapes { has_ribbons: true, ..shapes(&[Curve], 12, Usage::REFIT) })),
        ("mixed", Sample::Shapes(every_kind.clone())),
        ("primitive-data", Sample::Shapes(Shapes { has_extras: true, ..every_kind })),
        ("nested", group(&[&instances, &mesh], 512.0, Movement::None)),
        ("motion-matrices", group(&[&mesh, &moving], 64.0, Movement::Matrices)),
        ("motion-components", group(&[&mesh], 64.0, Movement::Components)),
        ("moving", moving),
        ("instances", instances),
        ("empty", empty),
        ("spheres", still(&[Sphere, Sphere], 21, Usage::REFIT)),
        (
            "spheres-mixed",
            Sample::Shapes(Shapes {
                moves: true,
                has_extras: true,
                ..shapes(&[Curve, Sphere, Triangle], 11, Usage::REFIT)
            }),
        ),
    ]
}

pub fn named(name: &str) -> Sample {
    all().into_iter().find(|sample| sample.0 == name).unwrap().1
}

pub fn translation(offset: [f32; 3]) -> Transform {
    [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0], offset]
}

fn height(cell: u32) -> f32 {
    if cell == INACTIVE_CELL { f32::NAN } else { (cell % 5) as f32 / 4.0 }
}

impl Shapes {
    /// The vertices, the corners of the boxes, the control points or the centres of one geometry.
    pub fn points(&self, geometry: usize, lift: f32) -> Vec<[f32; 3]> {
        let (kind, y) = (self.kinds[geometry], 2.0 * geometry as f32);
        let offsets: &[[f32; 3]] = match kind {
            PrimitiveKind::Triangle => &[[0.0; 3], [1.0, 0.0, 0.0], [1.0, 1.0, 0.0], [0.0, 1.0, 0.0]],
            PrimitiveKind::BoundingBox => &[[0.0, 0.0, -0.25], [1.0, 1.0, 0.0]],
            PrimitiveKind::Sphere => &[[0.75, 0.25, -RADIUS]],
            _ if self.has_ribbons => &[-1.0, 0.0, 1.0, 2.0].map(|x| [x, 0.25, 0.0]),
            _ => &[[0.0, 0.25, -RADIUS], [1.0, 0.25, -RADIUS]],
        };
        let cell = |cell: u32| {
            offsets.iter().map(move |[dx, dy, dz]| [2.0 * cell as f32 + dx, y + dy, height(cell) + lift + dz])
        };
        let mut points: Vec<_> = (0..self.cells).flat_map(cell).collect();
        if kind == PrimitiveKind::Triangle {
            // A long ramp below the probes, for the builder to split.
            let end = 2.0 * self.cells as f32;
            points.extend([[0.0, y, -40.0], [end, y, -4.0], [end, y + 1.0, -4.0], [0.0, y + 1.0, -40.0]]);
        }
        points
    }

    pub fn triangle_indices(&self) -> Vec<u32> {
        (0..=self.cells).flat_map(|cell| [0, 1, 2, 0, 2, 3].map(|corner| 4 * cell + corner)).collect()
    }

    /// `missing` points are cut off the end of each geometry.
    pub fn describe<R>(&self, lift: f32, missing: usize, work: impl FnOnce(&Descriptor<&[u8]>) -> R) -> R {
        let keyframes = |geometry| [lift, lift + 2.0].map(|lift| self.points(geometry, lift));
        let points: Vec<_> = (0..self.kinds.len()).map(keyframes).collect();
        let (basis, curve_type, step) = match self.has_ribbons {
            true => (CurveBasis::BSpline, CurveType::Flat, 4),
            false => (CurveBasis::Linear, CurveType::Round, 2),
        };
        let (triangles, segments) =
            (self.triangle_indices(), Vec::from_iter((0..self.cells).map(|cell| step * cell)));
        let (radii, data) =
            (vec![RADIUS; step as usize * segments.len()], Vec::from_iter(100..102 + 2 * self.cells));
        let identity = translation([0.0; 3]);
        let geometries = (0..).zip(&self.kinds).zip(&points).map(|((number, kind), [first, last])| {
            let [first, last] = [first, last].map(|points| &points[..points.len() - missing]);
            macro_rules! finish {
                ($geometry:expr, $($keyframe:expr),*) => {{
                    let geometry = $geometry.function_offset(10 + number).opaque(number == 1);
                    let geometry = if self.moves { geometry.keyframe($($keyframe),*) } else { geometry };
                    let bytes = if self.has_extras { 4 } else { 0 };
                    Geometry::from(geometry.primitive_data(bytemuck::cast_slice(&data), bytes, 0))
                }};
            }
            match kind {
                PrimitiveKind::Triangle if self.has_extras => {
                    finish!(Triangles::new(first, &triangles).transform(&identity), last)
                }
                PrimitiveKind::Triangle => finish!(Triangles::new(first, &triangles), last),
                PrimitiveKind::BoundingBox => {
                    finish!(BoundingBoxes::new(first.as_chunks().0), last.as_chunks().0)
                }
                PrimitiveKind::Sphere => {
                    finish!(Spheres::new(first, &radii[..first.len()]), last, &radii[..first.len()])
                }
                _ => {
                    let radii = &radii[..first.len()];
                    finish!(
                        Curves::new(basis, first, radii, &segments)
                            .curve_type(curve_type)
                            .end_caps(EndCaps::Sphere),
                        last,
                        radii
                    )
                }
            }
        });
        work(&PrimitiveDescriptor::new(geometries).usage(self.usage))
    }

    fn probes(&self, lift: f32) -> Vec<Probe> {
        let row = |(geometry, &kind): (u32, &PrimitiveKind)| {
            (0..self.cells).map(move |cell| {
                let primitive = if kind == PrimitiveKind::Triangle { 2 * cell } else { cell };
                let data =
                    if self.has_extras { (100 + primitive).to_ne_bytes().to_vec() } else { Vec::new() };
                let (path, function_offset) = (Vec::new(), 10 + geometry);
                let identity =
                    Identity { path, user_id: None, kind, geometry, primitive, function_offset, data };
                let z = height(cell).max(0.0) + lift + f32::from(self.moves);
                let point = [2.0 * cell as f32 + 0.75, 2.0 * geometry as f32 + 0.25, z];
                Probe { point, expected: (cell != INACTIVE_CELL).then_some(identity) }
            })
        };
        (0..).zip(&self.kinds).flat_map(row).collect()
    }
}

impl Group {
    fn offset(&self, instance: u32, lift: f32) -> [f32; 3] {
        [0.0, self.spacing * instance as f32, 0.5 * instance as f32 + lift]
    }

    pub fn instances(&self, lift: f32) -> [Instance; 3] {
        [0, 1, 2].map(|number| {
            let instance = Instance::new(number % self.children.len() as u32).user_id(70 + number);
            let options = InstanceOptions::DISABLE_TRIANGLE_CULLING;
            instance.transform(translation(self.offset(number, lift))).mask(0x80 | number).options(options)
        })
    }

    fn describe<R>(
        &self,
        lift: f32,
        children: &[AccelerationStructure],
        work: impl FnOnce(&Descriptor<&[u8]>) -> R,
    ) -> R {
        let still = self.instances(lift);
        let moving = [0, 1, 2].map(|number| {
            let Instance { child, user_id, .. } = still[number as usize];
            MotionInstance::new(child, 2 * number, 2).user_id(user_id)
        });
        let keyframes = || (0..6).map(|key| (self.offset(key / 2, lift + 2.0 * (key % 2) as f32), key % 2));
        let matrices: Vec<_> = keyframes().map(|(offset, _)| translation(offset)).collect();
        let component = |(translation, quarter_turns): (_, u32)| {
            let (sine, cosine) = (FRAC_PI_4 * quarter_turns as f32).sin_cos();
            ComponentTransform { translation, rotation: [0.0, 0.0, sine, cosine], ..Default::default() }
        };
        let components: Vec<_> = keyframes().map(component).collect();
        let descriptor = match self.movement {
            Movement::None => InstanceDescriptor::new(children, &still),
            Movement::Matrices => InstanceDescriptor::new(children, &moving).motion_transforms(&matrices),
            Movement::Components => InstanceDescriptor::new(children, &moving).motion_transforms(&components),
        };
        work(&descriptor.usage(Usage::REFIT))
    }

    fn probes(&self, lift: f32) -> Vec<Probe> {
        let (sine, cosine) =
            if self.movement == Movement::Components { FRAC_PI_4.sin_cos() } else { (0.0, 1.0) };
        let place = |instance: u32| {
            let [_, dy, dz] = self.offset(instance, lift + f32::from(self.movement != Movement::None));
            let probes = self.children[instance as usize % self.children.len()].probes(lift);
            probes.into_iter().map(move |Probe { point: [x, y, z], mut expected }| {
                if let Some(identity) = &mut expected {
                    identity.path.insert(0, instance);
                    identity.user_id.get_or_insert(70 + instance);
                }
                Probe { point: [x * cosine - y * sine, x * sine + y * cosine + dy, z + dz], expected }
            })
        };
        (0..3).flat_map(place).collect()
    }
}

impl Probe {
    /// It ends above the ramps.
    pub fn ray(&self) -> Ray {
        let [x, y, z] = self.point;
        Ray::new([x, y, SKY], [0.0, 0.0, -1.0]).range(0.0, SKY - z + 0.5).time(TIME)
    }
}

impl Sample {
    fn describe<R>(
        &self,
        lift: f32,
        children: &[AccelerationStructure],
        work: impl FnOnce(&Descriptor<&[u8]>) -> R,
    ) -> R {
        match self {
            Self::Shapes(shapes) => shapes.describe(lift, 0, work),
            Self::Group(group) => group.describe(lift, children, work),
        }
    }

    fn children(&self) -> &[Self] {
        match self {
            Self::Shapes(_) => &[],
            Self::Group(group) => &group.children,
        }
    }

    pub fn build(&self) -> AccelerationStructure {
        let children: Vec<_> = self.children().iter().map(Self::build).collect();
        self.describe(0.0, &children, AccelerationStructure::new).unwrap()
    }

    /// The first version of the format that can hold it.
    pub fn first_version(&self) -> u32 {
        match self {
            Self::Shapes(shapes) => 1 + u32::from(shapes.kinds.contains(&PrimitiveKind::Sphere)),
            Self::Group(group) => group.children.iter().map(Self::first_version).max().unwrap_or(1),
        }
    }

    pub fn is_refittable(&self) -> bool {
        !matches!(self, Self::Shapes(shapes) if !shapes.usage.contains(Usage::REFIT))
    }

    /// Raises every level of the hierarchy by `lift`, from the bottom up.
    pub fn refit(&self, structure: &AccelerationStructure, lift: f32) -> Result<()> {
        let children = structure.children()?;
        self.children().iter().zip(&children).try_for_each(|(sample, child)| sample.refit(child, lift))?;
        self.describe(lift, &children, |descriptor| structure.refit(descriptor, &mut []).map(drop))
    }

    /// The same by partial refits, which name everything.
    pub fn refit_in_parts(&self, structure: &AccelerationStructure, lift: f32) -> Result<()> {
        let (children, statistics) = (structure.children()?, structure.statistics()?);
        self.children()
            .iter()
            .zip(&children)
            .try_for_each(|(sample, child)| sample.refit_in_parts(child, lift))?;
        structure.catch_up()?;
        let changes: Vec<_> = match self {
            Self::Shapes(_) => (0..statistics.geometries as u32).map(raykiln::Change::Geometry).collect(),
            Self::Group(_) => vec![raykiln::Change::Instances(0..statistics.primitives as u32)],
        };
        self.describe(lift, &children, |descriptor| structure.refit_part(descriptor, &changes).map(drop))
    }

    pub fn probes(&self, lift: f32) -> Vec<Probe> {
        match self {
            Self::Shapes(shapes) => shapes.probes(lift),
            Self::Group(group) => group.probes(lift),
        }
    }

    /// Compares the hits with those that the sample's definition calls for.
    #[track_caller]
    pub fn assert_hits(&self, structure: &AccelerationStructure, lift: f32, name: &str) {
        let tracer = structure.tracer().unwrap();
        assert!(!tracer.any_hit_with(Ray::new([1.5, 0.5, SKY], [0.0, 1.0, 0.0]), |_| true), "{name}");
        for probe in self.probes(lift) {
            let hit = tracer.closest_hit_with(probe.ray(), |_| true);
            let found = hit.map(|hit| Identity {
                path: hit.instance_path().collect(),
                user_id: hit.user_id(),
                kind: hit.kind(),
                geometry: hit.geometry(),
                primitive: hit.primitive(),
                function_offset: hit.geometry_function_offset(),
                data: hit.primitive_data().to_vec(),
            });
            assert_eq!(found, probe.expected, "{name} at {:?}", probe.point);
            let error = hit.map_or(0.0, |hit| SKY - hit.distance() - probe.point[2]);
            assert!(error.abs() < 1e-4, "{name} at {:?} is off by {error}", probe.point);
        }
    }
}
