//! Hints to the CPU and to the compiler. None changes a result.

/// Hints that the cache line at `address`, which need not be valid, will soon be read.
#[cfg_attr(optimized, inline(always))]
pub(crate) fn prefetch(address: *const u8) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: SSE is part of x86-64, and a prefetch never faults.
    unsafe {
        std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T0 }>(address.cast());
    }
    #[cfg(target_arch = "aarch64")]
    // SAFETY: a prefetch never faults.
    unsafe {
        std::arch::asm!("prfm pldl1keep, [{0}]", in(reg) address, options(readonly, nostack, preserves_flags));
    }
    #[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
    let _ = address;
}

/// [`prefetch`] for `count` items from `start`.
#[cfg_attr(optimized, inline(always))]
pub(crate) fn prefetch_all<T>(start: *const T, count: usize) {
    for line in 0..(count * size_of::<T>()).div_ceil(64) {
        prefetch(start.cast::<u8>().wrapping_add(64 * line));
    }
}

/// Hides where a reference points, so that the value is read from memory where it is used. Otherwise the
/// compiler reads it before a loop, runs out of registers, and copies it to other memory.
#[cfg_attr(optimized, inline(always))]
pub(crate) fn opaque<T>(value: &T) -> &T {
    #[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
    {
        let mut pointer = std::ptr::from_ref(value);
        // SAFETY: the assembly is empty, so the pointer is still `value`.
        unsafe {
            std::arch::asm!("/* {0} */", inout(reg) pointer, options(readonly, nostack, preserves_flags));
            &*pointer
        }
    }
    #[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
    value
}

/// Keeps the branch that leads here a branch, which the compiler would otherwise turn into arithmetic.
#[cfg_attr(optimized, inline(always))]
pub(crate) fn keep_branch<const ARM: usize>() {
    #[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
    // SAFETY: the assembly is empty.
    unsafe {
        std::arch::asm!("/* {0} */", const ARM, options(nomem, nostack, preserves_flags));
    }
}

/// Writes four floats with one store. A CPU forwards that to a load of all four, whereas after narrower stores
/// the load waits until every earlier instruction is done.
#[inline(always)]
pub(crate) fn store_whole(target: &mut [f32; 4], [a, b, c, d]: [f32; 4]) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: SSE is part of x86-64, the assembly is empty, and the reference covers the 16 bytes written.
    unsafe {
        let mut lanes = std::arch::x86_64::_mm_setr_ps(a, b, c, d);
        std::arch::asm!("/* {0} */", inout(xmm_reg) lanes, options(pure, nomem, nostack, preserves_flags));
        std::arch::x86_64::_mm_storeu_ps(target.as_mut_ptr(), lanes);
    }
    #[cfg(not(target_arch = "x86_64"))]
    {
        *target = [a, b, c, d];
    }
}

/// Hides what is known of a mask. The compiler would otherwise work on its low byte, or count its bits, and either
/// takes a cycle longer on the way from one node to the next.
#[cfg_attr(optimized, inline(always))]
pub(crate) fn opaque_mask(#[allow(unused_mut)] mut mask: u32) -> u32 {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: the assembly is empty.
    unsafe {
        std::arch::asm!("/* {0:e} */", inout(reg) mask, options(pure, nomem, nostack, preserves_flags));
    }
    mask
}
