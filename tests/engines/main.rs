//! The two engines agree on generated and mutated programs.
//!
//! | Variable | Chooses |
//! |---|---|
//! | `XL_SEEDS=5000..105000` | The first seed and the count. Each seed gives one generated and one mutated program. |
//! | `XL_REPORTS=50` | How many differences of each [`compare::Difference`] are shrunk and printed |
//! | `XL_SHOW=1` | To print each program before it runs |

#[path = "../common/mod.rs"]
mod common;
mod compare;
mod generator;
mod mutator;
mod search;
mod shrink;
mod text;
mod worker;

use compare::{End, Variant, Verdict, compare, compares_closures, reference};
use generator::{FAILED, Mode};
use search::{assert_engines_agree, seeds};

/// The command's allocator. The system's takes a quarter of a long search's time.
#[cfg(feature = "cli")]
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

#[test]
fn generated_programs_behave_alike() {
    assert_engines_agree("generated", seeds(0..200), generator::program);
}

#[test]
fn mutated_programs_behave_alike() {
    assert!(mutator::CORPUS.len() > 100, "only {} programs are fit to mutate", mutator::CORPUS.len());
    assert_engines_agree("mutated", seeds(0..150), mutator::program);
}

#[test]
fn a_failing_path_that_makes_a_variable_is_compiled_with_any_pass_off() {
    let program = "{ C := evaluate(parse(\"lambda X is X\")); print C(1) }; error(\"bad $1\", 2)";
    for pass in xl::PASSES {
        assert!(matches!(compare(program, Variant::Without(pass)), Verdict::Failed), "{pass}");
    }
}

#[test]
fn a_form_is_named_though_its_code_is_dropped_during_its_tail_call() {
    // The first `lazy` parameter makes the engine compile everything anew.
    assert!(matches!(compare("(case 2 of { A:lazy is 1 }) + (2 > 4)", Variant::Once), Verdict::Failed));
}

#[test]
fn a_lazy_field_counts_though_it_is_declared_after_its_pattern_is_compiled() {
    let program = "head(make)\nhead cons(1, B) is 1\nmake is { data cons(1, Tail:lazy); cons(1, 1 / 0) }";
    assert!(matches!(compare(program, Variant::Once), Verdict::Failed));
}

/// A template with a mistake would test only the report of that mistake.
#[test]
fn each_template_runs() {
    let mut faults = Vec::new();
    for (template, program) in (0..2).flat_map(generator::typed::samples) {
        let behaviour = reference(&program);
        if behaviour.end != End::Status(0) {
            faults.push(format!("{template}\n{behaviour}"));
        }
    }
    assert!(faults.is_empty(), "{}", faults.join("\n\n"));
}

/// A program that fails at once tests little, and a failure that `try` catches counts here too.
#[test]
fn most_programs_run_to_the_end() {
    for (mode, least) in [(Mode::Typed, 75), (Mode::Faulty, 30), (Mode::Untyped, 5)] {
        let seeds = (0..).filter(|&seed| Mode::of(seed) == mode).take(100);
        let runs = seeds.map(|seed| reference(&generator::program(seed)));
        let share = runs.filter(|run| matches!(run.end, End::Status(_)) && !run.output.contains(FAILED)).count();
        println!("{mode:?}: {share}% of the programs run to the end with no statement failing");
        assert!(share >= least, "{mode:?}: only {share}% of the programs run to the end");
    }
}

#[test]
fn only_a_comparison_of_closures_is_excused() {
    for form in ["F = F", "list(F) <> list(F)", "F in list(F)", "list(F) contains F", "index_of(list(F), F)"] {
        assert!(compares_closures(&format!("same F is {form}\nsame(lambda X is X)")), "{form}");
    }
    assert!(!compares_closures("F := (lambda X is X = 1)\nfor I in list(F) loop print F(1), F = 2, abs = abs"));
}

#[test]
fn shrinking_keeps_only_what_matters() {
    let program = "A := 5\nf X is { write 1; max(A, X / 0) + 2 }\nprint 3\nprint f(A + 1)\n";
    let fails = |text: &str| matches!(reference(text).end, End::Error(report) if report.contains("division by zero"));
    let shrunk = shrink::shrink(program, fails);
    assert!(fails(&shrunk) && shrunk.len() < 25, "{shrunk}");
}
