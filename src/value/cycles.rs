//! Frees values that keep each other alive.
//!
//! Values are counted and immutable, so every cycle runs through a variable or a lazy field that was set after it
//! was made. Those are watched. A collection counts the references among all that they reach: what has no more
//! references than that, and is not reached from something that does, is garbage, and emptying it ends the cycle.

use std::cell::{Cell, RefCell};
use std::rc::{Rc, Weak};

use rustc_hash::FxHashMap;

use super::ledger::Page;
use super::{Closure, Selector, Target, Thunk, Types, Value, Variable, memory};

enum Watched {
    Variable(Weak<Variable>),
    Field(Weak<Thunk>),
}

const LEAST_GROWTH: usize = 4 << 20;

thread_local! {
    static WATCHED: RefCell<Vec<Watched>> = const { RefCell::new(Vec::new()) };
    static NEXT_COLLECTION: Cell<usize> = const { Cell::new(LEAST_GROWTH) };
}

/// The values that may lead to a variable.
pub const LINKED: Types = Types::TERM.or(Types::LIST).or(Types::DICTIONARY).or(Types::CALLABLE);

#[inline(always)]
pub fn may_close_cycle(value: &Value) -> bool {
    LINKED.admits(value)
}

/// A variable's or a field's position in the list, from 1, or 0 if it is not watched.
pub type Watch = Cell<usize>;

fn watch(watched: Watched, position: &Watch) {
    WATCHED.with_borrow_mut(|all| {
        all.push(watched);
        position.set(all.len());
    });
}

pub fn watch_variable(variable: &Rc<Variable>) {
    watch(Watched::Variable(Rc::downgrade(variable)), &variable.watch);
}

pub fn watch_field(thunk: &Rc<Thunk>) {
    watch(Watched::Field(Rc::downgrade(thunk)), &thunk.watch);
}

/// Takes what is being freed off the list, which would otherwise keep its memory.
#[inline]
pub fn unwatch(watch: &Watch) {
    let Some(at) = watch.get().checked_sub(1) else { return };
    // At the thread's end there is no list.
    let _ = WATCHED.try_with(|all| {
        let mut all = all.borrow_mut();
        all.swap_remove(at);
        match all.get(at) {
            Some(Watched::Variable(moved)) => moved.upgrade().map(|moved| moved.watch.set(at + 1)),
            Some(Watched::Field(moved)) => moved.upgrade().map(|moved| moved.watch.set(at + 1)),
            None => None,
        }
    });
}

/// Collects each time that memory has doubled, which keeps the cost in proportion to what was allocated.
pub fn collect_if_due() {
    if memory::live() > NEXT_COLLECTION.get() {
        collect();
    }
}

pub fn collect() {
    let mut graph = Graph::default();
    let _ = WATCHED.try_with(|watched| {
        let value = |watched: &Watched| match watched {
            Watched::Variable(variable) => variable.upgrade().map(Value::Variable),
            Watched::Field(thunk) => thunk.upgrade().map(Value::Thunk),
        };
        watched.borrow().iter().filter_map(value).for_each(|value| _ = graph.add(&value));
    });
    graph.free_garbage();
    drop(graph);
    NEXT_COLLECTION.set(memory::live() * 2 + LEAST_GROWTH);
}

/// An object's address, and how many references to it there are.
fn identity(value: &Value) -> Option<(usize, usize)> {
    fn of<T>(object: &Rc<T>) -> (usize, usize) {
        (Rc::as_ptr(object) as usize, Rc::strong_count(object))
    }
    Some(match value {
        Value::Term(term) if !term.fields().is_empty() => (term.address(), term.holders()),
        Value::List(list) => (list.address(), list.holders()),
        Value::Dictionary(dictionary) => (dictionary.address(), dictionary.holders()),
        Value::Callable(object) => of(object),
        Value::Thunk(object) => of(object),
        Value::Variable(object) => of(object),
        Value::Place(object) => of(object),
        Value::Frame(object) => of(object),
        _ => return None,
    })
}

fn visit_references(value: &Value, visit: &mut dyn FnMut(&Value)) {
    let frames = |links: &[&Option<Rc<super::Frame>>], visit: &mut dyn FnMut(&Value)| {
        links.iter().copied().flatten().for_each(|frame| visit(&Value::Frame(frame.clone())));
    };
    match value {
        Value::Term(term) => term.fields().iter().for_each(visit),
        Value::List(list) => list.visit_owned(visit),
        Value::Dictionary(dictionary) => dictionary.visit_owned(visit),
        Value::Variable(variable) => visit(&variable.peek()),
        Value::Callable(callable) => {
            callable.closure.visit(visit);
            if let Closure::Framed(Target::Rules { receiver: Some(receiver), .. }, _) = &callable.closure {
                visit(receiver);
            }
        }
        Value::Thunk(thunk) => {
            thunk.closure.visit(visit);
            visit(&thunk.memo.borrow());
            thunk.variable.iter().for_each(|variable| visit(&Value::Variable(variable.clone())));
            thunk.behind.iter().for_each(|behind| visit(&Value::Thunk(behind.clone())));
        }
        Value::Place(place) => {
            visit(&Value::Variable(place.variable.clone()));
            for selector in &place.path {
                if let Selector::Index(index) = selector {
                    visit(index);
                }
            }
        }
        Value::Frame(frame) => {
            frames(&[&frame.parent, &frame.caller], visit);
            frame.slots.iter().for_each(visit);
        }
        _ => {}
    }
}

