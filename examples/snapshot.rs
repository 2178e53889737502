//! Snapshot-tests a program from Rust: `cargo test --example snapshot`.

const PROGRAM: &str = "
// snapshot: final
Count := 0
step is Count += 2
step; step
print Count
";

fn main() -> Result<(), xl::Error> {
    print!("{}", xl::Engine::new().snapshot(PROGRAM)?);
    Ok(())
}

#[test]
fn counting_leaves_its_mark_on_the_context() {
    insta::assert_snapshot!(xl::Engine::new().snapshot(PROGRAM).unwrap(), @r"
    xl snapshot 1

    [output]
        4

    [final context]
        CONTEXT is
            Count := 4
            step is Count += 2
            CONTEXT0 // Previous context
    ");
}
