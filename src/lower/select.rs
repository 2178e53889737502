//! Makes the code that chooses among a form's candidates.
//!
//! It follows each path through them, and splits it at each test. Paths that reach the same candidate become one
//! again, and those that need the same operand share its evaluation, so the code grows only with the patterns.

use std::collections::BTreeMap;
use std::rc::Rc;

use super::calls::Call;
use super::env::{Binding, Env, Flow, Frame};
use super::matcher::{Action, Attempt, Bindings, Bound, Halt};
use super::operands::{FORM, Form, Holds};
use super::path::{Done, Id, Outline, Path};
use super::state::Lowering;
use crate::budgets;
use crate::context::{Group, Pattern, Rule};
use crate::ir::{Forcing, Op, Reg, Test};
use crate::primitives;
use crate::runtime::Runtime;
use crate::tree::Tree;
use crate::value::{Types, Value};

/// What follows if no candidate matches.
#[derive(Clone, Copy, PartialEq)]
pub enum After {
    Mismatch,
    /// The form goes on without a rule, unless an argument has failed.
    Applies,
    GoesOn,
}

pub type Candidate = (Rc<Rule>, Option<Rc<Frame>>);

pub struct Selection<'a> {
    pub form: &'a mut Form,
    pub groups: &'a [Rc<Group>],
    pub candidates: Vec<Candidate>,
    pub home: &'a Env,
    pub subject: Id,
    pub after: After,
    pub flow: &'a Flow,
    /// For one pass only, whether it converts.
    pub only_pass: Option<bool>,
    /// Whether a shared unit may take over.
    pub may_share: bool,
    arrived: BTreeMap<(usize, Outline), Vec<Path>>,
    /// The paths that wait for each operand's value.
    needing: BTreeMap<Id, Vec<Path>>,
    running: Vec<Path>,
    pub wins: Vec<(Path, Candidate, Bindings)>,
    pub misses: Vec<Path>,
}

impl<'a> Selection<'a> {
    pub fn new(
        lowering: &mut Lowering,
        form: &'a mut Form,
        groups: &'a [Rc<Group>],
        home: &'a Env,
        flow: &'a Flow,
    ) -> Self {
        let rules = groups.iter().flat_map(|group| group.rules.iter().map(|&id| (id, home.frame_of(group).cloned())));
        let candidates = rules.map(|(id, parent)| (lowering.tables.rule(id), parent)).collect();
        let (only_pass, may_share, arrived, needing, running, wins, misses) = Default::default();
        let (subject, after) = (FORM, After::Mismatch);
        Self {
            form,
            groups,
            candidates,
            home,
            subject,
            after,
            flow,
            only_pass,
            may_share,
            arrived,
            needing,
            running,
            wins,
            misses,
        }
    }

    pub fn run(&mut self, lowering: &mut Lowering, path: Path) {
        self.running.push(Path { at: 0, convertible: BTreeMap::new(), ..path });
        loop {
            if let Some(path) = self.running.pop() {
                self.follow(lowering, path);
            } else if let Some((_, paths)) = self.arrived.pop_first() {
                self.running.push(Path::merge(lowering, paths, |id| self.form[id].is_derived));
            } else if let Some((&id, _)) =
                self.needing.iter().min_by_key(|(_, paths)| paths.iter().map(|path| path.values.len()).min())
            {
                let paths = self.needing.remove(&id).unwrap_or_default();
                self.evaluate(lowering, paths, id);
            } else {
                return;
            }
        }
    }

    pub fn attempt(
        &mut self,
        lowering: &mut Lowering,
        path: &mut Path,
        is_hopeful: bool,
    ) -> (Result<(), Halt>, Bindings) {
        let (rule, is_repeat) = (&self.candidates[path.at % self.candidates.len()].0, path.at >= self.candidates.len());
        let (converts, outcome) = (self.only_pass.unwrap_or(is_repeat), Bindings::default());
        let mut attempt = Attempt { lowering, form: self.form, path, rule, converts, is_repeat, is_hopeful, outcome };
        (attempt.test(&rule.pattern, self.subject), attempt.outcome)
    }