/// Every variable that the roots hold, however deep.
pub fn variables_within(roots: impl Iterator<Item = Value>) -> Vec<Rc<Variable>> {
    let (mut graph, mut next) = (Graph::default(), 0);
    roots.for_each(|root| _ = graph.add(&root));
    while let Some(object) = graph.objects.get(next).cloned() {
        graph.add_targets(&object, &mut |_| ());
        next += 1;
    }
    graph
        .objects
        .iter()
        .filter_map(|object| if let Object::Value(Value::Variable(one)) = object { Some(one.clone()) } else { None })
        .collect()
}

#[derive(Clone)]
enum Object {
    Value(Value),
    /// These two stand for the nodes of persistent collections; the module `ledger` says how.
    Page(Rc<Page>),
    Box(Rc<Value>),
}

impl Object {
    fn has_more_holders_than(&self, explained: usize) -> bool {
        match self {
            Self::Value(value) => identity(value).is_some_and(|(_, count)| count > explained),
            Self::Page(page) => Rc::strong_count(page) > explained,
            // Whatever holds a box also holds a page that lists it.
            Self::Box(_) => false,
        }
    }
}

#[derive(Default)]
struct Graph {
    objects: Vec<Object>,
    positions: FxHashMap<usize, usize>,
    /// The parts of the object at hand that are still to be looked into.
    parts: Vec<Value>,
}

impl Graph {
    fn add(&mut self, value: &Value) -> Option<usize> {
        Some(self.position(identity(value)?.0, || Object::Value(value.clone())))
    }

    fn position(&mut self, address: usize, object: impl FnOnce() -> Object) -> usize {
        *self.positions.entry(address).or_insert_with(|| {
            self.objects.push(object());
            self.objects.len() - 1
        })
    }

    /// Adds what an object refers to, and reports the position of each.
    fn add_targets(&mut self, object: &Object, report: &mut dyn FnMut(usize)) {
        match object {
            Object::Value(value) => self.parts.push(value.clone()),
            Object::Box(value) => self.add_target(value, report),
            Object::Page(page) => {
                page.boxes().for_each(|boxed| report(self.position(Rc::as_ptr(&boxed).addr(), || Object::Box(boxed))));
                self.add_page(page.earlier.clone(), report);
            }
        }
        while let Some(part) = self.parts.pop() {
            visit_references(&part, &mut |target| self.add_target(target, report));
            match &part {
                Value::List(list) => self.add_page(list.last_page(), report),
                Value::Dictionary(dictionary) => self.add_page(dictionary.last_page(), report),
                _ => {}
            }
        }
    }

    /// What has one holder lives and dies with it, and so counts as a part of it. A long list then takes no room here.
    fn add_target(&mut self, target: &Value, report: &mut dyn FnMut(usize)) {
        match identity(target) {
            Some((_, 1)) if !matches!(target, Value::Variable(_)) => self.parts.push(target.clone()),
            _ => self.add(target).into_iter().for_each(report),
        }
    }

    fn add_page(&mut self, page: Option<Rc<Page>>, report: &mut dyn FnMut(usize)) {
        page.into_iter().for_each(|page| report(self.position(Rc::as_ptr(&page).addr(), || Object::Page(page))));
    }

    fn free_garbage(&mut self) {
        let (mut edges, mut first_edge) = (Vec::new(), vec![0]);
        while let Some(object) = self.objects.get(first_edge.len() - 1).cloned() {
            self.add_targets(&object, &mut |target| edges.push(target));
            first_edge.push(edges.len());
        }
        // `objects` itself holds one reference to each.
        let mut explained = vec![1; self.objects.len()];
        edges.iter().for_each(|&target| explained[target] += 1);
        let is_held_outside = |(object, explained)| Object::has_more_holders_than(object, explained);
        let mut is_live: Vec<bool> = self.objects.iter().zip(explained).map(is_held_outside).collect();
        let mut waiting: Vec<usize> = (0..is_live.len()).filter(|&at| is_live[at]).collect();
        while let Some(at) = waiting.pop() {
            let targets = &edges[first_edge[at]..first_edge[at + 1]];
            waiting.extend(targets.iter().filter(|&&target| !std::mem::replace(&mut is_live[target], true)));
        }
        for (object, _) in self.objects.iter().zip(is_live).filter(|(_, is_live)| !is_live) {
            match object {
                Object::Value(Value::Variable(variable)) => drop(variable.take()),
                Object::Value(Value::Thunk(thunk)) => drop(thunk.memo.replace(Value::Unset)),
                _ => {}
            }
        }
    }
}
