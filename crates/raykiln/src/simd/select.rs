//! Chooses the instruction set at run time.

#[cfg(target_arch = "x86_64")]
use super::avx2::Avx2;
#[cfg(target_arch = "x86_64")]
use super::avx512::Avx512;
use super::doubled::Doubled;

/// An instruction set that this CPU runs.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Backend {
    #[cfg(target_arch = "x86_64")]
    Avx512(Avx512),
    #[cfg(target_arch = "x86_64")]
    Avx2(Avx2),
    /// The set that every CPU of the target has.
    Baseline(Doubled<Baseline>),
}

#[cfg(target_arch = "x86_64")]
type Baseline = super::sse2::Sse2;
#[cfg(target_arch = "aarch64")]
type Baseline = super::neon::Neon;
#[cfg(target_feature = "simd128")]
type Baseline = super::wasm::Simd128;
#[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64", target_feature = "simd128")))]
type Baseline = super::portable::Portable;

#[cfg(feature = "testing")]
thread_local! {
    static FORCED: std::cell::Cell<Option<Backend>> = const { std::cell::Cell::new(None) };
}

impl Backend {
    /// The fastest set.
    pub(crate) fn detect() -> Self {
        #[cfg(feature = "testing")]
        if let Some(forced) = FORCED.get() {
            return forced;
        }
        #[cfg(target_arch = "x86_64")]
        if let Some(avx2) = Avx2::detect() {
            return Avx512::detect(avx2).map_or(Self::Avx2(avx2), Self::Avx512);
        }
        Self::Baseline(Doubled::new())
    }

    /// The set that every CPU of the target has.
    pub(crate) fn baseline() -> Doubled<Baseline> {
        Doubled::new()
    }

    #[cfg(feature = "testing")]
    pub(crate) fn all() -> Vec<Self> {
        let everywhere = std::iter::once(Self::Baseline(Doubled::new()));
        #[cfg(target_arch = "x86_64")]
        let everywhere = {
            let (avx512, avx2) = (Avx2::detect().and_then(Avx512::detect), Avx2::detect());
            avx512.map(Self::Avx512).into_iter().chain(avx2.map(Self::Avx2)).chain(everywhere)
        };
        everywhere.collect()
    }

    /// Sets what `detect` answers on this thread, and returns the earlier setting.
    #[cfg(feature = "testing")]
    pub(crate) fn force(backend: Option<Self>) -> Option<Self> {
        FORCED.replace(backend)
    }
}

/// Evaluates `$body` with `$simd` bound to the token of `$backend`.
macro_rules! dispatch_widest {
    ($backend:expr, $simd:ident => $body:expr) => {
        match $backend {
            #[cfg(target_arch = "x86_64")]
            $crate::simd::Backend::Avx512($simd) => $body,
            #[cfg(target_arch = "x86_64")]
            $crate::simd::Backend::Avx2($simd) => $body,
            $crate::simd::Backend::Baseline($simd) => $body,
        }
    };
}
pub(crate) use dispatch_widest;

/// The same with the token's [`Narrow`](super::Simd::Narrow) set.
macro_rules! dispatch {
    ($backend:expr, $simd:ident => $body:expr) => {
        $crate::simd::dispatch_widest!($backend, widest => {
            let $simd = $crate::simd::Simd::narrow(widest);
            $body
        })
    };
}
pub(crate) use dispatch;
