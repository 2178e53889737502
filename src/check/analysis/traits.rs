//! What evaluating a tree or a rule may do, as far as its names tell. Every answer errs on the safe side.

use rustc_hash::FxHashMap;

use super::Usage;
use super::candidates::{argument_labels, has_inner_shape, reachable_rules};

use super::habits::{Habits, may_retain};
use crate::context::{Body, Control, Declarations, Group, Header, Pattern, Rule, Slot, SlotKind, Type, is_declaration};
use crate::primitives::Nature;
use crate::syntax::{Literal, Name, Table, Word};
use crate::tree::{Head, Kind, Tree};
use crate::value::{RuleId, ScopeId, Types};

#[derive(Clone, Copy, Default, PartialEq)]
pub struct Traits(u16);

impl Traits {
    pub const NONE: Self = Self(0);
    /// It uses a variable that is declared outside it.
    pub const VARIABLES: Self = Self(1);
    pub const ASSIGNS: Self = Self(1 << 1);
    pub const EFFECTS: Self = Self(1 << 2);
    /// It may not end, or take very long.
    pub const UNBOUNDED: Self = Self(1 << 3);
    /// It takes very long only on what is no number.
    pub const REPEATS: Self = Self(1 << 4);
    pub const TAKES_TREES: Self = Self(1 << 5);
    /// It may keep an argument, unevaluated, after it has ended.
    pub const RETAINS: Self = Self(1 << 6);
    /// It may give names to an argument.
    pub const BINDS: Self = Self(1 << 7);
    /// It has `return` or `break` for what is around it.
    pub const LEAVES: Self = Self(1 << 8);
    /// It can see every name around it.
    pub const REFLECTS: Self = Self(1 << 9);
    /// It may test an argument, as written, against a shape of the program's own.
    pub const TESTS_SHAPES: Self = Self(1 << 10);
    /// These two tell what was seen, and not what may be: a builtin with an effect or an assignment to a variable from
    /// outside, and a call of `error`.
    pub const ACTS: Self = Self(1 << 11);
    pub const FAILS: Self = Self(1 << 12);
    pub const ALL: Self = Self((1 << 11) - 1);
    /// What a rule can do only to the arguments that it is given.
    const ON_ARGUMENTS: Self =
        Self(Self::TAKES_TREES.0 | Self::RETAINS.0 | Self::BINDS.0 | Self::TESTS_SHAPES.0 | Self::REFLECTS.0);

    pub fn has(self, other: Self) -> bool {
        self.0 & other.0 != 0
    }

    pub fn without(self, other: Self) -> Self {
        Self(self.0 & !other.0)
    }
}

impl std::ops::BitOr for Traits {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

impl std::ops::BitOrAssign for Traits {
    fn bitor_assign(&mut self, other: Self) {
        self.0 |= other.0;
    }
}

/// Past these sizes the answer is "anything", which keeps checking linear.
pub(super) const MOST_NODES: usize = 2000;
pub(super) const MOST_RULES: usize = 300;

/// What a tree does by itself, the rules that it may call, and the slots that it names.
#[derive(Clone, Default)]
pub struct Scan {
    pub traits: Traits,
    pub callees: Vec<RuleId>,
    pub slots: Vec<std::rc::Rc<Group>>,
    /// The values that it applies or takes a member of, each with its slot if it is a name.
    pub applied: Vec<Option<std::rc::Rc<Group>>>,
    pub has_unknown_names: bool,
}

#[derive(Default)]
pub struct Analysis {
    habits: Habits,
    direct: FxHashMap<RuleId, std::rc::Rc<Scan>>,
    whole: FxHashMap<RuleId, (Traits, bool)>,

