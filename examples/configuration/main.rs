//! A server reads its configuration from an XL file, in its own notation: `cargo run --example configuration`.

use std::time::Duration;

use serde::Deserialize;
use xl::{Engine, Error, Serde, Source};

#[derive(Debug, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
struct Route {
    path: String,
    target: Target,
}

#[derive(Debug, PartialEq, Deserialize)]
enum Target {
    Files(String),
    Proxy { port: u16, timeout: Duration },
}

const NOTATION: &str = "
syntax (POSTFIX 400 seconds minutes)
data route(Path, Target)
data files(Folder)
data proxy(Port, Timeout)
Path:text to Target:value is route(Path, Target)
";

fn read(file: Source, cores: usize) -> Result<(usize, Vec<Route>), Error> {
    let mut engine = Engine::new();
    engine.register_fn("duration_of Seconds", |seconds: u64| Serde(Duration::from_secs(seconds)))?;
    engine.eval::<xl::Value>(format!(
        "{NOTATION}\nN:integer seconds is duration_of N\nN:integer minutes is (60 * N) seconds"
    ))?;
    let configuration = engine.set_variable("Cores", cores)?.compile(file)?;
    configuration.run::<xl::Value>()?;
    Ok((configuration.variable("Workers")?, configuration.variable::<Serde<_>>("Routes")?.0))
}

fn own_file() -> Result<Source, Error> {
    Source::read(concat!(env!("CARGO_MANIFEST_DIR"), "/examples/configuration/server.conf"))
}

fn main() -> Result<(), Error> {
    let (workers, routes) = read(own_file()?, std::thread::available_parallelism().map_or(1, usize::from))?;
    println!("{workers} workers serve {routes:#?}");
    Ok(())
}

#[test]
fn it_reads_the_file() {
    let (workers, routes) = read(own_file().unwrap(), 4).unwrap();
    assert_eq!((workers, routes.len()), (7, 4));
    assert_eq!(routes[1].target, Target::Proxy { port: 9000, timeout: Duration::from_secs(120) });
}

#[test]
fn an_error_names_the_field() {
    let error = read("Workers := 1; Routes := list(\"/\" to proxy(70000, 1 seconds))".into(), 4).unwrap_err();
    assert!(error.message().starts_with("at `[0].target.Proxy.port`: invalid value"), "{error}");
}