    /// Moves a path on to the next candidate that it has to try.
    fn advance(&self, path: &mut Path) {
        let count = self.candidates.len();
        let later = || path.convertible.keys().map(|at| at + count).find(|&at| at > path.at).unwrap_or(2 * count);
        path.at = if path.at + 1 < count { path.at + 1 } else { later() };
        // What one candidate found out about a lazy field or a default, the next finds out again.
        let is_own = |id: &Id| self.form[*id].is_derived && !matches!(self.form[*id].holds, Holds::Part(..));
        path.values.retain(|id, _| !is_own(id));
        let mut kept = 0;
        path.answers.reverse();
        path.answers.retain(|(id, _, answer)| {
            kept += usize::from(!answer);
            !is_own(id) && (*answer || kept <= budgets::REMEMBERED_MISSES)
        });
        path.answers.reverse();
        path.kinds.retain(|id, _| !is_own(id));
        (path.done, path.is_alone) = (Vec::new(), false);
    }

    /// Notes that the candidate has missed by a type.
    fn note_convertible(
        &mut self,
        lowering: &mut Lowering,
        path: &mut Path,
        typed: &crate::context::Typed,
        kinds: Types,
    ) {
        let scope = self.form.site.scope;
        let Some((rule, _)) = self.candidates.get(path.at).filter(|_| self.only_pass.is_none()) else { return };
        let is_quiet = |pattern: &Pattern| match pattern {
            Pattern::Typed(_, typed) => lowering.is_quiet_as_it_is(&typed.kind),
            Pattern::Computed(_) | Pattern::Variable(..) | Pattern::Optional(_) => false,
            _ => true,
        };
        let could_show = !rule.pattern.walk().all(is_quiet) || self.fits_inside(rule);
        if could_show || lowering.may_convert(&typed.kind, kinds, scope) {
            path.convertible.insert(path.at, could_show.then(|| lowering.constant(Value::Boolean(true))));
        }
    }

    /// Whether a rule has a shape inside that an operand is written in, which it may no longer be in the second pass.
    fn fits_inside(&self, rule: &Rule) -> bool {
        let written = || {
            (0..self.form.operands.len())
                .filter(|&id| id != FORM && self.form[id].parts.is_some() && !self.form.is_comma_list(id))
        };
        let fits = |pattern: &Pattern| {
            written().any(|id| self.form[id].tree.as_ref().is_some_and(|tree| pattern.fits(tree.unbracketed())))
        };
        rule.pattern.walk().any(fits)
    }

    /// Skips the candidates that the path knows to miss, and waits at the next for others that reach it.
    fn arrive(&mut self, lowering: &mut Lowering, mut path: Path) {
        self.advance(&mut path);
        while path.at < 2 * self.candidates.len() {
            match self.attempt(lowering, &mut path, false).0 {
                Err(Halt::WrongType(typed, kinds)) => self.note_convertible(lowering, &mut path, &typed, kinds),
                Err(Halt::Miss) => {}
                _ => break,
            }
            self.advance(&mut path);
        }
        if path.block.is_some() {
            let outline = path.outline(lowering, |id| !self.form[id].is_derived);
            self.arrived.entry((path.at, outline)).or_default().push(path);
        }
    }

    /// Goes on with the next candidate in `block`.
    fn miss(&mut self, lowering: &mut Lowering, path: &Path, block: Option<usize>) {
        if block.is_some() {
            self.arrive(lowering, Path { block, ..path.clone() });
        }
    }

    fn follow(&mut self, lowering: &mut Lowering, mut path: Path) {
        let count = self.candidates.len();
        if path.block.is_none() {
            return;
        } else if path.at >= 2 * count {
            return self.misses.push(path);
        }
        lowering.code.at = path.block;
        if let Some(flag) = path.at.checked_sub(count).and_then(|at| path.convertible.get_mut(&at)?.take()) {
            let other = lowering.code.expect(Test::TRUE, flag, true);
            path.block = lowering.code.at;
            self.miss(lowering, &path, other);
            return self.running.push(path);
        }
        let (result, outcome) = self.attempt(lowering, &mut path, false);
        if matches!(result, Err(Halt::Ask(..) | Halt::Do(_))) && self.share(lowering, &mut path, &result) {
            return;
        }
        match result {
            Ok(()) => self.wins.push((path.clone(), self.candidates[path.at % count].clone(), outcome)),
            Err(Halt::Miss) => self.arrive(lowering, path),
            Err(Halt::WrongType(typed, kinds)) => {
                self.note_convertible(lowering, &mut path, &typed, kinds);
                self.arrive(lowering, path);
            }
            Err(Halt::Ask(id, test)) => {
                let (value, kinds) = (self.form.value(lowering, &mut path, id), self.form.kinds(lowering, &path, id));
                for (block, answer) in lowering.code.split(test.clone(), value).into_iter().zip([true, false]).rev() {
                    let mut path = Path { block, ..path.clone() };
                    path.kinds.insert(id, test.narrow(kinds, answer));
                    path.answers.push((id, test.clone(), answer));
                    self.running.push(path);
                }
            }
            Err(Halt::Evaluate(id)) if path.is_alone => self.evaluate(lowering, vec![path], id),
            Err(Halt::Evaluate(id)) => self.needing.entry(id).or_default().push(path),
            Err(Halt::FindPlace(id)) => self.find_place(lowering, path, id),
            Err(Halt::Do(action)) => self.perform(lowering, path, action, &outcome),
        }
    }

