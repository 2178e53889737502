//! Reads a rule's pattern: its parameters, their types, its guards.

use std::rc::Rc;

use super::header::{self, Header};
use super::pattern::{Parameter, fields_of};
use super::{
    Body, Control, Declarations, Declared, Guard, Pattern, Role, Rule, ScopeKind, Shape, Slot, SlotKind, Type, Typed,
};
use crate::source::Diagnostic;
use crate::stack::guarded;
use crate::syntax::{Name, Word};
use crate::tree::{Head, Kind, Tree};
use crate::value::{Constructor, Field, RuleId, Tag, Term, Types, Value};

type Read<T> = Result<T, Diagnostic>;

impl Declarations {
    pub(super) fn analyse(&mut self, id: RuleId) -> Rc<Rule> {
        let declared = self.declared(id).clone();
        let header = Header::of(&declared.pattern);
        let mut reader = Reader {
            tables: self,
            id,
            declared: &declared,
            slots: Vec::new(),
            guards: Vec::new(),
            names_own_type: false,
        };
        let (pattern, result, error) = match reader.whole(&header) {
            Ok((pattern, result)) => (pattern, result, None),
            Err(error) => (Pattern::Never, None, Some(error)),
        };
        let Reader { slots, names_own_type, .. } = reader;
        let parameters = slots.len();
        let has_exit = declared.role != Role::Branch && declared.body_tree().is_some_and(has_return);
        let scope = self.open_scope(declared.scope, ScopeKind::Parameters(id));
        if declared.role != Role::Branch {
            scope.rule = Some(id);
        }
        let exit = has_exit.then(|| Slot { word: Name::RULE_EXIT.word(), span: declared.span(), kind: SlotKind::Exit });
        for slot in slots.into_iter().chain(exit) {
            scope.add_slot(slot);
        }
        let constant = match (&declared.body, header.core.word()) {
            (Body::Constructor, Some(word)) if declared.role == Role::Form => Some(constant_term(word)),
            _ => None,
        };
        let (scope, gives_variable, declared) = (scope.id, header.gives_variable, declared.clone());
        let rule = Rule {
            id,
            declared,
            pattern,
            scope,
            parameters,
            result,
            gives_variable,
            has_exit,
            constant,
            names_own_type,
            error,
        };
        let rule = Rc::new(rule);
        self.rules[id.0 as usize] = Some((rule.declared.clone(), Some(rule.clone())));
        rule
    }
}

fn constant_term(word: Word) -> Value {
    let head = Head::Name(word.name);
    let constructor = Constructor { head, word, tag: Tag::new(head, 0, false), precedence: 0, fields: Vec::new() };
    Value::Term(Term::new(&Rc::new(constructor), &mut []))
}

/// Whether `return` is written in the body, and not in a rule inside it. A branch of `case` is no rule.
fn has_return(body: &Tree) -> bool {
    let mut waiting = vec![body];
    while let Some(tree) = waiting.pop() {
        if tree.is_name(Name::RETURN) {
            return true;
        } else if let Some((subject, branches)) = tree.infix(Name::OF) {
            waiting.push(subject);
            waiting.extend(branches.unbracketed().items().map(|item| item.definition().map_or(item, |(_, body)| body)));
        } else if tree.definition().is_none() {
            waiting.extend(tree.children());
        }
    }
    false
}

fn malformed<T>(tree: &Tree, message: impl Into<String>) -> Read<T> {
    Err(Diagnostic::error(tree.span, message))
}

struct Reader<'a> {
    tables: &'a mut Declarations,
    id: RuleId,
    declared: &'a Declared,
    slots: Vec<Slot>,
    /// The guards that wait for the end of the pattern.
    guards: Vec<Tree>,
    names_own_type: bool,
}

