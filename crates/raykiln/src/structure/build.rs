//! The calls that build a structure. Each makes all its checks before its first write.

use super::descriptor::{Descriptor, Input};
use super::write::{blocks, links};
use super::{AccelerationStructure, Report, hierarchy};
use crate::build::{build_instances, build_primitives};
use crate::error::Result;
use crate::leaf::InstanceSource;
use crate::memory::{Room, Storage};
use crate::simd::dispatch;

impl AccelerationStructure {
    /// Allocates a structure and its scratch, and builds it.
    pub fn new(descriptor: &Descriptor<&[u8]>) -> Result<Self> {
        /// Allocating less scratch than this would take a twentieth of the build's time.
        const ON_THE_STACK: usize = 16 << 10;
        let sizes = descriptor.sizes()?;
        let structure = Self::with_capacity(sizes.structure)?;
        if sizes.build_scratch <= ON_THE_STACK {
            structure.build(descriptor, Room::<u8, ON_THE_STACK>::new().filled(sizes.build_scratch, 0))?;
        } else {
            structure.build(descriptor, &mut Storage::new(sizes.build_scratch)?)?;
        }
        Ok(structure)
    }

    /// Replaces the contents with a structure built from `descriptor`. The capacity and the scratch must
    /// be at least what [`Descriptor::sizes`] says.
    pub fn build(&self, descriptor: &Descriptor<&[u8]>, scratch: &mut [u8]) -> Result<Report> {
        let (header, sizes) = descriptor.plan()?;
        self.check_capacity(sizes.structure)?;
        self.check_scratch(scratch, sizes.build_scratch)?;
        self.run(&header, |backend, contents| {
            match &descriptor.input {
                Input::Primitives { geometries, .. } => {
                    dispatch!(backend, simd => build_primitives(simd, geometries, header, scratch, &mut contents.storage))?;
                    contents.children.clear();
                }
                Input::Instances { children, instances } => {
                    let (reader, header) = self.read_instances(children, instances, descriptor.usage)?;
                    let below = hierarchy::pin_current(children, Some(self))?;
                    let blocks = blocks(&below, children.len());
                    let source = InstanceSource::new(|| self.label(), reader, &blocks, descriptor.usage)?;
                    dispatch!(backend, simd => build_instances(simd, source, header, scratch, &mut contents.storage));
                    contents.children = links(&below, children.len());
                }
            }
            Ok(())
        })
    }
}
