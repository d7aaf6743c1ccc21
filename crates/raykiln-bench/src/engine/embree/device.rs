//! The process's one Embree device.

use std::ffi::{CString, c_void};
use std::ptr::null_mut;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicIsize, Ordering::Relaxed};

use anyhow::{Context, Result, ensure};

use super::fetch;
use super::ffi::{Functions, Handle, PROPERTY_NATIVE_RAY16, PROPERTY_VERSION};

pub struct Device {
    pub functions: Functions,
    pub handle: Handle,
}

/// What Embree allocated during some work, in bytes.
pub struct Memory {
    pub kept: usize,
    pub peak: usize,
}

impl Device {
    /// The first call loads Embree, and gives it as many threads as the current rayon pool has.
    pub fn get() -> Result<&'static Self> {
        static DEVICE: OnceLock<Device> = OnceLock::new();
        if let Some(device) = DEVICE.get() {
            return Ok(device);
        }
        let path = fetch::library()?;
        // SAFETY: it is the wheel's Embree, or one that the user has named as such.
        let functions = unsafe { Functions::load(&path) }
            .with_context(|| format!("cannot load Embree 4 from {}", path.display()))?;
        let configuration = CString::new(format!("threads={}", rayon::current_num_threads()))?;
        // SAFETY: the argument is a C string.
        let handle = unsafe { (functions.rtcNewDevice)(configuration.as_ptr()) };
        ensure!(!handle.0.is_null(), "{} cannot make a device", path.display());
        let device = Self { functions, handle };
        let version = device.version();
        ensure!(version.starts_with("4."), "{} is Embree {version}, not Embree 4", path.display());
        Ok(DEVICE.get_or_init(|| device))
    }

    pub fn version(&self) -> String {
        // SAFETY: the device is never released.
        let number = unsafe { (self.functions.rtcGetDeviceProperty)(self.handle, PROPERTY_VERSION) };
        format!("{}.{}.{}", number / 10_000, number / 100 % 100, number % 100)
    }

    /// Whether Embree has kernels for packets of 16 rays on this CPU. Without them it traces those in parts.
    pub fn has_wide_packets(&self) -> bool {
        // SAFETY: the device is never released.
        unsafe { (self.functions.rtcGetDeviceProperty)(self.handle, PROPERTY_NATIVE_RAY16) != 0 }
    }

    /// Fails if a call on this thread has failed since the last check.
    pub fn check(&self) -> Result<()> {
        // SAFETY: the device is never released.
        let code = unsafe { (self.functions.rtcGetDeviceError)(self.handle) };
        ensure!(code == 0, "Embree failed with RTCError {code}");
        Ok(())
    }

    /// Runs `work` under the memory monitor, which is off otherwise so that it slows no timing.
    ///
    /// # Safety
    /// No other thread calls Embree meanwhile.
    pub unsafe fn monitor<T>(&self, work: impl FnOnce() -> Result<T>) -> Result<Memory> {
        static CURRENT: AtomicIsize = AtomicIsize::new(0);
        static PEAK: AtomicIsize = AtomicIsize::new(0);
        extern "C" fn record(_user: *mut c_void, bytes: isize, _after: bool) -> bool {
            PEAK.fetch_max(CURRENT.fetch_add(bytes, Relaxed) + bytes, Relaxed);
            true
        }
        let set_monitor = |monitor| {
            // SAFETY: the caller keeps other threads away, and `record` touches only statics.
            unsafe { (self.functions.rtcSetDeviceMemoryMonitorFunction)(self.handle, monitor, null_mut()) }
        };
        set_monitor(Some(record));
        let product = work();
        set_monitor(None);
        let [kept, peak] = [&CURRENT, &PEAK].map(|count| count.swap(0, Relaxed).max(0) as usize);
        product.map(|_| Memory { kept, peak })
    }
}
