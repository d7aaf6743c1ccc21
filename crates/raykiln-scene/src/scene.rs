//! What a mesh file holds, in one shape for all formats.

use glam::{DAffine3, Vec3};
use raykiln::Error;

use crate::bulk::{SAMPLE_SIZE, Sample, spread};
use crate::rig::{Moment, Rig};
use crate::{Animation, Cause, Measures, Mesh, Origin, Placement, TriangleMesh, measure, origin};

/// The geometry of a file, in one pose.
#[derive(Clone, Debug)]
pub struct Scene {
    meshes: Vec<Mesh>,
    placements: Vec<Placement>,
    origin: Origin,
    is_instanced: bool,
    /// Only glTF has one.
    rig: Option<Rig>,
    /// `None` is the rest pose.
    moment: Option<Moment>,
}

impl Scene {
    /// A scene of one mesh and no instances.
    pub(crate) fn single(mesh: Mesh) -> Self {
        let placements = vec![Placement::new(0, 0)];
        Self {
            origin: mesh.origin,
            meshes: vec![mesh],
            placements,
            is_instanced: false,
            rig: None,
            moment: None,
        }
    }

    /// A scene of instances that never move.
    pub(crate) fn placed(meshes: Vec<Mesh>, placements: Vec<Placement>, origin: Origin) -> Self {
        let mut scene = Self { meshes, placements, origin, is_instanced: true, rig: None, moment: None };
        scene.apply_pose();
        scene
    }

    /// A scene of instances, in rest pose.
    pub(crate) fn rigged(meshes: Vec<Mesh>, rig: Rig) -> Self {
        let placements = rig.placements();
        let mut scene = Self {
            meshes,
            placements,
            origin: Origin::ZERO,
            is_instanced: true,
            rig: Some(rig),
            moment: None,
        };
        scene.apply_pose();
        let is_exact = |placement: &Placement| {
            !scene.meshes[placement.mesh].deforms
                && placement.world.to_cols_array().into_iter().all(origin::fits)
        };
        if !scene.placements.iter().all(is_exact) {
            scene.localize();
        }
        scene
    }

    /// The meshes, each stored once. A format without instances has exactly one.
    pub fn meshes(&self) -> &[Mesh] {
        &self.meshes
    }

    /// The placed meshes, in the order of the file's nodes, or `None` for a format without instances.
    pub fn instances(&self) -> Option<&[Placement]> {
        self.is_instanced.then_some(&self.placements)
    }

    /// Where the zero of the scene's local coordinates lies in the file's. Structures and
    /// [`flatten`](Self::flatten) are in local coordinates, so rays must be moved to them.
    ///
    /// It is zero unless the scene lies [far away](Origin::near) and 32-bit floats would round it. If most faces lie
    /// more than 64 times their own spread from that origin, as beside a stray face at zero, the origin is chosen for
    /// those faces alone.
    pub fn origin(&self) -> Origin {
        self.origin
    }

    /// Moves a scene that lies far away to a local origin, even though it fits in 32-bit floats.
    ///
    /// The scene loses nothing. Call this before [`build`](Self::build) if the rays come as doubles.
    pub fn localize(&mut self) {
        if self.origin != Origin::ZERO {
            return;
        }
        let usual = Origin::near(measure::outline(&self.meshes, &self.placements));
        self.origin = self.sample().origin(usual, Origin::near);
        if self.origin != Origin::ZERO {
            // Rays are rounded again in object space, so the meshes must not lie far away there either.
            self.meshes.iter_mut().for_each(Mesh::localize);
            if !self.is_instanced {
                self.origin = self.meshes[0].origin;
            }
            self.apply_pose();
        }
    }

    /// Some triangles in the file's world, from each instance by its share of them.
    fn sample(&self) -> Sample {
        let placed = || spread(self.placements.len(), SAMPLE_SIZE).map(|number| &self.placements[number]);
        let count = |placement: &Placement| self.meshes[placement.mesh].triangle_count();
        let step = placed().map(count).sum::<usize>() / SAMPLE_SIZE + 1;
        Sample::with_area(placed().flat_map(|placement| {
            let triangles = self.meshes[placement.mesh].some_triangles(count(placement) / step + 1);
            triangles.map(|corners| corners.map(|corner| placement.world.transform_point3(corner)))
        }))
    }

    /// For the Python package, and not supported: the name of each glTF node, or an empty one.
    #[doc(hidden)]
    pub fn node_names(&self) -> &[String] {
        self.rig.as_ref().map_or(&[], |rig| &rig.names)
    }

