//! Each program against its Lua twin, and the start-up: `cargo bench --bench compare`. It needs lua5.4 and luajit.

mod measure;

use measure::{XL, measure};

/// The program's text without integer division, which LuaJIT lacks.
fn for_luajit(path: &str) -> String {
    let (text, division) = (std::fs::read_to_string(path).expect("a twin"), regex::Regex::new(r"(\w+) // (\w+)"));
    division.expect("a regex").replace_all(&text, "math.floor($1 / $2)").into_owned()
}

fn compare(folder: &str) {
    let paths = std::fs::read_dir(folder).expect("the programs").map(|entry| entry.expect("a program").path());
    let mut programs: Vec<_> =
        paths.filter(|path| path.extension().is_some_and(|extension| extension == "xl")).collect();
    programs.sort();
    println!("\n| {folder} | Lua 5.4 | LuaJIT | Memory, against Lua 5.4 |\n|---|---|---|---|");
    let mut products = [1.0, 1.0];
    for program in &programs {
        let twin = program.with_extension("lua");
        let (name, program, twin) =
            (program.file_stem().unwrap_or_default().display(), &*program.to_string_lossy(), &*twin.to_string_lossy());
        let [xl, lua, jit] = measure([&[XL, program], &["lua5.4", twin], &["luajit", "-e", &for_luajit(twin)]], 3);
        assert_eq!(xl.output, lua.output, "{name} and its twin differ");
        let ratios = [xl.seconds / lua.seconds, xl.seconds / jit.seconds];
        products = [products[0] * ratios[0], products[1] * ratios[1]];
        println!("| {name} | {:.2} | {:.2} | {:.2} |", ratios[0], ratios[1], xl.megabytes / lua.megabytes);
    }
    let [lua, jit] = products.map(|product| product.powf(1.0 / programs.len() as f64));
    println!("| **geometric mean** | **{lua:.2}** | **{jit:.2}** | |");
}

fn main() {
    compare("benches/programs/realistic");
    compare("benches/programs");
    compare("benches/programs/more");
    let [xl, lua] = measure([&[XL, "eval", "1"], &["lua5.4", "-e", "x=1"]], 300);
    println!("\n`xl eval 1` against `lua5.4 -e x=1`: {:.1}", xl.seconds / lua.seconds);
    let [xl, lua] = measure(
        [&[XL, "run", "--engine", "rewrite", "benches/programs/fib.xl"], &["lua5.4", "benches/programs/fib.lua"]],
        1,
    );
    println!("The rewrite engine on fib, against Lua 5.4: {:.0}", xl.seconds / lua.seconds);
}