    pub(super) usages: FxHashMap<(RuleId, u32), Usage>,
}

/// The left side of `:=`, `+=` and the like.
pub fn assigned(tree: &Tree) -> Option<&Tree> {
    match &tree.kind {
        Kind::Infix(operator, target, _)
            if operator.word.spelling.ends_with('=') && operator.precedence < Table::STATEMENT =>
        {
            Some(target)
        }
        _ => None,
    }
}

impl Analysis {
    pub fn habits(&mut self, tables: &Declarations) -> &Habits {
        if self.habits.read_new_files(tables) {
            (self.direct, self.whole) = Default::default();
        }
        &self.habits
    }

    pub fn scan(&mut self, tables: &mut Declarations, tree: &Tree, scope: ScopeId) -> Scan {
        let mut scan = Scan::default();
        if tree.nodes().nth(MOST_NODES).is_some() {
            return Scan { traits: Traits::ALL, ..scan };
        }
        // The heads that stand for no value: those of local rules, and of clauses such as `if C`.
        let mut heads: Vec<_> = tree.nodes().filter_map(|node| Header::of(node.definition()?.0).core.head()).collect();
        let (&Habits { has_maps, has_callables, .. }, mut waiting) = (self.habits(tables), vec![tree]);
        let (local_rules, mut labels) = (heads.len(), Vec::new());
        while let Some(node) = waiting.pop() {
            if labels.contains(&node.id()) {
                continue;
            } else if let Some((pattern, body)) = node.definition() {
                scan.traits |= if pattern.mentions(Name::LAMBDA) { Traits::NONE } else { Traits::UNBOUNDED };
                scan.traits |= if node.span.is_library() { Traits::NONE } else { Traits::TESTS_SHAPES };
                waiting.extend(pattern.nodes().filter_map(|part| {
                    part.infix(Name::WHEN).or(part.infix(Name::OTHERWISE)).map(|(_, run)| run).or(part.metabox())
                }));
                let builtin = body.prefix(Name::BUILTIN).and_then(Tree::literal).and_then(|name| match name {
                    Literal::Text(name) => crate::primitives::named(&name.value),
                    _ => None,
                });
                if builtin.is_some_and(|builtin| builtin.nature == Nature::Effect) {
                    scan.traits |= Traits::EFFECTS | Traits::ACTS;
                }
                waiting.push(body);
                continue;
            }
            let Some(head) = node.head() else {
                waiting.extend(node.children());
                continue;
            };
            let groups = tables.candidates(scope, head);
            for rule in reachable_rules(tables, &groups, node) {
                heads.extend(rule.pattern.walk().filter_map(|part| {
                    if let Pattern::Shape(shape) = part { shape.only_written.then_some(shape.head) } else { None }
                }));
                scan.traits |= match rule.body {
                    Body::Control(Control::Return | Control::ReturnNothing) => Traits::LEAVES,
                    Body::Control(Control::Evaluate | Control::Context | Control::Super) => Traits::ALL,
                    _ => Traits::NONE,
                };
                scan.callees.push(rule.id);
            }
            scan.slots.extend(groups.iter().find(|group| group.slot.is_some()).cloned());
            let slot_of = |left: &Tree| {
                tables.scope(scope).nearest(Head::Name(left.word()?.name)).filter(|group| group.slot.is_some()).cloned()
            };
            match (&node.kind, node.infix(Name::DOT)) {
                (Kind::Name(word), _) => {
                    scan.has_unknown_names |= groups.is_empty() && word.name != Name::EMPTY && !heads.contains(&head);
                }
                (Kind::Prefix(_, left, right), _) => {
                    let as_name = left.word().and_then(|word| tables.head_as_name(scope, word.name));
                    let is_value = as_name.is_some()
                        || (groups.is_empty() && !heads.contains(&head) && !is_declaration(node))
                        || left.word().is_none();
                    let is_harmless =
                        !has_callables && (right.block(Name::SQUARE).is_some() || left.infix(Name::DOT).is_some());
                    scan.applied.extend((is_value && !is_harmless).then(|| slot_of(left)));
                    if is_value {
                        scan.callees
                            .extend(tables.candidates(scope, Head::Applied).iter().flat_map(|group| &group.rules));
                    }
                    waiting.extend([left, right].into_iter().skip(usize::from(!is_value)));
                    if !is_value && !heads[..local_rules].contains(&head) {
                        labels.extend(argument_labels(tables, node, &groups));
                    }
                }
                (_, Some((left, member))) => {
                    scan.applied.extend((has_maps || !tables.lazy_heads.is_empty()).then(|| slot_of(left)));
                    let methods =
                        member.word().map(|word| tables.candidates(scope, Head::Prefix(word.name))).unwrap_or_default();
                    scan.callees.extend(methods.iter().flat_map(|group| &group.rules));
                    waiting.extend([left, member].into_iter().take(1 + usize::from(member.word().is_none())));
                }
                _ => waiting.extend(node.children()),
            }
        }
        // The prelude's conversions are pure and bounded.
        let conversions = tables.candidates(scope, Head::Conversion);
        scan.callees
            .extend(conversions.iter().filter(|group| group.scope != tables.prelude).flat_map(|group| &group.rules));
        scan.callees.sort();
        scan.callees.dedup();
        scan
    }