    /// Whether all that a path would do after that failure is to fail with it.
    fn is_fatal(&mut self, lowering: &mut Lowering, path: &Path, fail: impl Fn(&mut Path, Reg)) -> bool {
        let (mut path, count) = (path.clone(), self.candidates.len());
        fail(&mut path, lowering.code.function.register(Types::FAILED));
        let is_first = path.failure.is_none() && self.after != After::GoesOn;
        while is_first && path.at < 2 * count {
            if !matches!(self.attempt(lowering, &mut path, true).0, Err(Halt::Miss | Halt::WrongType(..)))
                || path.failure.is_none()
            {
                return false;
            }
            // Any test that was taken to hold may be a type that misses.
            path.convertible.extend((path.at < count && self.only_pass.is_none()).then_some((path.at, None)));
            self.advance(&mut path);
        }
        is_first
    }

    fn evaluate(&mut self, lowering: &mut Lowering, mut paths: Vec<Path>, id: Id) {
        // What has been evaluated inside it, or where a lazy field is, may differ between them.
        let is_shared = paths.iter().all(|path| !self.form.is_touched(path, id)) && !self.form[id].is_derived;
        if !is_shared && paths.len() > 1 {
            return paths.into_iter().for_each(|path| self.evaluate(lowering, vec![path], id));
        }
        let catches = !paths
            .iter()
            .all(|path| self.is_fatal(lowering, path, |path, failure| _ = path.values.insert(id, failure)));
        let which = Path::gather(lowering, &mut paths);
        for (block, value) in lowering.operand(self.form, &mut paths[0], id, catches, self.flow) {
            lowering.code.at = Some(block);
            for (number, path) in paths.iter().enumerate() {
                let is_last = number + 1 == paths.len();
                let others =
                    if is_last { None } else { lowering.code.expect(Test::Equal(Value::count(number)), which, true) };
                let mut path = Path { block: lowering.code.at, ..path.clone() };
                path.values.insert(id, value);
                self.running.push(path);
                lowering.code.at = others;
            }
        }
    }

    fn find_place(&mut self, lowering: &mut Lowering, mut path: Path, id: Id) {
        let (tree, env) = (self.form[id].tree.clone().expect("it is written"), self.form[id].env.clone());
        let catches = !self.is_fatal(lowering, &path, |path, failure| _ = path.places.insert(id, Err(failure)));
        path.has_acted = true;
        let mut found = |block, place| {
            let mut path = Path { block, ..path.clone() };
            path.places.insert(id, place);
            self.running.push(path);
        };
        let find = |lowering: &mut Lowering, flow: &Flow| lowering.place(&tree, &env, false, flow);
        let (places, mark) = lowering.catching(self.flow, find);
        places.into_iter().for_each(|(block, place)| found(Some(block), Ok(place)));
        if catches {
            let reason = lowering.handle(mark);
            let failure = lowering.caught(reason, self.flow);
            found(lowering.code.at, Err(failure));
        }
    }

    /// The bindings of a candidate, as its frame holds them.
    pub fn slots(&mut self, lowering: &mut Lowering, path: &mut Path, rule: &Rule, outcome: &Bindings) -> Vec<Binding> {
        let slot = |slot: usize| self.binding(lowering, path, rule, outcome.bound.get(slot).unwrap_or(&Bound::Nothing));
        (0..rule.parameters).map(slot).collect()
    }

