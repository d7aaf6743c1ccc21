//! Declares the enums whose values are Metal's.

/// An enum with Metal's values, which converts from them.
macro_rules! metal_enum {
    ($(#[$meta:meta])* $name:ident, $what:literal { $($(#[$doc:meta])* $variant:ident = $value:literal),* $(,)? }) => {
        $(#[$meta])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        #[non_exhaustive]
        pub enum $name {
            $($(#[$doc])* $variant = $value),*
        }

        impl $name {
            #[allow(dead_code, reason = "only some enums are gone through")]
            pub(crate) const VARIANTS: &[Self] = &[$(Self::$variant),*];
        }

        /// From the value that Metal gives it.
        impl TryFrom<u32> for $name {
            type Error = $crate::error::Error;

            fn try_from(value: u32) -> $crate::error::Result<Self> {
                match value {
                    $($value => Ok(Self::$variant),)*
                    _ => Err($crate::error::Error::UnknownValue { label: "descriptor".into(), what: $what, value }),
                }
            }
        }
    };
}
pub(super) use metal_enum;
