//! Each state space against its twin in Maude, and how a search grows: `cargo bench --bench search`. It needs maude.

mod measure;

use measure::{XL, measure};

/// The cells of a grid that is 100 wide.
fn grid(states: usize) -> String {
    let rows = states / 100;
    let rules = format!("at(X, Y) when X < 100 -> at([[X + 1]], Y); at(X, Y) when Y < {rows} -> at(X, [[Y + 1]])");
    format!("use XL.REWRITE\nMoves is rules {{ {rules} }}\nlength(states(Moves, at(1, 1)))")
}

fn main() {
    println!("| benches/search | States | Time, against Maude | Memory |\n|---|---|---|---|");
    let (names, mut product) = (["jugs", "partitions", "shuffles", "threads"], 1.0);
    for name in names {
        let (program, twin) = (format!("benches/search/{name}.xl"), format!("benches/search/{name}.maude"));
        let [xl, maude] = measure([&[XL, &program], &["maude", "-no-banner", &twin]], 3);
        let states = String::from_utf8_lossy(&xl.output).trim().to_owned();
        assert!(String::from_utf8_lossy(&maude.output).contains(&format!("states: {states} ")), "{name} differs");
        product *= xl.seconds / maude.seconds;
        println!("| {name} | {states} | {:.2} | {:.2} |", xl.seconds / maude.seconds, xl.megabytes / maude.megabytes);
    }
    println!("| **geometric mean** | | **{:.2}** | |", product.powf(1.0 / names.len() as f64));
    let [small, large] = measure([&[XL, "eval", &grid(100_000)], &[XL, "eval", &grid(1_000_000)]], 3);
    assert_eq!((&small.output[..], &large.output[..]), (&b"100000\n"[..], &b"1000000\n"[..]));
    println!("\nA million states, against 100,000: {:.1}", large.seconds / small.seconds);
}
