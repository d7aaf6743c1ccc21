//! Chooses the instruction set at run time.

#[cfg(target_arch = "x86_64")]
use super::avx2::Avx2;
use super::doubled::Doubled;

/// An instruction set that this CPU runs.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Backend {
    #[cfg(target_arch = "x86_64")]
    Avx2(Avx2),
    /// The set that every CPU of the target has.
    Baseline(Doubled<Baseline>),
    #[cfg(feature = "testing")]
    Portable(Doubled<super::portable::Portable>),
}

#[cfg(target_arch = "x86_64")]
type Baseline = super::sse2::Sse2;
#[cfg(target_arch = "aarch64")]
type Baseline = super::neon::Neon;
#[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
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
            return Self::Avx2(avx2);
        }
        Self::Baseline(Doubled::new())
    }

    /// The set that every CPU of the target has.
    pub(crate) fn baseline() -> Doubled<Baseline> {
        Doubled::new()
    }

    #[cfg(feature = "testing")]
    pub(crate) fn all() -> Vec<Self> {
        let everywhere = [Self::Baseline(Doubled::new()), Self::Portable(Doubled::new())].into_iter();
        #[cfg(target_arch = "x86_64")]
        let everywhere = Avx2::detect().map(Self::Avx2).into_iter().chain(everywhere);
        everywhere.collect()
    }

    /// Sets what `detect` answers on this thread, and returns the earlier setting.
    #[cfg(feature = "testing")]
    pub(crate) fn force(backend: Option<Self>) -> Option<Self> {
        FORCED.replace(backend)
    }
}

/// Evaluates `$body` with `$simd` bound to the token of `$backend`.
macro_rules! dispatch {
    ($backend:expr, $simd:ident => $body:expr) => {
        match $backend {
            #[cfg(target_arch = "x86_64")]
            $crate::simd::Backend::Avx2($simd) => $body,
            $crate::simd::Backend::Baseline($simd) => $body,
            #[cfg(feature = "testing")]
            $crate::simd::Backend::Portable($simd) => $body,
        }
    };
}
pub(crate) use dispatch;
