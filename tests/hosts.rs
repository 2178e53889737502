//! What a host exchanges with a script: serialisable values, and variables.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use xl::{Engine, Serde};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
enum Shape {
    Dot,
    Circle(f64),
    Line(i8, i8),
    Box { side_length: u128 },
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "kind")]
enum Tagged {
    One { text: String },
}

type Corner = ((char, bool), (i64, u64));

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct Drawing {
    shapes: Vec<Shape>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    title: Option<String>,
    corners: BTreeMap<u8, Corner>,
    tagged: Tagged,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    notes: Vec<String>,
}

fn drawing() -> Drawing {
    let shapes = vec![Shape::Dot, Shape::Circle(0.1), Shape::Line(-1, 2), Shape::Box { side_length: u128::MAX }];
    let corners = [(1, (('é', true), (i64::MIN, u64::MAX)))].into();
    Drawing { shapes, title: None, notes: Vec::new(), corners, tagged: Tagged::One { text: "a\n\"".into() } }
}

#[test]
fn a_value_comes_back_as_it_went() {
    assert_eq!(xl::from_value::<Drawing>(&xl::to_value(&drawing()).unwrap()).unwrap(), drawing());
    let json = serde_json::json!({ "a": [1, 2.5, null, { "b": "c" }] });
    assert_eq!(xl::from_value::<serde_json::Value>(&xl::to_value(&json).unwrap()).unwrap(), json);
}

#[test]
fn a_variant_comes_back_where_serde_asks_for_no_type() {
    #[derive(Debug, PartialEq, Serialize, Deserialize)]
    #[serde(untagged)]
    enum Either {
        Pair(Pair),
        Shape(Shape),
    }
    #[derive(Debug, PartialEq, Serialize, Deserialize)]
    #[serde(rename_all = "kebab-case")]
    struct Pair {
        the_first: i8,
        the_second: i8,
    }
    let pair = || Either::Pair(Pair { the_first: 1, the_second: 2 });
    let all = [pair(), Either::Shape(Shape::Line(1, 2)), Either::Shape(Shape::Circle(0.5)), Either::Shape(Shape::Dot)];
    assert_eq!(xl::from_value::<[Either; 4]>(&xl::to_value(&all[..]).unwrap()).unwrap(), all);
    assert_eq!(Engine::new().set_variable("P", Serde(pair())).unwrap().eval::<i8>("P.The_Second").unwrap(), 2);
}

#[test]
fn what_would_change_on_the_way_is_refused() {
    #[derive(Serialize)]
    struct Alike {
        a_b: u8,
        ab: u8,
    }
    let error = xl::to_value(&Alike { a_b: 1, ab: 2 }).unwrap_err();
    assert_eq!(error.message(), "in XL, `ab` is the name of another field too");
    assert!(Engine::new().eval::<Serde<f32>>("1.0e300").unwrap_err().message().ends_with("out of the range of f32"));
}

#[test]
fn a_script_matches_reads_and_builds_them() {
    let rules = "data dot\ndata circle(R)\ndata box(Side_Length)\nkind dot is 0\nkind circle(R) is 1\nkind Other is 2";
    let program = Engine::new()
        .compile(format!("{rules}\nredo D:value is (map(D.Shapes, kind), list(box(3), circle(2), dot))"))
        .unwrap();
    let redo = program.function::<(Serde<Drawing>,), (Vec<u8>, Serde<Vec<Shape>>)>("redo").unwrap();
    let shapes = vec![Shape::Box { side_length: 3 }, Shape::Circle(2.0), Shape::Dot];
    assert_eq!(redo.call((Serde(drawing()),)).unwrap(), (vec![0, 1, 2, 2], Serde(shapes)));
}

#[test]
fn an_error_gives_the_path_to_the_field() {
    let message = |text: &str| Engine::new().eval::<Serde<Drawing>>(text).unwrap_err().message().to_owned();
    assert_eq!(
        message("data box(Side_Length); dictionary(\"Shapes\" => list(\"dot\", box(\"wide\")))"),
        "at `shapes[1].Box.side_length`: expected u128, but \"wide\" is text"
    );
    assert_eq!(message("dictionary(\"title\" => nil)"), "missing field `shapes`");
    assert_eq!(message("abs"), "expected struct Drawing, but abs is a callable");
}

#[test]
fn a_program_sees_each_assignment_by_its_host() {
    let mut engine = Engine::new();
    let twice = engine
        .set_variable("Rate", 2)
        .unwrap()
        .compile("twice is 2 * rate")
        .unwrap()
        .function::<(), i64>("twice")
        .unwrap();
    assert_eq!(twice.call(()).unwrap(), 4);
    engine.set_variable("Rate", 5).unwrap();
    assert_eq!(twice.call(()).unwrap(), 10);
}

#[test]
fn a_variable_keeps_its_type_and_a_name_is_no_program() {
    let mut engine = Engine::new();
    engine.eval::<()>("Size : real := 1.5").unwrap();
    assert_eq!(engine.set_variable("Size", 2).unwrap().variable::<xl::Value>("Size").unwrap().to_string(), "2.0");
    assert!(engine.set_variable("Size", "two").err().unwrap().message().contains("must be `real`"));
    assert!(engine.set_variable("A := 1; B", 1).is_err() && engine.variable::<i64>("A").is_err());
}
