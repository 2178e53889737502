//! The standard library, which is part of the binary.

macro_rules! embedded {
    ($folder:literal: $($name:literal)*) => {
        &[$((concat!("lib/", $folder, "/", $name), include_str!(concat!("../../lib/", $folder, "/", $name)))),*]
    };
}

/// The files of the prelude, each with its name. They are declared as one sequence, in this order.
pub const PRELUDE: &[(&str, &str)] =
    embedded!("prelude": "logic.xl" "numbers.xl" "control.xl" "variables.xl" "text.xl" "collections.xl" "trees.xl");

/// The modules under `XL`, and their syntax files.
pub const MODULES: &[(&str, &str)] =
    embedded!("xl": "io.xl" "math.xl" "random.xl" "regex.xl" "time.xl" "units.xl" "units.syntax");