    /// What applying a value that is not known may do.
    pub fn applying(&mut self, tables: &Declarations) -> Traits {
        let habits = self.habits(tables);
        let shapes = if habits.has_callables { Traits::TESTS_SHAPES } else { Traits::NONE };
        habits.applying | shapes | Traits::EFFECTS | Traits::VARIABLES | Traits::UNBOUNDED
    }

    fn direct(&mut self, tables: &mut Declarations, id: RuleId) -> std::rc::Rc<Scan> {
        if let Some(known) = self.direct.get(&id) {
            return known.clone();
        }
        let (rule, mut all) = (tables.rule(id), Scan::default());
        let mut trees: Vec<Tree> = rule.body_tree().cloned().into_iter().collect();
        if !rule.is_library() && has_inner_shape(&rule.pattern) {
            all.traits |= Traits::TESTS_SHAPES;
        }
        for pattern in rule.pattern.walk() {
            match pattern {
                Pattern::Guarded(_, guard) => trees.push(guard.condition.clone()),
                Pattern::Computed(expression) => trees.push(expression.clone()),
                Pattern::Optional(parameters) => trees.extend(parameters.iter().filter_map(|one| one.default.clone())),
                Pattern::Tree(..) => all.traits |= Traits::TAKES_TREES,
                Pattern::Lazy(_) => all.traits |= Traits::RETAINS,
                Pattern::Variable(..) => all.traits |= Traits::ASSIGNS,
                Pattern::Shape(shape) if shape.constructor.tag.has_lazy_fields() => {
                    all.traits |= Traits::EFFECTS | Traits::UNBOUNDED
                }
                Pattern::Typed(_, typed) => all.callees.extend(matching_rules(&typed.kind)),
                _ => {}
            }
        }
        all.callees.extend(rule.result.iter().flat_map(|typed| matching_rules(&typed.kind)));
        for tree in &trees {
            let scan = self.scan(tables, tree, rule.scope);
            all.traits |= if rule.has_exit { scan.traits.without(Traits::LEAVES) } else { scan.traits };
            all.callees.extend(scan.callees);
            for group in scan.slots.iter().filter(|group| group.scope != rule.scope) {
                all.traits |= match tables.slot(group).map(|slot| &slot.kind) {
                    Some(SlotKind::Parameter(kinds)) if !kinds.meets(Types::THUNK) => Traits::NONE,
                    Some(SlotKind::Parameter(_) | SlotKind::Exit) => Traits::ALL.without(Traits::ON_ARGUMENTS),
                    _ => Traits::VARIABLES,
                };
            }
            let is_outer = |target: &Tree| {
                target
                    .nodes()
                    .find_map(Tree::word)
                    .and_then(|word| tables.slot_named(rule.declared.scope, word.name))
                    .is_some_and(Slot::is_assignable)
            };
            all.traits |= if tree.nodes().filter_map(assigned).any(is_outer)
                && scan.slots.iter().any(|group| group.scope != rule.scope)
            {
                Traits::ACTS
            } else {
                Traits::NONE
            };
            let is_plain = |group: &Group| {
                tables.slot(group).is_some_and(|slot| !slot.holds().meets(Types::CALLABLE | Types::TERM))
            };
            if !scan.applied.iter().all(|group| group.as_deref().is_some_and(is_plain)) {
                all.traits |= self.applying(tables);
            }
        }
        all.traits |= self.of_body(tables, &rule);
        self.direct.entry(id).or_insert(all.into()).clone()
    }

