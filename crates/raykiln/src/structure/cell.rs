//! The handle to a structure, and who may read and write what lies behind it.
//!
//! Readers share its contents; a writer takes them away until done.
//! The lock is held only for that exchange, so nobody waits on another's work.

use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError, Weak};

use super::hook::AccessHook;
use super::views::Views;
use super::watch::{Watch, Watchers};
use crate::error::{Error, Result};
use crate::layout::Block;
use crate::memory::Storage;
use crate::refit::PartIndex;
use crate::solid::SolidCache;

/// A bounding volume hierarchy (BVH), in memory of a fixed capacity. It holds either primitives, which other APIs
/// call a bottom-level structure or BLAS, or instances of other structures, which they call a top-level one or TLAS.
///
/// This is a shared handle: a clone is the same structure, and an instance structure keeps its children
/// alive. Any number of calls may read a structure at once, but a write needs it alone. A call that
/// cannot have it returns [`Error::Pinned`] or [`Error::BeingWritten`]; none ever waits.
///
/// ```
/// use raykiln::{AccelerationStructure, PrimitiveDescriptor, Ray, Triangles, Usage};
///
/// let describe = |positions| PrimitiveDescriptor::new([Triangles::unindexed(positions)]).usage(Usage::REFIT);
/// let descriptor = describe(&[[0.0, 0.0, 0.0], [1.0, 0.0, 0.0], [0.0, 1.0, 0.0]]);
/// let sizes = descriptor.sizes()?;
/// let mut scratch = vec![0; sizes.build_scratch.max(sizes.refit_scratch)];
///
/// let built = AccelerationStructure::with_capacity(sizes.structure)?;
/// built.build(&descriptor, &mut scratch)?;
/// let small = AccelerationStructure::with_capacity(built.compacted_size()?)?;
/// built.copy_and_compact(&small)?;
/// small.refit(&describe(&[[0.0, 0.0, 2.0], [1.0, 0.0, 2.0], [0.0, 1.0, 2.0]]), &mut scratch)?;
///
/// let tracer = small.tracer()?;
/// let hit = tracer.closest_hit(Ray::new([0.25, 0.25, 5.0], [0.0, 0.0, -1.0]));
/// assert_eq!(hit.map(|hit| hit.distance()), Some(3.0));
/// # Ok::<(), raykiln::Error>(())
/// ```
#[doc(alias("BVH", "BLAS", "TLAS", "MTLAccelerationStructure", "VkAccelerationStructureKHR", "RTCScene"))]
#[derive(Clone)]
pub struct AccelerationStructure(pub(super) Arc<StructureCell>);

/// Does not keep the structure alive.
#[derive(Clone)]
pub(crate) struct WeakStructure(Weak<StructureCell>);

impl WeakStructure {
    pub(crate) fn upgrade(&self) -> Option<AccelerationStructure> {
        self.0.upgrade().inspect(|cell| cell.visit()).map(AccelerationStructure)
    }
}

impl AccelerationStructure {
    pub(super) fn holding(storage: Storage) -> Self {
        Self(Arc::new(StructureCell::new(storage)))
    }

    pub(super) fn is(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }

    pub(crate) fn downgrade(&self) -> WeakStructure {
        WeakStructure(Arc::downgrade(&self.0))
    }

    /// Gives the structure the hook that `make` makes, unless it has one.
    pub(crate) fn ensure_hook(&self, make: &mut dyn FnMut() -> Arc<dyn AccessHook>) {
        self.0.visit();
        if self.0.hook.get().is_none() {
            self.0.hook.get_or_init(make);
            self.0.state().watchers.void();
        }
    }

    /// The number that [names its list](Children::list) of children; `None` during a write. This neither pins the structure
    /// nor asks its hook.
    pub(crate) fn peek_list(&self) -> Option<u64> {
        self.0.state().contents.as_ref().map(|contents| contents.children.list)
    }

    /// That number, and each child with whether an instance names it. There are none during a write.
    pub(crate) fn peek_children(&self) -> (u64, Vec<(Self, bool)>) {
        let child = |link: &Link| (link.structure.clone(), link.version.is_some());
        let listed = |contents: &Arc<Contents>| {
            (contents.children.list, contents.children.links.iter().map(child).collect())
        };
        self.0.state().contents.as_ref().map(listed).unwrap_or_default()
    }

    /// Whether a pin on a structure above this one holds a [lease](AccessHook::lease) for it.
    pub(crate) fn is_leased_from_above(&self) -> bool {
        self.0.state().watchers.is_leased()
    }

    #[cfg(feature = "testing")]
    pub(crate) fn visits(&self) -> u64 {
        self.0.visits.load(Ordering::Relaxed)
    }

