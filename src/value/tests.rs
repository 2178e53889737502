//! Collections against simple models: versions of one are changed, copied and dropped at random.

use std::collections::BTreeMap;

use fastrand::Rng;

use super::{Dictionary, List, Part, Text, Value, memory};
use crate::syntax::Name;
use crate::tree::Head;

/// Gives `step` one of a few versions at a time, and checks that all their memory is refunded.
fn with_versions<T: Clone>(start: impl Fn(&mut Rng) -> T, step: impl Fn(&mut Rng, &mut T), check: impl Fn(&T)) {
    // The constructor of tuples is made once, and stays.
    drop(Value::tuple([Value::Nil, Value::Nil].into_iter()));
    for seed in 0..40 {
        let (mut random, before) = (Rng::with_seed(seed), memory::live());
        let mut versions = vec![start(&mut random)];
        let copies_every = [2, 20, 500][seed as usize % 3];
        for _ in 0..2000 {
            let at = random.usize(..versions.len());
            if random.usize(..copies_every) == 0 {
                versions.push(versions[at].clone());
            }
            step(&mut random, &mut versions[at]);
            if versions.len() > 3 {
                check(&versions.swap_remove(random.usize(..4)));
            }
        }
        versions.drain(..).for_each(|version| check(&version));
        assert_eq!(memory::live(), before, "seed {seed}");
    }
}

/// An odd number goes into a list, which a persistent collection boxes.
fn value(number: i64) -> Value {
    if number % 2 == 0 { Value::Integer(number) } else { Value::list(vec![Value::Integer(number)]) }
}

fn number(value: &Value) -> i64 {
    match value {
        Value::Integer(number) => *number,
        list => number(&list.item(0).unwrap()),
    }
}

/// Mostly all but a few items at the ends.
fn some_range(random: &mut Rng, length: usize) -> std::ops::Range<usize> {
    let most = if random.usize(..100) == 0 { length } else { 2 };
    let start = random.usize(..=most).min(length);
    start..length.saturating_sub(random.usize(..=most)).max(start)
}

#[test]
fn lists_agree_with_vectors() {
    let of = |model: Vec<i64>| (List::new(model.iter().copied().map(value).collect()), model);
    let step = |random: &mut Rng, (list, model): &mut (List, Vec<i64>)| {
        let (new, at) = (random.i64(0..1000), random.usize(..=model.len()));
        match random.usize(..8) {
            0 => {
                list.push(value(new));
                model.push(new);
            }
            choice @ (1 | 2) => {
                let range = some_range(random, model.len());
                *model = model[range.clone()].to_vec();
                if choice == 1 { list.keep(range) } else { *list = list.slice(range) }
            }
            3 => {
                let most = if random.usize(..50) == 0 { 300 } else { 8 };
                let mut sides = [
                    (std::mem::replace(list, List::new(Vec::new())), model.clone()),
                    of((0..random.i64(0..most)).collect()),
                ];
                random.shuffle(&mut sides);
                let [left, right] = sides;
                (*list, *model) = (left.0.concatenate(right.0), [left.1, right.1].concat());
            }
            4 if at < model.len() => {
                list.set(at, value(new));
                model[at] = new;
            }
            5 if at < model.len() => (*list.get_mut(at).unwrap(), model[at]) = (value(new), new),
            _ => assert_eq!(list.get(at).as_ref().map(number), model.get(at).copied()),
        }
        assert_eq!(list.len(), model.len());
    };
    let check = |(list, model): &(List, Vec<i64>)| {
        assert_eq!(&list.to_vec().iter().map(number).collect::<Vec<_>>(), model);
    };
    with_versions(|random| of((0..random.i64(0..600)).collect()), step, check);
}