    fn of_body(&mut self, tables: &Declarations, rule: &Rule) -> Traits {
        let slots = &tables.scope(rule.scope).slots;
        let is_by_name = |word: Word| {
            slots.iter().any(|slot| {
                slot.word == word && matches!(slot.kind, SlotKind::Parameter(kinds) if kinds.meets(Types::THUNK))
            })
        };
        match &rule.body {
            Body::Tree(body) if may_retain(body, is_by_name) => Traits::RETAINS,
            Body::Primitive(primitive) => match primitive.nature {
                Nature::Effect => Traits::EFFECTS | Traits::ACTS,
                _ if primitive.gives == Types::NONE => Traits::FAILS,
                Nature::Compares | Nature::Shows if !tables.lazy_heads.is_empty() => {
                    Traits::EFFECTS | Traits::UNBOUNDED
                }
                Nature::Shows if self.habits(tables).sets_digits => Traits::VARIABLES,
                Nature::Costly if primitive.gives.meets(Types::NUMBER) => Traits::UNBOUNDED,
                Nature::Costly => Traits::REPEATS,
                _ => Traits::NONE,
            },
            Body::Host(_) => self.applying(tables),
            Body::Control(Control::Assign) => Traits::ASSIGNS,
            Body::Control(Control::Case) => Traits::TESTS_SHAPES,
            Body::Control(Control::Bind | Control::Escape | Control::Catch) => Traits::BINDS,
            _ => Traits::NONE,
        }
    }

    /// What a call of the rule may do besides evaluating its arguments, and whether it may lead to the rule again.
    pub fn of_rule(&mut self, tables: &mut Declarations, id: RuleId) -> (Traits, bool) {
        self.habits(tables);
        if let Some(&known) = self.whole.get(&id) {
            return known;
        }
        // Depth first, so that a rule that is met while it is open shows a cycle.
        let (mut traits, mut is_recursive) = (Traits::NONE, false);
        let (mut is_open, mut path) = (FxHashMap::from_iter([(id, true)]), vec![(id, 0)]);
        while let Some((rule, next)) = path.last_mut() {
            let direct = self.direct(tables, *rule);
            traits |= direct.traits;
            let Some(&callee) = direct.callees.get(std::mem::replace(next, *next + 1)) else {
                is_open.insert(*rule, false);
                path.pop();
                continue;
            };
            is_recursive |= callee == id;
            match is_open.get(&callee) {
                Some(true) => traits |= Traits::UNBOUNDED,
                Some(false) => {}
                None if is_open.len() > MOST_RULES => {
                    (traits, is_recursive) = (Traits::ALL, true);
                    break;
                }
                None => {
                    is_open.insert(callee, true);
                    path.push((callee, 0));
                }
            }
        }
        *self.whole.entry(id).or_insert((traits.without(Traits::REFLECTS), is_recursive))
    }
}

pub fn matching_rules(kind: &Type) -> Vec<RuleId> {
    match kind {
        Type::Matching(id) => vec![*id],
        Type::Union(members) => members.iter().flat_map(matching_rules).collect(),
        _ => Vec::new(),
    }
}