    /// Refuses a call that writes this structure and reads `other`, if the two share bytes of a heap.
    pub(super) fn check_apart(&self, other: &Self, other_role: &'static str) -> Result<()> {
        let heap_range = |structure: &Self| structure.0.hook.get()?.heap_range();
        if let Some((heap, ours)) = heap_range(self)
            && let Some((other_heap, theirs)) = heap_range(other)
            && heap == other_heap
            && ours.start.max(theirs.start) < ours.end.min(theirs.end)
        {
            let (label, other) = (self.0.label(), other.0.label());
            return Err(Error::Overlap { label, role: "destination", other, other_role });
        }
        Ok(())
    }
}

pub(super) struct Contents {
    pub(super) storage: Storage,
    pub(super) children: Children,
    /// Whether the storage holds a block.
    pub(super) is_built: bool,
    /// Counts the writes that make a parent stale.
    pub(super) version: u64,
    /// Rises as each write begins, and as it ends.
    pub(super) writes: u64,
    /// Is emptied with each new version, and only then: a parent's relies on it.
    pub(super) solid: SolidCache,
    pub(super) part: PartIndex,
    pub(super) views: Mutex<Option<Arc<Views<WeakStructure>>>>,
}

/// What an instance structure keeps beside its block.
#[derive(Default)]
pub(super) struct Children {
    /// One for each child that the descriptor listed.
    pub(super) links: Vec<Link>,
    /// Changes whenever the links' structures do, or which of them are used. It is 0 for no links.
    pub(super) list: u64,
    /// Made when a partial refit first reads indirect records.
    pub(super) sorted_ids: Option<Arc<[(u64, u32)]>>,
    /// The instances whose mask has only bits above the eighth.
    pub(super) high_masks: usize,
}

impl Children {
    pub(super) fn clear(&mut self) {
        *self = Self::default();
    }

    /// Takes the links of a parent that has just been fitted around them.
    pub(super) fn set(&mut self, links: Vec<Link>, high_masks: usize) {
        let is_same = |(old, new): (&Link, &Link)| {
            old.structure.is(&new.structure) && old.version.is_some() == new.version.is_some()
        };
        if self.links.len() == links.len() && self.links.iter().zip(&links).all(is_same) {
            (self.links, self.high_masks) = (links, high_masks);
        } else {
            self.replace(links, high_masks);
        }
    }

    /// Takes any links, even stale ones.
    pub(super) fn replace(&mut self, links: Vec<Link>, high_masks: usize) {
        static NEXT_LIST: AtomicU64 = AtomicU64::new(1);
        let list = if links.is_empty() { 0 } else { NEXT_LIST.fetch_add(1, Ordering::Relaxed) };
        *self = Self { links, list, sorted_ids: None, high_masks };
    }
}

#[derive(Clone)]
pub(super) struct Link {
    pub(super) structure: AccelerationStructure,
    /// The child's version when the parent was fitted around it. `None` if no instance names the child, which
    /// is then only kept alive: it may be in any state.
    pub(super) version: Option<u64>,
}

impl Link {
    pub(super) fn is_stale(&self, current: u64) -> bool {
        self.version.is_some_and(|version| version != current)
    }
}

/// The most that a write has replaced.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Written {
    /// The tree has another shape.
    Tree,
    Geometry,
    /// No parent depends on this.
    PrimitiveData,
}

impl Contents {
    pub(super) fn block(&self) -> Block<'_> {
        Block(&self.storage)
    }

    /// Drops what a write has outdated.
    fn forget(&mut self, written: Written) {
        if written != Written::PrimitiveData {
            (self.version, self.solid) = (self.version + 1, SolidCache::default());
        }
        if written == Written::Tree {
            self.part = PartIndex::default();
        }
        let views = self.views.get_mut().unwrap_or_else(PoisonError::into_inner);
        views.take_if(|views| views.list != self.children.list);
    }
}

/// Rebuilding can string stale structures into a chain of any length, so it is dropped in a loop.
impl Drop for Contents {
    fn drop(&mut self) {
        while let Some(link) = self.children.links.pop() {
            let state = Arc::into_inner(link.structure.0).and_then(|slot| slot.state.into_inner().ok());
            if let Some(mut contents) = state.and_then(|state| state.contents).and_then(Arc::into_inner) {
                self.children.links.append(&mut contents.children.links);
            }
        }
    }
}

pub(super) struct StructureCell {
    pub(super) capacity: usize,
    pub(super) serial: u64,
    pub(super) hook: OnceLock<Arc<dyn AccessHook>>,
    state: Mutex<CellState>,
    #[cfg(feature = "testing")]
    visits: AtomicU64,
}

struct CellState {
    label: Option<String>,
    origin: [f64; 3],
    /// `None` during a write.
    contents: Option<Arc<Contents>>,
    watchers: Watchers,
}

impl StructureCell {
    pub(super) fn new(storage: Storage) -> Self {
        static NEXT_SERIAL: AtomicU64 = AtomicU64::new(1);
        let (capacity, serial) = (storage.len(), NEXT_SERIAL.fetch_add(1, Ordering::Relaxed));
        let contents = Some(Arc::new(Contents {
            storage,
            children: Children::default(),
            is_built: false,
            version: 0,
            writes: 0,
            solid: SolidCache::default(),
            part: PartIndex::default(),
            views: Mutex::new(None),
        }));
        Self {
            capacity,
            serial,
            hook: OnceLock::new(),
            #[cfg(feature = "testing")]
            visits: 0.into(),
            state: Mutex::new(CellState {
                label: None,
                origin: [0.0; 3],
                contents,
                watchers: Watchers::default(),
            }),
        }
    }

