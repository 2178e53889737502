//! Chooses among a form's candidates: the first that matches as it is, or else the first that matches with conversions.

use std::rc::Rc;

use smallvec::SmallVec;

use super::matcher::{Attempt, Halt, Matcher, Miss};
use super::operands::{FORM, Id};
use super::{Call, Event, Next};
use crate::context::{Group, Rule};
use crate::tree::Head;
use crate::value::{Cause, Env, Frame, Outcome, Stop};

/// The candidates that a conversion might make match, each with the frame around it.
type Convertible = SmallVec<[(Rc<Rule>, Option<Rc<Frame>>); 4]>;

impl Matcher<'_> {
    /// Tries the rules of `groups`, which `home` sees, on the operand.
    pub fn select(&mut self, groups: &[Rc<Group>], home: &Env, id: Id) -> Outcome<Option<Next>> {
        let wants_reasons = self.runtime.observer.as_ref().is_some_and(|observer| observer.wants_reasons());
        if !groups.is_empty() {
            self.runtime.report(Event::Trying(&self.form))?;
        }
        let mut convertible = Convertible::new();
        for group in groups {
            let parent = self.runtime.tables.frame_of(group, home.frame.as_ref()).cloned();
            let keys = self.runtime.tables.keys(group).filter(|_| !wants_reasons);
            let mut position = 0;
            while let Some(&rule) = group.rules.get(position) {
                let rule = self.runtime.tables.rule(rule);
                match self.try_rule(&rule, parent.as_ref(), id, false)? {
                    Ok(next) => return self.go_past(&rule, groups, home, id, convertible).map(|()| Some(next)),
                    Err(Miss::Type(..)) => convertible.push((rule, parent.clone())),
                    Err(_) => {}
                }
                let run = keys.as_ref().and_then(|keys| keys.run_at(position));
                let key = run.and_then(|run| run.path.iter().try_fold(id, |id, &(_, side)| self.known_part(id, side)));
                position = match run.zip(key.filter(|&key| self.has_value(key))) {
                    Some((run, key)) => run.next(&self[key].value, position),
                    None => position + 1,
                };
            }
        }
        while !convertible.is_empty() {
            let (rule, parent) = convertible.remove(0);
            if let Ok(next) = self.try_rule(&rule, parent.as_ref(), id, true)? {
                return self.go_past(&rule, &[], home, id, convertible).map(|()| Some(next));
            }
        }
        Ok(None)
    }

    /// Tries what stands behind the winner, if an observer asks for that: first the rest of `groups`.
    #[inline]
    fn go_past(
        &mut self,
        winner: &Rule,
        groups: &[Rc<Group>],
        home: &Env,
        id: Id,
        mut convertible: Convertible,
    ) -> Outcome<()> {
        if !self.runtime.observer.as_ref().is_some_and(|observer| observer.wants_all()) {
            return Ok(());
        }
        let all = groups.iter().flat_map(|group| group.rules.iter().map(move |&rule| (group, rule)));
        for (group, rule) in all.skip_while(|(_, rule)| *rule != winner.id).skip(1) {
            let parent = self.runtime.tables.frame_of(group, home.frame.as_ref()).cloned();
            let rule = self.runtime.tables.rule(rule);
            if let Some(Miss::Type(..)) = self.try_behind(&rule, parent.as_ref(), id, false)? {
                convertible.push((rule, parent));
            }
        }
        convertible.iter().try_for_each(|(rule, parent)| self.try_behind(rule, parent.as_ref(), id, true).map(drop))
    }

    /// A failure here is only reported, since a plain run would not meet it.
    fn try_behind(
        &mut self,
        rule: &Rc<Rule>,
        parent: Option<&Rc<Frame>>,
        id: Id,
        with_conversions: bool,
    ) -> Outcome<Option<Miss>> {
        match self.try_rule(rule, parent, id, with_conversions) {
            Ok(Ok(Next::Apply(call))) => {
                self.runtime.report(Event::WouldMatch { rule, with_conversions, slots: &call.slots })?
            }
            Ok(other) => return Ok(other.err()),
            Err(stop) if matches!(*stop.0, Cause::Exit(_)) => {
                self.runtime.report(Event::RuledOut { rule, with_conversions, reason: "trying it ends the program" })?
            }
            Err(stop) => drop(stop.catch()?),
        }
        Ok(None)
    }

    /// Operands that are evaluated on the way keep their values, so the next candidate does not repeat their effects.
    fn try_rule(
        &mut self,
        rule: &Rc<Rule>,
        parent: Option<&Rc<Frame>>,
        id: Id,
        converts: bool,
    ) -> Outcome<Result<Next, Miss>> {
        let mut attempt = Attempt::new(rule, parent, converts);
        attempt.is_repeat = converts;
        match self.test(&rule.pattern, id, &mut attempt) {
            Ok(()) => {
                if self.runtime.observer.is_some() {
                    let (form, subject, env) = (&self.resumed(FORM), &self.resumed(id), &self[id].env.clone());
                    let env = if env.frame.is_some() { env } else { &self.site.clone() };
                    self.runtime.report(Event::Matched { rule, form, subject, env })?;
                }
                let (slots, form, site) = (self.slots(&attempt), self.form.clone(), self.site.clone());
                Ok(Ok(Next::Apply(Box::new(Call {
                    rule: rule.clone(),
                    slots,
                    parent: parent.cloned(),
                    form,
                    site,
                    is_converted: converts,
                }))))
            }
            Err(Halt::Stop(stop)) => {
                if let Cause::Failure(failure) = &*stop.0
                    && self.runtime.observer.as_ref().is_some_and(|observer| observer.wants_reasons())
                {
                    let reason = &format!("trying it fails: {}", failure.diagnostic.message);
                    self.runtime.report(Event::RuledOut { rule, with_conversions: converts, reason })?;
                }
                Err(stop)
            }
            Err(Halt::Miss(miss)) => {
                if self.runtime.observer.as_ref().is_some_and(|observer| observer.wants_reasons()) {
                    let reason = &self.reason(&miss, converts).1;
                    self.runtime.report(Event::RuledOut { rule, with_conversions: converts, reason })?;
                }
                Ok(Err(miss))
            }
        }
    }

    /// The error for a form that none of `groups` matched.
    pub fn unmatched(&mut self, groups: &[Rc<Group>], id: Id) -> Stop {
        match &self.failure {
            Some(failure) => Stop::again(failure),
            None => self.mismatch(groups, id),
        }
    }

    pub fn choose(&mut self, groups: &[Rc<Group>], home: &Env, id: Id) -> Outcome<Next> {
        self.select(groups, home, id)?.ok_or_else(|| self.unmatched(groups, id))
    }

    pub fn operator(&mut self, head: Head) -> Outcome<Next> {
        let site = self.site.clone();
        let groups = self.runtime.tables.candidates(site.scope, head);
        self.choose(&groups, &site, FORM)
    }

    /// A name's rules, up to the first parameter or variable that has it.
    pub fn name(&mut self, groups: &[Rc<Group>], home: &Env) -> Outcome<Next> {
        let (rules, slots) = groups.split_at(groups.iter().take_while(|group| group.slot.is_none()).count());
        match (self.select(rules, home, FORM)?, slots.first()) {
            (Some(next), _) => Ok(next),
            (None, Some(slot)) => self.runtime.read_slot(slot, home),
            (None, None) => Err(self.unmatched(rules, FORM)),
        }
    }
}
