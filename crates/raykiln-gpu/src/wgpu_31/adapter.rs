//! Finds a device, for a program that has none of its own.

use crate::error::{Error, Result};

/// Opens the machine's fastest adapter, with the highest limits that it has. A program that has a device needs no other.
///
/// It heeds wgpu's variables in the environment, such as `WGPU_BACKEND` and `WGPU_POWER_PREF`.
///
/// # Errors
/// [`Error::NoAdapter`] if there is none, or it gives no device.
pub async fn request_device() -> Result<(wgpu::Device, wgpu::Queue)> {
    if wgpu::Instance::enabled_backend_features().is_empty() {
        return Err(Error::NoAdapter {
            reason: "wgpu was compiled with no back end for this platform".into(),
        });
    }
    let instance = wgpu::Instance::new(wgpu::InstanceDescriptor::new_without_display_handle_from_env());
    let power_preference =
        wgpu::PowerPreference::from_env().unwrap_or(wgpu::PowerPreference::HighPerformance);
    let options = wgpu::RequestAdapterOptions { power_preference, ..Default::default() };
    let adapter = instance.request_adapter(&options).await.map_err(|error| Error::NoAdapter {
        reason: format!("install a driver for Vulkan, Metal or Direct3D 12 ({error})"),
    })?;
    let descriptor = wgpu::DeviceDescriptor { required_limits: adapter.limits(), ..Default::default() };
    let opened = adapter.request_device(&descriptor).await;
    opened.map_err(|error| Error::NoAdapter { reason: format!("{}: {error}", adapter.get_info().name) })
}