    /// Counts a step that comes to this structure, so that tests can bound the work of a frame without a clock.
    #[inline]
    fn visit(&self) {
        #[cfg(feature = "testing")]
        self.visits.fetch_add(1, Ordering::Relaxed);
    }

    fn state(&self) -> MutexGuard<'_, CellState> {
        self.visit();
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) fn label(&self) -> String {
        self.given_label().unwrap_or_else(|| format!("structure {}", self.serial))
    }

    pub(super) fn origin(&self) -> [f64; 3] {
        self.state().origin
    }

    pub(super) fn set_origin(&self, origin: [f64; 3]) {
        self.state().origin = origin;
    }

    pub(super) fn given_label(&self) -> Option<String> {
        self.state().label.clone()
    }

    pub(super) fn set_label(&self, label: Option<String>) {
        self.state().label = label;
    }

    pub(super) fn admit(&self, writes: bool) -> Result<()> {
        self.hook.get().map_or(Ok(()), |hook| hook.admit(writes))
    }

    /// What a pin holds, if the structure belongs to a device.
    pub(super) fn lease(&self) -> Option<Arc<()>> {
        self.hook.get()?.lease()
    }

    pub(super) fn add_watch(&self, watch: &Arc<Watch>, position: u32) {
        self.state().watchers.add(watch, position);
    }

    /// The built contents. Nothing can write them while the result lives.
    pub(super) fn read(&self) -> Result<Arc<Contents>> {
        self.admit(false)?;
        let built =
            self.state().contents.as_ref().map(|contents| contents.is_built.then(|| contents.clone()));
        built
            .ok_or_else(|| Error::BeingWritten { label: self.label() })?
            .ok_or_else(|| Error::NotBuilt { label: self.label() })
    }

    /// Lets `change` write the contents. It must leave them as they were if it fails. If it panics, they
    /// may be half written, so the structure is left empty.
    pub(super) fn write<R>(&self, change: impl FnOnce(&mut Contents) -> Result<(R, Written)>) -> Result<R> {
        self.admit(true)?;
        let mut state = self.state();
        let CellState { contents, watchers, .. } = &mut *state;
        let is_read = contents.is_some();
        let taken = contents.take_if(|contents| Arc::get_mut(contents).is_some() && watchers.admit_write());
        drop(state);
        let Some(shared) = taken else {
            let label = self.label();
            return Err(if is_read { Error::Pinned { label } } else { Error::BeingWritten { label } });
        };
        let mut writing = Writing { slot: self, contents: Some(shared), has_returned: false };
        let contents = writing.contents.as_mut().and_then(Arc::get_mut).expect("they were taken unshared");
        contents.writes += 1;
        let result = change(contents);
        (writing.has_returned, contents.writes) = (true, contents.writes + 1);
        let (result, written) = result?;
        contents.is_built = true;
        contents.forget(written);
        self.hook.get().inspect(|hook| hook.written());
        Ok(result)
    }
}

/// Gives the contents back when a write ends, even by a panic.
struct Writing<'a> {
    slot: &'a StructureCell,
    contents: Option<Arc<Contents>>,
    has_returned: bool,
}

impl Drop for Writing<'_> {
    fn drop(&mut self) {
        if let Some(contents) = self.contents.as_mut().and_then(Arc::get_mut).filter(|_| !self.has_returned) {
            (contents.is_built, contents.writes) = (false, contents.writes + 1);
            contents.forget(Written::Tree);
            contents.children.clear();
        }
        self.slot.state().contents = self.contents.take();
    }
}

#[cfg(test)]
mod tests {
    use std::panic::{AssertUnwindSafe, catch_unwind};

    use crate::{AccelerationStructure, Error, Instance, InstanceDescriptor, Triangles};

    #[test]
    fn a_panic_during_a_write_leaves_the_structure_empty_and_usable() {
        let descriptor = Triangles::unindexed(&[[0.0; 3], [1.0, 0.0, 0.0], [0.0, 1.0, 0.0]]).into();
        let mesh = AccelerationStructure::new(&descriptor).unwrap();
        let scene =
            AccelerationStructure::new(&InstanceDescriptor::new([&mesh], &[Instance::new(0)])).unwrap();
        let write = || mesh.0.write::<()>(|_| panic!("on purpose"));
        assert!(catch_unwind(AssertUnwindSafe(write)).is_err());
        assert!(matches!(mesh.tracer(), Err(Error::NotBuilt { .. })));
        mesh.build(&descriptor, &mut vec![0; descriptor.sizes().unwrap().build_scratch]).unwrap();
        assert!(mesh.tracer().is_ok());
        assert!(matches!(scene.tracer(), Err(Error::Stale { .. })));
    }
}
