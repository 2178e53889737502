//! What an operation on a collection costs does not grow with the collection. The bytes allocated stand for the time.

use xl::{Engine, Strategy};

const TURNS: usize = 200;

/// The bytes that one more turn allocates, once the first turns have changed the representation.
fn bytes_a_turn(strategy: Strategy, setup: &str, turn: &str, size: usize) -> u64 {
    let bytes = |turns: usize| {
        let program = format!("Size is {size}\n{setup}\nfor Turn in 1..{turns} loop {{ {turn} }}\n0");
        let run = || {
            let result = Engine::new().set_strategy(strategy).eval::<i64>(&program);
            assert_eq!(result.map_err(|error| error.to_string()), Ok(0), "{program}");
        };
        allocation_counter::measure(run).bytes_total
    };
    bytes(2 * TURNS).saturating_sub(bytes(TURNS)) / TURNS as u64
}

fn assert_cheap(setup: &str, turns: &[&str]) {
    for (turn, strategy) in turns.iter().flat_map(|turn| [(turn, Strategy::Compiled), (turn, Strategy::Rewrite)]) {
        let [small, large] = [1000, 10_000].map(|size| bytes_a_turn(strategy, setup, turn, size));
        assert!(large < 2 * small + 4000, "{small} bytes grow to {large} on {strategy:?} for: {turn}");
    }
}

#[test]
fn the_ends_of_a_list_are_cheap() {
    assert_cheap(
        "L := collect(1..Size)\nOther := L",
        &[
            "L := L[0..length(L) - 2]",
            "L := L[1..length(L) - 1]",
            "L := rest(L)",
            "L := L from 2",
            "L := append(rest(L), first(L))",
            "L := list(last(L)) & L[0..length(L) - 2]",
            "L := append(Other[0..Size - 2], Turn)",
        ],
    );
}

#[test]
fn appending_to_a_list_inside_another_value_is_cheap() {
    assert_cheap(
        "data stack(Items)\nS := stack(collect(1..Size))\nD := dictionary(1 => collect(1..Size))",
        &[
            "S.Items := append(S.Items, Turn)",
            "S.Items &= list(S)",
            "S := stack(append(S.Items, Turn))",
            "D[1] := append(D[1], Turn)",
            "D[1] := append(get(D, 1, list()), Turn)",
        ],
    );
}

#[test]
fn the_ends_of_a_dictionary_are_cheap() {
    assert_cheap(
        "D := dictionary()\nfor I in 1..Size loop D[I] := I\nOther := D",
        &[
            "D := remove(D, first(D))",
            "D := remove(D, last(D))",
            "D := remove(D, first keys D)",
            "D := remove(D, (keys D)[0])",
            "D := remove(D, keys(D)[length(D) - 1])",
            "D := remove(D, first(values(D)))",
            "Key, Item := last(pairs(D)); D := remove(D, Key)",
            "for Key in D loop { D := remove(D, Key); break }",
            "D[(Turn, \"a\")] := 0; D := remove(D, first(D))",
            "first(remove(Other, Turn))",
            "D := dictionary(-Turn => 0) & D",
        ],
    );
}

#[test]
fn the_ends_of_a_text_are_cheap() {
    assert_cheap("T := \"é\" * 5 * Size", &["T := rest(T)", "T := T[0..length(T) - 2]", "T &= T[Turn]"]);
}

#[test]
fn an_unused_argument_leaves_the_end_of_a_text_free() {
    assert_cheap(
        "data note(Text)
N := note(\"x\" * Size)
log(On, Line) is if On then print Line
show(On:boolean, Text:text) is log(On, Text & \"!\")",
        &["N := note(N.Text & \"y\"); show(Turn < 0, N.Text)"],
    );
}
