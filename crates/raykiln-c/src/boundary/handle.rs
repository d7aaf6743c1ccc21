//! Counted references that know their type. To C, a handle to a `T` is a `T *`, but it points to an [`Object`].

use std::any::TypeId;
use std::ffi::c_void;
use std::marker::PhantomData;
use std::ops::Deref;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use raykiln::command::Allocation;

use super::failure::{Failure, Result};
use super::memory::{name_of, required};
use super::status::raykiln_status;

/// What the calls that take a `void *` ask of an object.
pub(crate) trait Handle: Send + Sync + 'static {
    fn type_name(&self) -> &'static str {
        name_of::<Self>()
    }

    /// Sets the label if one is given, and returns it.
    fn relabel(&self, _label: Option<&str>) -> Result<String> {
        Err(Failure::new(raykiln_status::WrongHandle, format!("a {} has no label", self.type_name())))
    }

    fn allocation(&self) -> Option<Allocation> {
        None
    }
}

/// The body of [`Handle::relabel`] for an object of the library.
macro_rules! relabel {
    ($object:expr, $label:ident) => {{
        if let Some(label) = $label {
            $object.set_label(label);
        }
        Ok($object.label())
    }};
}

/// Makes a handle of a wrapper around a labelled object, which may be an `Allocation`.
macro_rules! labelled_handle {
    ($name:ident $(, $allocation:ident)?) => {
        impl $crate::boundary::handle::Handle for $name {
            fn relabel(&self, label: Option<&str>) -> $crate::boundary::failure::Result<String> {
                $crate::boundary::handle::relabel!(self.0, label)
            }

            $(fn allocation(&self) -> Option<raykiln::command::$allocation> {
                Some((&self.0).into())
            })?
        }
    };
}

pub(crate) use {labelled_handle, relabel};

/// Catches most pointers that are no handle, such as the address of one.
const MARK: u64 = u64::from_le_bytes(*b"raykiln\x01");

#[repr(C)]
struct Object {
    mark: u64,
    /// That of the value. Kept here, a ray pays no virtual call for the check.
    type_id: TypeId,
    value: Box<dyn Handle>,
}

impl Object {
    #[inline(always)]
    fn get<T: Handle>(&self) -> Option<&T> {
        // SAFETY: the id is that of the value's type.
        (self.type_id == TypeId::of::<T>()).then(|| unsafe { &*(&raw const *self.value).cast::<T>() })
    }
}

pub(crate) fn create<T: Handle>(value: T) -> *mut T {
    Arc::into_raw(Arc::new(Object { mark: MARK, type_id: TypeId::of::<T>(), value: Box::new(value) }))
        .cast_mut()
        .cast()
}

#[inline(always)]
unsafe fn open<'a>(pointer: *const c_void, name: &str) -> Result<&'a Object> {
    let object = required(pointer, name)?.cast::<Object>();
    // SAFETY: what is not null is a live handle.
    unsafe {
        if !object.is_aligned() || (*object).mark != MARK {
            return Err(wrong(name, "no handle", "one"));
        }
        Ok(&*object)
    }
}

pub(crate) unsafe fn any<'a>(pointer: *const c_void, name: &str) -> Result<&'a dyn Handle> {
    // SAFETY: the caller's promise.
    Ok(&*unsafe { open(pointer, name) }?.value)
}

#[inline(always)]
pub(crate) unsafe fn object<'a, T: Handle>(pointer: *const T, name: &str) -> Result<&'a T> {
    // SAFETY: the caller's promise.
    let object = unsafe { open(pointer.cast(), name) }?;
    object.get().ok_or_else(|| mistyped(name, &*object.value, &format!("a {}", name_of::<T>())))
}

pub(crate) unsafe fn allocation(pointer: *const c_void) -> Result<Allocation> {
    // SAFETY: the caller's promise.
    let value = unsafe { any(pointer, "resource") }?;
    value.allocation().ok_or_else(|| mistyped("resource", value, "a buffer, a structure or a heap"))
}

#[cold]
fn mistyped(name: &str, value: &dyn Handle, expected: &str) -> Failure {
    wrong(name, &format!("a {}", value.type_name()), expected)
}

#[cold]
fn wrong(name: &str, found: &str, expected: &str) -> Failure {
    Failure::new(raykiln_status::WrongHandle, format!("{name} is {found}, but must be {expected}"))
}

pub(crate) unsafe fn retain(pointer: *const c_void) -> Result {
    // SAFETY: a live handle came from `Arc::into_raw`.
    unsafe {
        any(pointer, "handle").map(drop).map(|()| Arc::increment_strong_count(pointer.cast::<Object>()))
    }
}

pub(crate) unsafe fn release(pointer: *const c_void) -> Result {
    // SAFETY: a live handle came from `Arc::into_raw`, and the caller gives up one reference.
    unsafe {
        any(pointer, "handle").map(drop).map(|()| Arc::decrement_strong_count(pointer.cast::<Object>()))
    }
}

/// A reference that one object holds to another.
pub(crate) struct Retained<T>(Arc<Object>, PhantomData<T>);

impl<T: Handle> Retained<T> {
    pub(crate) unsafe fn new(pointer: *const T, name: &str) -> Result<Self> {
        // SAFETY: the caller's promise, and the new reference is this one's own.
        unsafe {
            object(pointer, name)?;
            retain(pointer.cast())?;
            Ok(Self(Arc::from_raw(pointer.cast()), PhantomData))
        }
    }
}

impl<T: Handle> Deref for Retained<T> {
    type Target = T;

    fn deref(&self) -> &T {
        self.0.get().expect("the type was checked when it was retained")
    }
}

/// An object that a panic has left behind must still be released.
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
