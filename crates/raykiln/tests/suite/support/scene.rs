//! A scene as plain data, which both the library and the reference can be given.

use glam::{Affine3A, DAffine3, Vec3};
use raykiln::{
    AccelerationStructure, Descriptor, IndexType, Instance, InstanceDescriptor, PrimitiveDescriptor,
    Triangles, Usage,
};

use super::meshes::Mesh;

/// How a geometry is laid out in its buffers.
#[derive(Clone, Copy, Debug, Default)]
pub struct Layout {
    pub index_type: Option<IndexType>,
    pub vertex_stride: usize,
    /// How many bytes into its allocation each buffer starts.
    pub misalignment: usize,
    pub data_size: usize,
    pub data_stride: usize,
}

#[derive(Clone, Debug)]
pub struct Geometry {
    pub mesh: Mesh,
    pub layout: Layout,
    /// The primitive data, packed.
    pub data: Vec<u8>,
}

impl From<Mesh> for Geometry {
    fn from(mesh: Mesh) -> Self {
        Self {
            mesh,
            layout: Layout { index_type: Some(IndexType::U32), ..Layout::default() },
            data: Vec::new(),
        }
    }
}

impl Geometry {
    /// Gives each triangle the four bytes of `first` plus its number.
    pub fn numbered(mesh: Mesh, first: u32) -> Self {
        let data = (first..).take(mesh.indices.len()).flat_map(u32::to_le_bytes).collect();
        let plain = Self::from(mesh);
        Self { data, layout: Layout { data_size: 4, ..plain.layout }, ..plain }
    }

    /// The vertex, index and data buffers. Each ends with its last element, and its gaps read as NaN.
    pub fn buffers(&self) -> [Vec<u8>; 3] {
        let Self { mesh, layout, data } = self;
        let spread = |packed: &[u8], size: usize, stride: usize| {
            let mut buffer = vec![0xff; layout.misalignment];
            for (i, element) in packed.chunks(size.max(1)).enumerate() {
                buffer.resize(layout.misalignment + i * stride.max(size), 0xff);
                buffer.extend(element);
            }
            buffer
        };
        let positions =
            if layout.index_type.is_some() { &mesh.positions } else { &mesh.unindexed().positions };
        let index_size = if layout.index_type == Some(IndexType::U16) { 2 } else { 4 };
        let indices =
            mesh.indices.as_flattened().iter().flat_map(|i| i.to_le_bytes().into_iter().take(index_size));
        [
            spread(bytemuck::cast_slice(positions), 12, layout.vertex_stride),
            spread(&indices.collect::<Vec<_>>(), index_size, 0),
            spread(data, layout.data_size, layout.data_stride),
        ]
    }

    pub fn triangles<'a>(&self, buffers: [&'a [u8]; 3]) -> Triangles<&'a [u8]> {
        let layout = self.layout;
        let [vertices, indices, data] = buffers.map(|buffer| &buffer[layout.misalignment..]);
        let mut triangles = Triangles::from_bytes(vertices, layout.vertex_stride, self.mesh.indices.len());
        if let Some(index_type) = layout.index_type {
            triangles = triangles.indices(indices, index_type);
        }
        if layout.data_size > 0 {
            triangles = triangles.primitive_data(data, layout.data_size, layout.data_stride);
        }
        triangles
    }
}

#[derive(Clone, Debug)]
pub enum Scene {
    Triangles(Vec<Geometry>),
    Instances { children: Vec<Scene>, instances: Vec<Instance>, wide_masks: bool },
}

impl From<Mesh> for Scene {
    fn from(mesh: Mesh) -> Self {
        Self::Triangles(vec![mesh.into()])
    }
}

impl Scene {
    pub fn group(children: impl Into<Vec<Scene>>, instances: impl IntoIterator<Item = Instance>) -> Self {
        Self::Instances {
            children: children.into(),
            instances: instances.into_iter().collect(),
            wide_masks: false,
        }
    }

    /// One instance of this scene for each transform.
    pub fn placed(self, transforms: impl IntoIterator<Item = Affine3A>) -> Self {
        Self::group([self], transforms.into_iter().map(instance))
    }

    pub fn children(&self) -> &[Scene] {
        match self {
            Self::Triangles(_) => &[],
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
            Self::Triangles(geometries) => {
                let buffers: Vec<_> = geometries.iter().map(Geometry::buffers).collect();
                let triangles = geometries
                    .iter()
                    .zip(&buffers)
                    .map(|(g, b)| g.triangles(b.each_ref().map(Vec::as_slice)));
                command(&PrimitiveDescriptor::new(triangles).usage(usage))
            }
            Self::Instances { instances, wide_masks, .. } => {
                let limits = if *wide_masks { Usage::EXTENDED_LIMITS } else { Usage::empty() };
                command(&InstanceDescriptor::new(children, instances).usage(usage | limits))
            }
        }
    }

    /// How many triangles or instances the top level has, and how many of them are inactive.
    pub fn counts(&self) -> (usize, usize) {
        let active: Vec<bool> = match self {
            Self::Triangles(geometries) => {
                geometries.iter().flat_map(|g| g.mesh.corners()).map(is_active).collect()
            }
            Self::Instances { instances, .. } => instances.iter().map(|i| placement(i).is_some()).collect(),
        };
        (active.len(), active.iter().filter(|&&active| !active).count())
    }

    /// Every active triangle, in world space.
    pub fn flattened(&self) -> Vec<[Vec3; 3]> {
        match self {
            Self::Triangles(geometries) => geometries
                .iter()
                .flat_map(|g| g.mesh.corners())
                .filter(|&corners| is_active(corners))
                .collect(),
            Self::Instances { children, instances, .. } => {
                let children: Vec<_> = children.iter().map(Self::flattened).collect();
                let mut triangles = Vec::new();
                for instance in instances {
                    let Some(transform) = placement(instance) else { continue };
                    let place = |p: Vec3| transform.transform_point3(p.as_dvec3()).as_vec3();
                    triangles
                        .extend(children[instance.child as usize].iter().map(|corners| corners.map(place)));
                }
                triangles
            }
        }
    }
}

/// An instance of child 0.
pub fn instance(transform: Affine3A) -> Instance {
    Instance::new(0).transform(transform.to_cols_array_2d())
}

pub fn is_active(corners: [Vec3; 3]) -> bool {
    corners.iter().all(|p| p.abs().cmple(Vec3::splat((1u64 << 60) as f32)).all())
}

pub fn widened(transform: raykiln::Transform) -> DAffine3 {
    DAffine3::from_cols_array_2d(&transform.map(|column| column.map(f64::from)))
}

/// The transform of an instance that is active.
pub fn placement(instance: &Instance) -> Option<DAffine3> {
    Some(widened(instance.transform)).filter(|t| t.is_finite() && t.matrix3.determinant() != 0.0)
}
