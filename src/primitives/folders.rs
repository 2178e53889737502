//! Folders and paths.

use std::fs;
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};

use super::Nature::Effect;
use super::files::attempt;
use super::{Primitive, World, primitive, texts};
use crate::value::{Outcome, Types, Value};

pub const ALL: &[Primitive] = &[
    primitive("list_folder", 1, Types::LIST, Effect, |world, a| {
        let names = attempt("list", &a[0], names(&world.path(&a[0], "listing a folder")?))?;
        texts(names.iter().map(String::as_str), world)
    }),
    primitive("make_folder", 1, Types::NIL, Effect, |world, a| {
        attempt("make the folder", &a[0], fs::create_dir_all(world.path(&a[0], "making a folder")?))
            .map(|()| Value::Nil)
    }),
    primitive("file_exists", 1, Types::BOOLEAN, Effect, |world, a| holds(world, &a[0], |_| true)),
    primitive("is_folder", 1, Types::BOOLEAN, Effect, |world, a| holds(world, &a[0], fs::Metadata::is_dir)),
    primitive("file_size", 1, Types::INTEGER, Effect, |world, a| {
        let found = fs::metadata(world.path(&a[0], "looking at a file")?);
        let size =
            found.and_then(|found| if found.is_dir() { Err(ErrorKind::IsADirectory.into()) } else { Ok(found.len()) });
        attempt("find the size of", &a[0], size).map(|size| Value::integer(size.into()))
    }),
    primitive("join_path", 1, Types::TEXT, Effect, |world, a| {
        let mut joined = PathBuf::new();
        for part in (0..a[0].length()?).filter_map(|at| a[0].item(at)) {
            joined.push(world.path(&part, "joining paths")?);
        }
        Ok(Value::text(&joined.to_string_lossy()))
    }),
];

fn names(folder: &Path) -> io::Result<Vec<String>> {
    let name = |entry: io::Result<fs::DirEntry>| {
        let not_text = |name: std::ffi::OsString| io::Error::other(format!("the name {} is not UTF-8", name.display()));
        entry?.file_name().into_string().map_err(not_text)
    };
    let mut names = fs::read_dir(folder)?.map(name).collect::<io::Result<Vec<_>>>()?;
    names.sort_unstable();
    Ok(names)
}

/// `false` if nothing is at the path. If that cannot be told, it is an error.
fn holds(world: &World, text: &Value, test: fn(&fs::Metadata) -> bool) -> Outcome<Value> {
    match fs::metadata(world.path(text, "looking at a file")?) {
        Err(error) if matches!(error.kind(), ErrorKind::NotFound | ErrorKind::NotADirectory) => {
            Ok(Value::Boolean(false))
        }
        found => attempt("look at", text, found).map(|found| Value::Boolean(test(&found))),
    }
}
