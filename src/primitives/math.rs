//! C's real functions.

use super::Nature::Pure;
use super::{Primitive, clamped, primitive, real_of};
use crate::value::{Types, Value};

macro_rules! real_functions {
    ($($one:ident)*; $($two:ident)*; $($name:literal $arity:literal $arguments:ident => $result:expr,)*) => {
        &[
            $(primitive(stringify!($one), 1, Types::REAL, Pure, |_, a| Ok(Value::Real(libm::$one(real_of(&a[0])?)))),)*
            $(primitive(stringify!($two), 2, Types::REAL, Pure, |_, a| {
                Ok(Value::Real(libm::$two(real_of(&a[0])?, real_of(&a[1])?)))
            }),)*
            $(primitive($name, $arity, Types::REAL, Pure, |_, $arguments| Ok(Value::Real($result))),)*
        ]
    };
}

pub const ALL: &[Primitive] = real_functions! {
    sqrt cbrt exp exp2 exp10 expm1 log log2 log10 log1p ceil floor trunc rint fabs
    sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh erf erfc tgamma lgamma j0 j1 y0 y1;
    atan2 copysign fdim fmax fmin fmod hypot nextafter pow;
    "nearbyint" 1 a => libm::rint(real_of(&a[0])?),
    "logb" 1 a => binary_exponent(real_of(&a[0])?),
    "ieee_remainder" 2 a => libm::remainder(real_of(&a[0])?, real_of(&a[1])?),
    "fma" 3 a => libm::fma(real_of(&a[0])?, real_of(&a[1])?, real_of(&a[2])?),
    "ldexp" 2 a => libm::ldexp(real_of(&a[0])?, clamped(&a[1])?.clamp(-9999, 9999) as i32),
    "jn" 2 a => libm::jn(i32::from(clamped(&a[0])? as i16), real_of(&a[1])?),
    "yn" 2 a => libm::yn(i32::from(clamped(&a[0])? as i16), real_of(&a[1])?),
};

fn binary_exponent(x: f64) -> f64 {
    if x == 0.0 || !x.is_finite() { libm::log2(x.abs()) } else { f64::from(libm::ilogb(x)) }
}
