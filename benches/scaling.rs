//! How time and memory grow with a program, and what checking costs: `cargo bench --bench scaling`.

mod measure;

use measure::{XL, measure};

type Program = fn(usize) -> String;

fn lines(count: usize, line: impl Fn(usize) -> String) -> String {
    (0..count).map(|at| line(at) + "\n").collect()
}

/// Each with the smaller of its two sizes.
const PROGRAMS: [(&str, usize, Program); 5] = [
    ("statements", 10_000, |count| format!("N := 0\n{}N", lines(count, |at| format!("N += {at}")))),
    ("rules", 5_000, |count| lines(count, |at| format!("rule{at} X:integer is X + {at}\nwrite rule{at}(1)"))),
    ("literal keys", 10_000, |count| {
        format!("{}sum map(0..{count} - 1, key)", lines(count, |at| format!("key {at} is {at}")))
    }),
    ("appends to a list", 100_000, |count| {
        format!("L := list()\nfor I in 1..{count} loop L := append(L, I)\nlength L")
    }),
    ("appends to a text", 100_000, |count| format!("T := \"\"\nfor I in 1..{count} loop T &= I\nlength T")),
];

fn main() -> std::io::Result<()> {
    let folder = tempfile::tempdir()?;
    let save = |name: &str, text: String| {
        let path = folder.path().join(name);
        std::fs::write(&path, text).map(|()| path.to_string_lossy().into_owned())
    };
    println!("| Ten times the | Compiled: time | memory | Rewrite: time | memory |\n|---|---|---|---|---|");
    for (name, count, program) in PROGRAMS {
        let (small, large) = (save("small.xl", program(count))?, save("large.xl", program(10 * count))?);
        print!("| {name} |");
        for engine in ["compiled", "rewrite"] {
            let [small, large] =
                measure([&[XL, "run", "--engine", engine, &small], &[XL, "run", "--engine", engine, &large]], 3);
            assert_ne!(small.output, large.output);
            print!(" {:.1} | {:.1} |", large.seconds / small.seconds, large.megabytes / small.megabytes);
        }
        println!();
    }
    let rule = |at: usize| {
        format!(
            "f{at}(N:integer, L) is\n    Sum := 0\n    for I in L loop Sum += I * N\n    if Sum > {at} then Sum else f{}(N - 1, L)",
            at / 2
        )
    };
    let long = save("long.xl", lines(2_500, rule))?;
    let [check, parse] = measure([&[XL, "check", &long], &[XL, "parse", "--format", "source", &long]], 5);
    println!("\nChecking 10,000 lines, against parsing them: {:.1}", check.seconds / parse.seconds);
    Ok(())
}
