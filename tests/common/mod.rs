//! Helpers that the test programs share. Each uses only some.
#![allow(dead_code)]

use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use xl::{Engine, Source, Strategy};

pub const ROOT: &str = env!("CARGO_MANIFEST_DIR");

/// What a program writes, and then its result or its whole error. The two engines must agree on it.
pub fn run(program: &str) -> String {
    let [compiled, rewritten] = [Strategy::Compiled, Strategy::Rewrite].map(|strategy| {
        let mut engine = Engine::new();
        let output = engine.set_strategy(strategy).set_checks(false).capture_output();
        let error = engine.compile(Source::new("main.xl", program)).and_then(xl::Program::run_once).err();
        let brief = error.as_ref().map(|error| (error.message().to_owned(), error.place().cloned()));
        ((output.take(), brief), error.map_or(String::new(), |error| error.to_string()))
    });
    assert_eq!(compiled.0, rewritten.0, "the engines differ on:\n{program}");
    compiled.0.0 + &compiled.1
}

pub struct Outcome {
    pub status: i32,
    pub stdout: String,
    pub stderr: String,
}

/// A folder to run the `xl` command in.
pub struct Folder(tempfile::TempDir);

impl Folder {
    pub fn with(files: &[(&str, &str)]) -> Self {
        let folder = Self(tempfile::tempdir().unwrap());
        files.iter().for_each(|(name, text)| folder.write(name, text));
        folder
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        std::fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        std::fs::write(self.path(name), contents).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    pub fn xl(&self, arguments: &[&str], input: &str) -> Outcome {
        xl_in(self.0.path(), arguments, input)
    }
}

pub fn command(folder: &Path, arguments: &[&str]) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_xl"));
    command.args(arguments).current_dir(folder).env_remove("XL_PATH").env_remove("CLICOLOR_FORCE");
    command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
    command
}

pub fn xl_in(folder: &Path, arguments: &[&str], input: &str) -> Outcome {
    let mut child = command(folder, arguments).spawn().unwrap();
    // A command that reads no input may have ended already.
    let _ = child.stdin.take().unwrap().write_all(input.as_bytes());
    let (output, text) =
        (child.wait_with_output().unwrap(), |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned());
    Outcome { status: output.status.code().unwrap_or(-1), stdout: text(&output.stdout), stderr: text(&output.stderr) }
}

/// The files with that extension in a folder of the project, in order.
pub fn files(folder: &str, extension: &str) -> Vec<PathBuf> {
    let all = std::fs::read_dir(Path::new(ROOT).join(folder)).unwrap().map(|entry| entry.unwrap().path());
    let mut found: Vec<PathBuf> = all.filter(|path| path.extension().is_some_and(|own| own == extension)).collect();
    assert!(!found.is_empty(), "{folder} has no .{extension} file");
    found.sort();
    found
}