    /// The triangles in the world: every instance counts, unless it is hidden.
    pub fn triangle_count(&self) -> u64 {
        self.count_placed(|geometry| geometry.indices.len())
    }

    fn count_placed(&self, count: impl Fn(&TriangleMesh) -> usize) -> u64 {
        let counts: Vec<usize> =
            self.meshes.iter().map(|mesh| mesh.geometries.iter().map(&count).sum()).collect();
        self.shown().map(|placement| counts[placement.mesh] as u64).sum()
    }

    fn shown(&self) -> impl Iterator<Item = &Placement> {
        self.placements.iter().filter(|placement| !placement.is_hidden)
    }

    /// Finds the bounds and the area in the file's coordinates, in double precision.
    ///
    /// Under instances that turn or stretch, this may visit each of the [placed triangles](Self::triangle_count).
    pub fn measure(&self) -> Measures {
        let (meshes, placements) = (&self.meshes, &Vec::from_iter(self.shown().copied()));
        Measures { bounds: measure::bounds(meshes, placements), area: measure::area(meshes, placements) }
    }

    /// The animations of a glTF file.
    pub fn animations(&self) -> &[Animation] {
        self.rig.as_ref().map_or(&[], |rig| &rig.animations)
    }

    /// Moves vertices and instances to where one of the [`animations`](Self::animations) has them at a
    /// time. Before its start and after its end it stands still. The meshes, the instances and the origin stay
    /// the same, though an instance may be hidden or shown.
    ///
    /// ```no_run
    /// let mut scene = raykiln_scene::load("runner.glb")?;
    /// let mut structures = scene.build(raykiln::Usage::REFIT)?;
    /// for frame in 0..30 {
    ///     scene.pose(0, f64::from(frame) / 30.0)?;
    ///     structures.update(&scene)?;
    ///     let tracer = structures.root.tracer()?;
    /// }
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    /// If there is no such animation, or it has a fault. That does not keep its file from loading.
    pub fn pose(&mut self, animation: usize, seconds: f64) -> Result<(), Cause> {
        let count = self.animations().len();
        let missing = || Cause::Invalid(format!("animation {animation} is named, but the file has {count}"));
        self.animations().get(animation).ok_or_else(missing)?.check()?;
        self.moment = Some(Moment { animation, seconds });
        self.apply_pose();
        Ok(())
    }

    fn apply_pose(&mut self) {
        if let Some(rig) = &self.rig {
            rig.pose(self.moment, &mut self.meshes, &mut self.placements);
        }
        for placement in &mut self.placements {
            let transform = placement.between(self.meshes[placement.mesh].origin, self.origin);
            placement.transform = transform.as_affine3a().to_cols_array_2d();
        }
    }

    /// Copies every instance that is not hidden into one mesh in local coordinates, by instance, geometry and primitive.
    ///
    /// # Errors
    /// If 32-bit indices cannot name all the vertices, or if the system refuses the memory.
    pub fn flatten(&self) -> raykiln::Result<TriangleMesh> {
        let vertices = self.count_placed(|geometry| geometry.positions.len());
        if vertices > u32::MAX.into() {
            let (label, what) = ("the flattened scene".into(), "vertices");
            return Err(Error::LimitExceeded { label, what, value: vertices.into(), limit: u32::MAX.into() });
        }
        let mut flat = TriangleMesh { positions: room(vertices)?, indices: room(self.triangle_count())? };
        for placement in self.shown() {
            let mesh = &self.meshes[placement.mesh];
            let transform = placement.between(mesh.origin, self.origin);
            // Even the identity would turn -0 into 0, and spread a NaN to the other coordinates.
            let moves = transform != DAffine3::IDENTITY;
            let place = |&position: &[f32; 3]| match moves {
                true => transform.transform_point3(Vec3::from(position).as_dvec3()).as_vec3().to_array(),
                false => position,
            };
            for TriangleMesh { positions, indices } in &mesh.geometries {
                let first = flat.positions.len() as u32;
                flat.indices.extend(indices.iter().map(|triangle| triangle.map(|index| first + index)));
                flat.positions.extend(positions.iter().map(place));
            }
        }
        Ok(flat)
    }
}

fn room<T>(count: u64) -> raykiln::Result<Vec<T>> {
    let (mut items, count) = (Vec::new(), count.try_into().unwrap_or(usize::MAX));
    let refusal = |_| Error::OutOfMemory { bytes: count.saturating_mul(size_of::<T>()) };
    items.try_reserve_exact(count).map(|()| items).map_err(refusal)
}