    fn binding(&mut self, lowering: &mut Lowering, path: &mut Path, rule: &Rule, bound: &Bound) -> Binding {
        Binding::Value(match bound {
            Bound::Nothing => lowering.nil(),
            Bound::ByName(id) => return self.form.by_name(lowering, path, *id, rule),
            Bound::Lazy(id) => return self.form.lazily(lowering, path, *id),
            Bound::Place(place) => return Binding::Place(place.clone()),
            Bound::Evaluated(id) => {
                let value = self.form.value(lowering, path, *id);
                lowering.narrowed(value, self.form.kinds(lowering, path, *id))
            }
            Bound::Value(value) => *value,
            Bound::Error(failure) => lowering.error_of(*failure),
            Bound::Items(items) => {
                let values: Vec<Reg> = items.iter().map(|&item| self.form.value(lowering, path, item)).collect();
                lowering.make(Op::List, &values)
            }
            Bound::Tree(tree, env) => lowering.tree_value(tree, env, false, self.flow),
        })
    }

    fn perform(&mut self, lowering: &mut Lowering, mut path: Path, action: Action, outcome: &Bindings) {
        let ((rule, parent), flow) = (self.candidates[path.at % self.candidates.len()].clone(), self.flow);
        let around = Env { scope: rule.declared.scope, frame: parent, within: self.form.site.within.clone() };
        let inside = |this: &mut Self, lowering: &mut Lowering, path: &mut Path| {
            let slots = this.slots(lowering, path, &rule, outcome);
            lowering.extended(&around, rule.scope, slots)
        };
        let equal = |lowering: &mut Lowering, one, other| {
            lowering.primitive(primitives::named("equal").expect("a builtin"), &[one, other], flow)
        };
        let (mut done, is_quiet) = (Done::Passed, matches!(action, Action::Converted(_)));
        let holds = match action {
            Action::Conform(id, typed) => return self.conform(lowering, path, id, &typed, &around, outcome.converted),
            Action::Converted(converted) => converted,
            Action::Computed(id, expression) => {
                let (value, expected) =
                    (self.form.value(lowering, &mut path, id), lowering.value_again(&expression, &around, flow));
                equal(lowering, value, expected)
            }
            Action::Same(first, id) => {
                let first = match first {
                    Bound::ByName(id) | Bound::Lazy(id) => Binding::Value(self.form.value(lowering, &mut path, id)),
                    other => self.binding(lowering, &mut path, &rule, &other),
                };
                let first = lowering.joined(Flow { goal: Default::default(), ..flow.clone() }, |this, flow| {
                    this.read_binding(&first, flow)
                });
                let second = self.form.value(lowering, &mut path, id);
                equal(lowering, first, second)
            }
            Action::Guard(condition) => {
                let env = inside(self, lowering, &mut path);
                let holds = lowering.value_again(&condition, &env, flow);
                let refuse = move |_: &mut Runtime, values: &mut [Value]| Runtime::bad_guard(&condition, &values[0]);
                lowering.when(Test::Kinds(Types::BOOLEAN), holds, false, |this| this.refuse(&[holds], flow, refuse));
                holds
            }
            Action::Settle(id) => {
                let Holds::Part(whole, tag, at) = self.form[id].holds else { unreachable!("only a part is settled") };
                let whole = self.form.value(lowering, &mut path, whole);
                lowering.emit(Op::Part(tag, at, true), &[whole], flow);
                lowering.constant(Value::Boolean(true))
            }
            Action::Apart(places) => lowering.are_apart(*places),
            Action::PlaceType(place, typed) => {
                let value = lowering.read_place(&place, flow);
                let ways = lowering.passes(value, &typed.kind, &around, None, flow);
                self.miss(lowering, &Path { has_acted: true, ..path.clone() }, lowering.code.at);
                lowering.code.meet(ways, 1);
                lowering.constant(Value::Boolean(true))
            }
            Action::Default(tree, sees_parameters) => {
                let (env, first) = (
                    if sees_parameters { inside(self, lowering, &mut path) } else { around.clone() },
                    self.form.operands.len(),
                );
                done = Done::Operand(self.form.add_written(lowering, &tree, &env));
                self.form.operands[first..].iter_mut().for_each(|operand| operand.is_derived = true);
                path.is_alone |= sees_parameters;
                lowering.constant(Value::Boolean(true))
            }
        };
        let other = lowering.code.expect(Test::TRUE, holds, true);
        (path.block, path.has_acted) = (lowering.code.at, path.has_acted || !is_quiet);
        self.miss(lowering, &path, other);
        path.done.push(done);
        self.running.push(path);
    }