#[test]
fn a_list_with_one_holder_is_sliced_in_place() {
    let mut list = Value::list((0..1000).map(Value::Integer).collect());
    let constructor = super::Constructor {
        head: Head::Infix(Name::RANGE),
        word: Name::RANGE.word(),
        tag: super::Tag::new(Head::Infix(Name::RANGE), 2, false),
        precedence: 0,
        fields: Vec::new(),
    }
    .into();
    let range = |ends: [i64; 2]| Value::Term(super::Term::new(&constructor, &mut ends.map(Value::Integer)));
    let ranges: Vec<Value> =
        (700..1000).rev().map(|length| range(if length % 2 == 0 { [1, i64::MAX] } else { [0, length - 1] })).collect();
    let allocated =
        allocation_counter::measure(|| ranges.iter().for_each(|range| list = list.index_owned(range).ok().unwrap()));
    assert_eq!(
        (allocated.count_total, list.length().ok(), list.item(0).as_ref().map(number)),
        (0, Some(700), Some(150))
    );
}

#[test]
fn dictionaries_agree_with_sorted_maps() {
    // Integers come before lists.
    type Model = BTreeMap<(i64, i64), i64>;
    let rank = |key: i64| (key % 2, key);
    let start = |random: &mut Rng| {
        let keys = 0..random.i64(0..600);
        (Dictionary::new(keys.clone().map(|key| (value(key), value(key)))), keys.map(|key| (rank(key), key)).collect())
    };
    let step = |random: &mut Rng, (dictionary, model): &mut (Dictionary, Model)| {
        let (key, new) = (random.i64(0..700), random.i64(0..1000));
        match random.usize(..7) {
            0 | 1 => {
                dictionary.put(&value(key), value(new));
                model.insert(rank(key), new);
            }
            2 => {
                dictionary.remove(&value(key));
                model.remove(&rank(key));
            }
            3 => {
                dictionary.get_mut(&value(key)).into_iter().for_each(|item| *item = value(new));
                model.entry(rank(key)).and_modify(|item| *item = new);
            }
            4 => {
                let keys = dictionary.list(Part::Key);
                let (end, expected) = if random.bool() {
                    (keys.get(0), model.pop_first())
                } else {
                    (keys.iter().next_back(), model.pop_last())
                };
                assert_eq!(end.as_ref().map(number), expected.map(|((_, key), _)| key));
                end.iter().for_each(|end| dictionary.remove(end));
            }
            _ => assert_eq!(dictionary.get(&value(key)).as_ref().map(number), model.get(&rank(key)).copied()),
        }
        assert_eq!(dictionary.len(), model.len());
    };
    let check = |(dictionary, model): &(Dictionary, Model)| {
        assert!(dictionary.list(Part::Key).iter().map(|key| rank(number(&key))).eq(model.keys().copied()));
        assert!(dictionary.list(Part::Value).iter().map(|item| number(&item)).eq(model.values().copied()));
    };
    with_versions(start, step, check);
}

#[test]
fn texts_agree_with_vectors_of_characters() {
    let some = |random: &mut Rng, most: usize| -> Vec<char> {
        let kinds = random.usize(1..=4);
        (0..random.usize(..most)).map(|_| ['a', 'é', '€', '😀'][random.usize(..kinds)]).collect()
    };
    let start = |random: &mut Rng| {
        let model = some(random, 300);
        (Text::new(&String::from_iter(&model)), model)
    };
    let step = |random: &mut Rng, (text, model): &mut (Text, Vec<char>)| {
        match random.usize(..2) {
            0 => {
                let more = some(random, 7);
                text.push(&String::from_iter(&more));
                model.extend(more);
            }
            _ => {
                let range = some_range(random, model.len());
                (*text, *model) = (text.slice(range.clone()), model[range].to_vec());
            }
        }
        let at = random.usize(..=model.len());
        assert_eq!((text.length(), text.character(at)), (model.len(), model.get(at).copied()));
        assert_eq!(text.hash(), Text::hash_of(text));
    };
    with_versions(start, step, |(text, model)| assert_eq!(**text, String::from_iter(model)));
}
