//! What cases share. Each thing is made when a case first asks for it.

use std::cell::{OnceCell, RefCell};
use std::rc::Rc;

use anyhow::Result;
use glam::{Affine3A, Vec3};

use super::{agreement, leaks};
use crate::engine::embree::Mode;
use crate::engine::{Engine, Structure};
use crate::rays::{self, IMAGE_SIDE, Kind, Landing, RaySet};
use crate::scene::derived::Field;
use crate::scene::{Scene, View};

/// About the diagonal of a field of instances.
pub const FIELD_EXTENT: f32 = 70.0;

/// Finds where bounces start. Not raykiln, so that no change to it can change the rays.
const SCOUT: Engine = Engine::Embree(Mode::Default);

struct Cache<K, V: ?Sized>(RefCell<Vec<(K, Rc<V>)>>);

impl<K: PartialEq, V: ?Sized> Cache<K, V> {
    fn new() -> Self {
        Self(RefCell::default())
    }

    fn get<M: Into<Rc<V>>>(&self, key: K, make: impl FnOnce() -> Result<M>) -> Result<Rc<V>> {
        if let Some((_, value)) = self.0.borrow().iter().find(|(known, _)| *known == key) {
            return Ok(value.clone());
        }
        let value = make()?.into();
        self.0.borrow_mut().push((key, value.clone()));
        Ok(value)
    }
}

/// A scene and the structures over it.
pub struct Stage<'a> {
    pub scene: &'a Scene,
    structures: Cache<Engine, dyn Structure>,
    top_levels: Cache<Engine, dyn Structure>,
    field: OnceCell<Field>,
    leak_rays: OnceCell<Option<RaySet>>,
}

impl<'a> Stage<'a> {
    pub fn new(scene: &'a Scene) -> Self {
        let (structures, top_levels) = (Cache::new(), Cache::new());
        Self { scene, structures, top_levels, field: OnceCell::new(), leak_rays: OnceCell::new() }
    }

    pub fn structure(&self, engine: Engine) -> Result<Rc<dyn Structure>> {
        self.structures.get(engine, || engine.build(&self.scene.mesh))
    }

    pub fn field(&self) -> &Field {
        self.field.get_or_init(|| Field::new(self.scene))
    }

    pub fn top_level(&self, engine: Engine) -> Result<Rc<dyn Structure>> {
        self.top_levels.get(engine, || self.structure(engine)?.instanced(&self.field().transforms))
    }

    /// Absent if the mesh encloses nothing.
    pub fn leak_rays(&self) -> Option<&RaySet> {
        self.leak_rays.get_or_init(|| leaks::rays(&self.scene.mesh)).as_ref()
    }
}

/// The sets of rays of a scene, and of its field of instances.
pub struct Rays<'a> {
    stage: &'a Stage<'a>,
    through_mesh: Cache<Kind, RaySet>,
    through_field: Cache<Kind, RaySet>,
}

impl<'a> Rays<'a> {
    pub fn new(stage: &'a Stage<'a>) -> Self {
        Self { stage, through_mesh: Cache::new(), through_field: Cache::new() }
    }

    pub fn through_mesh(&self, kind: Kind) -> Result<Rc<RaySet>> {
        let stage = self.stage;
        self.through_mesh.get(kind, || make_rays(kind, &stage.scene.view, &[], || stage.structure(SCOUT)))
    }

    pub fn through_field(&self, kind: Kind) -> Result<Rc<RaySet>> {
        let Field { transforms, view } = self.stage.field();
        self.through_field.get(kind, || make_rays(kind, view, transforms, || self.stage.top_level(SCOUT)))
    }
}

pub fn make_rays(
    kind: Kind,
    view: &View,
    transforms: &[Affine3A],
    scout: impl FnOnce() -> Result<Rc<dyn Structure>>,
) -> Result<RaySet> {
    let primary = rays::primary(&view.camera, IMAGE_SIDE);
    let landings = || -> Result<Vec<Landing>> {
        let hits = agreement::collect(&mut scout()?.single(&primary), primary.rays.len())?;
        let landed = primary.rays.iter().zip(hits).filter(|(_, hit)| hit.is_hit());
        let landings = landed.map(|(ray, hit)| {
            // Instances are scaled evenly, so their normals turn as vectors do.
            let transform = transforms.get(hit.instance as usize).unwrap_or(&Affine3A::IDENTITY);
            Landing::new(ray, hit.distance, transform.transform_vector3(Vec3::from(hit.normal)), view)
        });
        Ok(landings.collect())
    };
    match kind {
        Kind::Primary => Ok(primary),
        Kind::Diffuse => rays::diffuse(&landings()?),
        Kind::Shuffled => rays::diffuse(&landings()?).map(rays::shuffled),
        Kind::Shadow => rays::shadow(&landings()?, view),
    }
}
