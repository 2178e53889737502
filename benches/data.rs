//! Reading 50 MB of JSON and of CSV, against Python's own modules: `cargo bench --bench data`. It needs python3.

mod measure;

use measure::{XL, measure};

const BYTES: usize = 50_000_000;

/// Records until there are enough of them.
fn records(record: impl Fn(u32, &str, f64) -> String, between: &str) -> String {
    let (random, mut text) = (&mut fastrand::Rng::with_seed(1), String::new());
    while text.len() < BYTES {
        let name: String = (0..random.usize(4..16)).map(|_| random.lowercase()).collect();
        text.extend([
            if text.is_empty() { "" } else { between },
            &record(random.u32(..), &name, random.f64() * 1000.0),
        ]);
    }
    text
}

fn main() -> std::io::Result<()> {
    let object = |id, name: &str, price| {
        format!(r#"{{"id": {id}, "name": "{name}", "price": {price:.2}, "tags": ["new", "{name}"], "sold": false}}"#)
    };
    let row = |id, name: &str, price| format!("{id},{name},{price:.2},\"{name}, of old\",2024-03-01");
    let kinds = [
        (
            "JSON",
            format!("[{}]", records(object, ",\n")),
            "use XL.JSON; length(parse_json(read_file(P)))",
            "json.load(f)",
        ),
        (
            "CSV",
            format!("id,name,price,note,day\n{}", records(row, "\n")),
            "use XL.CSV; length(read_csv(P))",
            "list(csv.DictReader(f))",
        ),
    ];
    println!("| 50 MB of | Time, against Python | Memory |\n|---|---|---|");
    for (name, text, in_xl, in_python) in kinds {
        let file = tempfile::NamedTempFile::new()?;
        std::fs::write(&file, text)?;
        let path = &*file.path().to_string_lossy();
        let in_xl = format!("use XL.IO; P := arguments[0]; {in_xl}");
        let in_python = format!("import csv, json, sys; f = open(sys.argv[1], newline=''); print(len({in_python}))");
        let [xl, python] = measure([&[XL, "eval", &in_xl, "--", path], &["python3", "-c", &in_python, path]], 3);
        assert_eq!(xl.output, python.output);
        println!("| {name} | {:.2} | {:.2} |", xl.seconds / python.seconds, xl.megabytes / python.megabytes);
    }
    Ok(())
}