impl Reader<'_> {
    fn whole(&mut self, header: &Header) -> Read<(Pattern, Option<Typed>)> {
        let mut pattern = match self.declared.role {
            Role::Form if header.core.word().is_some() => Pattern::Always,
            Role::Form => self.shape(header.core, true)?,
            Role::Key | Role::Conversion => self.operand(header.classify().2, false)?,
            Role::Branch => self.operand(self.behind(Name::LAMBDA, header.core).unwrap_or(header.core), false)?,
            Role::Type => self.operand(header.core, false)?,
        };
        for condition in std::mem::take(&mut self.guards).iter().chain(header.guards.iter().copied()) {
            pattern = self.guarded(pattern, condition);
        }
        let expected = match self.declared.body {
            Body::Primitive(primitive) => primitive.arity,
            Body::Control(control) => Control::ALL.iter().find(|known| known.1 == control).map_or(0, |known| known.2),
            Body::Host(index) if index < Body::CALLING.len() => Body::CALLING[index].1,
            _ => self.slots.len(),
        };
        if expected != self.slots.len() {
            return malformed(
                header.core,
                format!("this builtin takes {expected} parameters, not {}", self.slots.len()),
            );
        }
        Ok((pattern, header.result.map(|result| self.read_type(result)).transpose()?))
    }

    fn evaluates_everything(&self) -> bool {
        matches!(self.declared.body, Body::Constructor | Body::Primitive(_) | Body::Host(_))
    }

    fn read_type(&mut self, tree: &Tree) -> Read<Typed> {
        let typed = self.tables.read_type(tree, self.declared.scope)?;
        let members = if let Type::Union(members) = &typed.kind { members } else { std::slice::from_ref(&typed.kind) };
        for member in members {
            match member {
                Type::Matching(rule) => self.names_own_type |= self.is_own(*rule),
                Type::Terms(head) => drop(self.constructor(*head)),
                Type::Host(_) => self.names_own_type |= !self.declared.is_library(),
                _ => {}
            }
        }
        Ok(typed)
    }

    fn is_own(&self, rule: RuleId) -> bool {
        let declared = self.tables.declared(rule);
        let mut around = self.tables.enclosing(self.declared.scope);
        !declared.is_library() && around.any(|scope| scope.id == declared.scope)
    }

    /// The nearest constructor with that head.
    fn constructor(&mut self, head: Head) -> Option<Rc<Declared>> {
        let groups = self.tables.scope(self.declared.scope).visible(head);
        let mut rules = groups.flat_map(|group| group.rules.iter().take(CONSTRUCTOR_SEARCH));
        let id = *rules.find(|&&id| matches!(self.tables.declared(id).body, Body::Constructor))?;
        self.names_own_type |= self.is_own(id) && head != Head::Infix(Name::COMMA) && id != self.id;
        Some(self.tables.declared(id).clone())
    }

    fn guarded(&self, pattern: Pattern, condition: &Tree) -> Pattern {
        let named = (0..).zip(&self.slots).filter(|(_, slot)| condition.mentions(slot.word.name));
        let guard = Guard { condition: condition.clone(), named: named.map(|(index, _)| index).collect() };
        Pattern::Guarded(Box::new(pattern), guard)
    }

    fn operand(&mut self, tree: &Tree, under_clause: bool) -> Read<Pattern> {
        if let Some(expression) = tree.metabox() {
            let known = expression.word().and_then(|word| self.named_constant(word, false));
            return Ok(match known.or_else(|| header::constant(expression)) {
                Some(value) => Pattern::Equal(value, tree.clone()),
                None => Pattern::Computed(expression.clone()),
            });
        }
        if let Some(value) = header::constant(tree).or_else(|| self.named_constant(tree.word()?, true)) {
            return Ok(Pattern::Equal(value, tree.clone()));
        }
        if let Some((inner, condition)) = tree.infix(Name::WHEN) {
            let pattern = guarded(|| self.operand(inner, under_clause))?;
            // A guard that names a later parameter waits for it. So does a constructor's, to keep its fields plain.
            let is_later = |node: &Tree| node.span.start >= condition.span.end && node.word().is_some();
            let later = Header::of(&self.declared.pattern).core.nodes().filter(|node| is_later(node));
            if later.count() == 0 || self.evaluates_everything() || self.names_later(condition) {
                self.guards.push(condition.clone());
                return Ok(pattern);
            }
            return Ok(self.guarded(pattern, condition));
        }
        for mode in
            [Name::IN, Name::OUT, Name::INOUT].into_iter().filter(|_| self.declared.role == Role::Form && !under_clause)
        {
            let is_parameter =
                |inner: &&Tree| inner.infix(Name::COLON).map_or(*inner, |(name, _)| name).word().is_some();
            if let Some(inner) = self.behind(mode, tree).filter(is_parameter).filter(|_| !self.evaluates_everything()) {
                return self.with_mode(inner, mode);
            }
        }
        if let Some(inner) = tree.prefix(Name::LITERALLY) {
            return self.literally(inner);
        }
        match (&tree.kind, tree.prefix(Name::VAR)) {
            (Kind::Block(_, child), _) => guarded(|| self.operand(child, under_clause)),
            (Kind::Name(word), _) if word.name == Name::EMPTY => Ok(Pattern::Empty),
            (Kind::Name(_), _) => self.parameter(tree, false),
            (Kind::Prefix(_, keyword, list), Some(_)) if list.infix(Name::COMMA).is_some() => {
                // At the start of a statement, `var` took the whole comma list.
                let mark = |item: &Tree| {
                    Tree::new(
                        Kind::Prefix(crate::tree::Joint::Spaced, keyword.clone(), item.clone()),
                        item.span,
                        item.origin,
                    )
                };
                let first = list.children().next().map(Tree::id);
                self.operand(
                    &list.rebuild(list.origin, |item| if Some(item.id()) == first { mark(item) } else { item.clone() }),
                    false,
                )
            }
            (_, Some(inner)) => self.parameter(inner.unbracketed(), true),
            _ if tree.infix(Name::COLON).is_some() => self.parameter(tree, false),
            (Kind::Infix(operator, ..), _) => self.shape(tree, operator.precedence < self.tables.table.statement),
            (Kind::Prefix(..), _) => self.shape(tree, under_clause),
            (Kind::Postfix(..), _) => self.shape(tree, false),
            _ => Ok(Pattern::Equal(Value::of_tree(tree), tree.clone())),
        }
    }

    /// What follows a word that only marks a pattern, unless the program has forms that start with it.
    fn behind<'t>(&self, word: Name, tree: &'t Tree) -> Option<&'t Tree> {
        tree.prefix(word).filter(|_| !self.tables.has_own_prefix(self.declared.scope, word))
    }

    /// `in X` is `X:value`, and `out X` and `inout X` are `var X`.
    fn with_mode(&mut self, parameter: &Tree, mode: Name) -> Read<Pattern> {
        Ok(match self.parameter(parameter, mode != Name::IN)? {
            Pattern::Any(slot) => {
                self.slots[slot as usize].kind = SlotKind::Parameter(Types::ANY);
                Pattern::Typed(slot, Typed { kind: Type::Kinds(Types::ANY), written: parameter.clone() })
            }
            // What it holds before the call does not count.
            Pattern::Variable(slot, _) if mode == Name::OUT => Pattern::Variable(slot, None),
            other => other,
        })
    }

    fn names_later(&self, condition: &Tree) -> bool {
        let nodes = Header::of(&self.declared.pattern).core.nodes();
        let mut later = nodes.filter(|node| node.span.start >= condition.span.end).filter_map(Tree::word);
        later.any(|word| condition.mentions(word.name) && !self.slots.iter().any(|slot| slot.word == word))
    }

    fn literally(&mut self, inner: &Tree) -> Read<Pattern> {
        let mut pattern = self.operand(inner, false)?;
        let mut next = Some(&mut pattern);
        while let Some(Pattern::Shape(shape)) = next {
            shape.only_written = true;
            next = shape.parts[0].as_mut();
        }
        Ok(pattern)
    }

    /// `true`, `false`, `nil` or a constructor without fields.
    fn named_constant(&mut self, word: Word, exactly: bool) -> Option<Value> {
        if let Some(value) = Value::constant(word.name) {
            return (!exactly || word.spelling == word.name.word().spelling).then_some(value);
        }
        let group = self.tables.scope(self.declared.scope).nearest(Head::Name(word.name))?;
        let declared = self.tables.declared(*group.rules.first()?);
        let own = declared.pattern.word().filter(|own| !exactly || own.spelling == word.spelling)?;
        let is_constructor = matches!(declared.body, Body::Constructor);
        is_constructor.then(|| self.constructor(Head::Name(word.name)).map(|_| constant_term(own)))?
    }

    fn parameter(&mut self, tree: &Tree, is_variable: bool) -> Read<Pattern> {
        let (name, written_type) = tree.infix(Name::COLON).map_or((tree, None), |(name, kind)| (name, Some(kind)));
        let Some(word) = name.word().filter(|word| word.is_alphabetic()) else {
            let error = Diagnostic::error(
                name.span,
                format!("`{}` cannot be a parameter: a parameter is a word", name.brief()),
            );
            let is_wildcard = name.word().is_some_and(|word| word.spelling == "_");
            return Err(if is_wildcard {
                error.spelling("any word matches anything, as `{}` does", name.span, "Other")
            } else {
                error
            });
        };
        if let Some(earlier) = self.slots.iter().position(|slot| slot.word == word) {
            return Ok(Pattern::Same(earlier as u32));
        }
        let slot = self.slots.len() as u32;
        let given = self.declared.typed_names.iter().rev().find(|(name, _)| *name == word.name);
        let (given, is_variable) = match given.map(|(_, kind)| (kind, kind.prefix(Name::VAR))) {
            Some((_, Some(variable))) => (variable.infix(Name::COLON).map(|(_, kind)| kind), true),
            other => (other.map(|(kind, _)| kind), is_variable),
        };
        let written_type = written_type.or(given);
        let is = |mode: &str| written_type.and_then(Tree::word).is_some_and(|word| word.name == Name::new(mode));
        let (pattern, holds) = match written_type {
            _ if is_variable => {
                let typed = written_type.map(|kind| self.read_type(kind)).transpose()?;
                self.slots.push(Slot { word, span: name.span, kind: SlotKind::Reference });
                return Ok(Pattern::Variable(slot, typed));
            }
            Some(_) if is("lazy") => {
                // Code that was compiled before took no field under this head to be lazy.
                self.tables.generation += u64::from(self.tables.lazy_heads.insert(self.declared.head));
                (Pattern::Lazy(slot), Types::ANY | Types::LAZY)
            }
            Some(_) if is("items") => (Pattern::Items(slot), Types::LIST),
            Some(kind) => match self.read_type(kind)? {
                typed @ Typed { kind: Type::Trees(kinds), .. } => (Pattern::Tree(slot, kinds, typed), Types::ANY),
                typed => (Pattern::Typed(slot, typed.clone()), typed.kind.kinds()),
            },
            None if self.evaluates_everything() => {
                (Pattern::Typed(slot, Typed { kind: Type::Kinds(Types::ANY), written: name.clone() }), Types::ANY)
            }
            None => (Pattern::Any(slot), Types::ANY | Types::LAZY),
        };
        self.slots.push(Slot { word, span: name.span, kind: SlotKind::Parameter(holds) });
        Ok(pattern)
    }

    fn shape(&mut self, tree: &Tree, only_written: bool) -> Read<Pattern> {
        let (Some(head), [left, right]) = (tree.head(), tree.operands()) else {
            return malformed(tree, "this is no pattern");
        };
        let is_top = tree.id() == Header::of(&self.declared.pattern).core.id() && self.declared.role == Role::Form;
        let precedence = if let Kind::Infix(operator, ..) | Kind::Postfix(operator, _) = &tree.kind {
            operator.precedence
        } else {
            0
        };
        let is_clause = matches!(head, Head::Infix(_)) && precedence < self.tables.table.statement;
        let is_prefix = matches!(tree.kind, Kind::Prefix(..));
        let has_defaults =
            |list: &Tree| list.unbracketed().comma_items().any(|item| item.infix(Name::OTHERWISE).is_some());
        let parts = guarded(|| -> Read<_> {
            let left = left.filter(|left| !is_prefix || left.word().is_none());
            let left =
                left.map(|left| self.operand(left, is_clause || (is_prefix && head != Head::Applied))).transpose()?;
            let right = match right {
                Some(list) if is_top && is_prefix && has_defaults(list) => Some(self.optional(list.unbracketed())?),
                _ => right.map(|right| self.operand(right, is_clause)).transpose()?,
            };
            Ok([left, right])
        })?;
        let declared = if is_top { None } else { self.constructor(head) };
        let spelt = declared.as_ref().map_or(tree, |declared| Header::of(&declared.pattern).core);
        let is_lazy = |node: &Tree| node.infix(Name::COLON).is_some_and(|(_, kind)| kind.is_name(Name::new("lazy")));
        let fields = fields_of(head, &parts);
        let constructor = Rc::new(Constructor {
            head,
            word: spelt.head_word().unwrap_or(Name::UNNAMED.word()),
            tag: Tag::new(head, fields.len(), !self.tables.lazy_heads.is_empty() && spelt.nodes().any(is_lazy)),
            precedence,
            fields: if matches!(self.declared.body, Body::Constructor) {
                self.field_names(&fields)
            } else {
                Vec::new()
            },
        });
        drop(fields);
        Ok(Pattern::Shape(Box::new(Shape { head, parts, only_written, constructor, written: tree.clone() })))
    }

    fn field_names(&self, patterns: &[&Pattern]) -> Vec<Field> {
        let named = |(at, pattern): (usize, &&Pattern)| match (pattern.unguarded(), pattern.slot()) {
            (Pattern::Shape(inner), _) => {
                let deeper = |field: &Field| Field { path: [&[at], &field.path[..]].concat(), ..field.clone() };
                inner.constructor.fields.iter().map(deeper).collect()
            }
            (_, slot) => Vec::from_iter(slot.map(|slot| Field {
                name: self.slots[slot as usize].word,
                path: vec![at],
                declared: Some((self.id, slot as usize)),
                is_lazy: matches!(pattern.unguarded(), Pattern::Lazy(_)),
                accepts: if let Pattern::Typed(_, typed) = pattern.unguarded() {
                    typed.kind.accepts()
                } else {
                    Types::ANY
                },
                head: match pattern.unguarded() {
                    Pattern::Typed(_, Typed { kind: Type::Terms(head), .. }) => Some(*head),
                    _ => None,
                },
            })),
        };
        patterns.iter().enumerate().flat_map(named).collect()
    }

    fn optional(&mut self, list: &Tree) -> Read<Pattern> {
        let mut parameters = Vec::new();
        for item in list.comma_items() {
            let (item, mut default) =
                item.infix(Name::OTHERWISE).map_or((item, None), |(item, value)| (item, Some(value)));
            if let Some((value, condition)) = default.and_then(|default| default.infix(Name::WHEN)) {
                self.guards.push(condition.clone());
                default = Some(value);
            }
            let pattern = self.operand(item, false)?;
            let name = pattern.slot().map(|slot| self.slots[slot as usize].word);
            parameters.push(Parameter { name, pattern, default: default.cloned() });
        }
        Ok(Pattern::Optional(parameters))
    }
}

/// A constructor stands among the first rules of its head; looking no further keeps a large group linear to declare.
const CONSTRUCTOR_SEARCH: usize = 64;
