//! `xl profile` against a plain run of each program: `cargo bench --bench profile`.

mod measure;

use measure::{XL, measure};

fn main() -> std::io::Result<()> {
    let mut ratios = Vec::new();
    let folders = ["benches/programs", "benches/programs/more", "benches/programs/realistic"];
    for entry in folders.into_iter().flat_map(|folder| std::fs::read_dir(folder).expect("the programs")) {
        let path = entry?.path();
        if path.extension().is_some_and(|extension| extension == "xl") {
            let program = &*path.to_string_lossy();
            let [plain, profiled] = measure([&[XL, "run", program], &[XL, "profile", program]], 3);
            assert!(!plain.output.is_empty() && profiled.output.ends_with(b"outside any rule\n"));
            ratios.push((profiled.seconds / plain.seconds, profiled.megabytes - plain.megabytes, program.to_owned()));
        }
    }
    ratios.sort_by(|one, other| one.0.total_cmp(&other.0));
    ratios.iter().for_each(|(time, more, program)| println!("{time:5.2}  {more:+4.0} MB  {program}"));
    let mean = ratios.iter().map(|one| one.0.ln()).sum::<f64>() / ratios.len() as f64;
    println!("{:5.2}  geometric mean", mean.exp());
    Ok(())
}
