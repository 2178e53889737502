//! A shop keeps its orders in Rust, and its pricing rules in XL: `cargo run --example pricing`.

use std::fmt;

#[derive(Clone, Copy, PartialEq, PartialOrd)]
struct Money {
    cents: i64,
}

struct Order {
    lines: Vec<(String, Money)>,
    notes: Vec<String>,
}

// These two are passed and returned by value. Borrowing a type takes no `impl`.
impl xl::HostType for Money {}
impl xl::HostType for Order {}

impl fmt::Display for Money {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(out, "{}.{:02} €", self.cents / 100, self.cents % 100)
    }
}

const RULES: &str = r#"
total O:Order is sum(O.prices)

price O:Order when total(O) > 100 euros is { note(O, "large order"); 10% off total(O) }
price O:Order when O has "book" is { note(O, "books ship free"); total(O) }
price O:Order is total(O) + 4.90 euros

checkout O:Order is (price(O), O.notes)
"#;

fn pricing() -> Result<xl::Function<(Order,), (Money, String)>, xl::Error> {
    let mut engine = xl::Engine::new();
    engine.eval::<()>("syntax (INFIX 290 has 305 off POSTFIX 400 euros)")?;

    engine.register_type::<Money>()?.copy().display().ordering();
    engine
        .register_type::<Order>()?
        .field("prices", |order| order.lines.iter().map(|(_, price)| *price).collect::<Vec<_>>())
        .field("notes", |order| order.notes.join(", "));

    engine.register_fn("Amount euros", |amount: f64| Money { cents: (amount * 100.0).round() as i64 })?;
    engine.register_fn("A + B", |a: Money, b: Money| Money { cents: a.cents + b.cents })?;
    engine.register_fn("Rate% off Price", |rate: u8, price: Money| match rate {
        0..=100 => Ok(Money { cents: price.cents * i64::from(100 - rate) / 100 }),
        _ => Err("a discount is at most 100%"),
    })?;
    engine.register_fn("O has Item", |order: &Order, item: &str| order.lines.iter().any(|(name, _)| name == item))?;
    engine.register_fn("note(O, Text)", |order: &mut Order, text: String| order.notes.push(text))?;

    engine.compile(RULES)?.function("checkout")
}

fn order(basket: &[(&str, i64)]) -> Order {
    Order { lines: basket.iter().map(|&(name, cents)| (name.to_owned(), Money { cents })).collect(), notes: Vec::new() }
}

fn main() -> Result<(), xl::Error> {
    let checkout = pricing()?;
    for basket in [&[("lamp", 8900), ("bulb", 1600)][..], &[("book", 1250)], &[("pen", 300)]] {
        let (price, notes) = checkout.call((order(basket),))?;
        println!("{:>9} {notes}", price.to_string());
    }
    Ok(())
}

#[test]
fn each_rule_sets_its_price() {
    let cents = |basket| pricing().unwrap().call((order(basket),)).unwrap().0.cents;
    assert_eq!([cents(&[("lamp", 20000)]), cents(&[("book", 1250)]), cents(&[("pen", 300)])], [18000, 1250, 790]);
}