    fn conform(
        &mut self,
        lowering: &mut Lowering,
        mut path: Path,
        id: Id,
        typed: &crate::context::Typed,
        around: &Env,
        earlier: Option<Reg>,
    ) {
        let (value, kinds) = (self.form.value(lowering, &mut path, id), self.form.kinds(lowering, &path, id));
        let (site, value) = (self.form.site.clone(), lowering.narrowed(value, kinds));
        let converts = self.only_pass.unwrap_or(path.at >= self.candidates.len());
        path.has_acted |= !lowering.is_quiet(&typed.kind, site.scope);
        let earlier = earlier.unwrap_or_else(|| lowering.constant(Value::Boolean(false)));
        let ways = lowering.conform(value, &typed.kind, around, converts.then_some(&site), earlier, self.flow);
        let mut missed = Path { block: lowering.code.at, ..path.clone() };
        let row = lowering.code.meet(ways, 2);
        path.block = lowering.code.at;
        path.done.push(Done::Conformed(row[0], row[1]));
        self.running.push(path);
        self.note_convertible(lowering, &mut missed, typed, kinds);
        self.miss(lowering, &missed, missed.block);
    }

    /// Applies each candidate where it wins, and gives the paths on which none does.
    pub fn finish(mut self, lowering: &mut Lowering) -> Vec<Path> {
        for (mut path, (rule, parent), outcome) in std::mem::take(&mut self.wins) {
            lowering.code.at = path.block;
            let slots = self.slots(lowering, &mut path, &rule, &outcome);
            let (form, site, home) = (self.form.tree.clone(), self.form.site.clone(), self.home.within.clone());
            lowering.apply_rule(Call { rule, slots, parent, form, site, home }, self.flow);
        }
        self.misses
    }
}

impl Lowering<'_> {
    /// Evaluates an operand. Gives the block and register for its value, and if it `catches`, those for its failure.
    pub fn operand(
        &mut self,
        form: &mut Form,
        path: &mut Path,
        id: Id,
        catches: bool,
        flow: &Flow,
    ) -> Vec<(usize, Reg)> {
        let (id, lazy) = (form[id].behind, form.lazy(self, path, id));
        let binding = match (lazy, &form[id].holds) {
            (Some(binding), _) => Binding::Lazy(binding),
            (_, Holds::Argument(argument)) if !form.is_touched(path, id) => Binding::Argument(argument.clone()),
            _ => Binding::Argument(form.resumed(self, path, id)),
        };
        let evaluate = |this: &mut Self, flow: &Flow| {
            this.nested(flow, |this, flow| match binding {
                Binding::Lazy(binding) => this.finish_with(Op::Force(Forcing::Operand), &[binding], flow),
                _ => this.read_binding(&binding, flow),
            })
        };
        if !catches {
            let value = evaluate(self, flow);
            return Vec::from_iter(self.code.at.map(|block| (block, value)));
        }
        let (value, mark) = self.catching(flow, evaluate);
        let passed = self.code.at.map(|block| (block, value));
        let reason = self.handle(mark);
        self.code.mark_cold();
        let failure = self.caught(reason, flow);
        self.code.at.map(|block| (block, failure)).into_iter().chain(passed).collect()
    }

    /// Tries the rules of `groups`, which `home` sees, on the form.
    pub fn select(
        &mut self,
        form: &mut Form,
        path: Path,
        groups: &[Rc<Group>],
        home: &Env,
        after: After,
        flow: &Flow,
    ) -> Vec<Path> {
        let mut selection = Selection::new(self, form, groups, home, flow);
        (selection.after, selection.may_share) = (after, after == After::Mismatch);
        selection.run(self, path);
        selection.finish(self)
    }

    pub fn choose(&mut self, form: &mut Form, path: Path, groups: &[Rc<Group>], home: &Env, subject: Id, flow: &Flow) {
        let mut selection = Selection::new(self, form, groups, home, flow);
        (selection.subject, selection.may_share) = (subject, subject == FORM);
        selection.run(self, path);
        selection.finish(self).into_iter().for_each(|path| self.unmatched(form, path, groups, subject, flow));
    }

    pub fn choose_for(&mut self, tree: &Tree, site: &Env, groups: &[Rc<Group>], home: &Env, flow: &Flow) {
        let (mut form, path) = Form::new(self, tree, site);
        self.choose(&mut form, path, groups, home, FORM, flow);
    }
}
