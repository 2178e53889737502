//! The standard modules, which are part of the binary.

macro_rules! embedded {
    ($folder:literal: $($name:literal)*) => {
        &[$((concat!("lib/", $folder, "/", $name), include_str!(concat!("../../lib/", $folder, "/", $name)))),*]
    };
}

/// The modules under `XL`, and their syntax files.
pub const MODULES: &[(&str, &str)] = embedded!("xl": "console/textio.xl" "csv.xl" "io.xl" "json.xl" "math.xl" "random.xl" "regex.xl" "rewrite.xl" "time.xl" "units.xl" "units.syntax");
