//! Expands rules into a network.

use std::collections::BTreeSet;
use std::ops::RangeInclusive;

use super::network::{Edge, Label, Network};
use super::range::NumberRange;
use super::syntax::{Expression, Grammar, Kind, Source, excerpt};
use super::{MAX_EXPANDED_ITEMS, numbers, numbers_by_rule};
use crate::error::Result;
use crate::language::vocabulary::Vocabulary;

/// With the warnings that only the model's words can give.
pub(super) fn compile(
    source: Source,
    grammar: &Grammar,
    vocabulary: &mut dyn Vocabulary,
) -> Result<(Network, BTreeSet<String>)> {
    let tags = grammar.tags.iter().map(|written| written.tag.clone()).collect();
    let network = Network { tags, lists: grammar.lists.clone(), ..Network::default() };
    let (active, items, warnings) = Default::default();
    let mut compiler = Compiler { source, grammar, vocabulary, network, active, items, warnings };
    let (start, end) = (compiler.state(), compiler.state());
    let place = Place { from: start, to: end, log_weight: 0.0, depth: 0, first_tail_rule: 0 };
    compiler.expand(&grammar.root, place)?;
    Ok((Network { start, end, ..compiler.network }, compiler.warnings))
}

/// Where an expression goes. It adds no edge into `from` or out of `to`, so alternatives can
/// share both.
#[derive(Clone, Copy)]
struct Place {
    from: usize,
    to: usize,
    /// Paid on leaving `from`.
    log_weight: f64,
    depth: usize,
    /// The active rules from this index on have nothing left to match after the expression.
    first_tail_rule: usize,
}

struct ActiveRule {
    rule: usize,
    entry: usize,
}

struct Compiler<'a> {
    /// Of the rule being expanded.
    source: Source<'a>,
    grammar: &'a Grammar<'a>,
    vocabulary: &'a mut dyn Vocabulary,
    network: Network,
    /// The rules being expanded, outermost first.
    active: Vec<ActiveRule>,
    items: usize,
    warnings: BTreeSet<String>,
}

impl Compiler<'_> {
    fn expand(&mut self, expression: &Expression, place: Place) -> Result<()> {
        let place = Place { depth: place.depth + 1, ..place };
        self.check_limits(expression.offset, place.depth)?;
        match &expression.kind {
            Kind::Word(word) => self.cross(place, Label::Word(*word)),
            Kind::Unread(text) => {
                let (source, offset) = (self.source, expression.offset);
                let words = self.vocabulary.phrase(text, &|_, why| source.fault(offset, why))?;
                self.expand(&Expression::phrase(offset, &words), place)?;
            }
            Kind::Reference(rule) => self.reference(*rule, expression.offset, place)?,
            Kind::Wildcard => self.wildcard(place),
            Kind::Range(range) => self.range(*range, expression.offset, place)?,
            Kind::Amount(amount) => self.cross(place, Label::Amount(*amount)),
            Kind::Sequence(items) => self.sequence(items, place)?,
            Kind::Alternatives(items) => {
                self.network.is_weighted |= items.iter().any(|item| item.0 != items[0].0);
                for (log_weight, item) in items {
                    self.expand(
                        item,
                        Place { log_weight: place.log_weight + log_weight, ..place },
                    )?;
                }
            }
            Kind::Optional(item) => {
                self.expand(item, place)?;
                self.cross(place, Label::Epsilon);
            }
            Kind::Repeated { item, at_least_once } => self.repeat(item, *at_least_once, place)?,
            Kind::Counted { items, lengths } => self.counted(items, lengths, place)?,
            Kind::Tagged { item, tag } => {
                let inside = self.span(place, Some(*tag));
                self.expand(item, inside)?;
            }
        }
        Ok(())
    }

    fn sequence(&mut self, items: &[Expression], mut place: Place) -> Result<()> {
        let Some((last, leading)) = items.split_last() else {
            self.cross(place, Label::Epsilon);
            return Ok(());
        };
        for item in leading {
            let to = self.state();
            self.expand(item, Place { to, first_tail_rule: self.active.len(), ..place })?;
            place = Place { from: to, log_weight: 0.0, ..place };
        }
        self.expand(last, place)
    }

    fn repeat(&mut self, item: &Expression, at_least_once: bool, place: Place) -> Result<()> {
        let (from, to) = (self.state(), self.state());
        self.cross(Place { to: from, ..place }, Label::Epsilon);
        let first_tail_rule = self.active.len();
        self.expand(item, Place { from, to, log_weight: 0.0, first_tail_rule, ..place })?;
        self.link(to, from, Label::Epsilon);
        // Leaving `*` from the top of the loop needs no bypass, and lets the loop shrink to a state.
        self.link(if at_least_once { to } else { from }, place.to, Label::Epsilon);
        Ok(())
    }

    /// A state for each count so far.
    fn counted(
        &mut self,
        items: &[(usize, Expression)],
        lengths: &RangeInclusive<usize>,
        place: Place,
    ) -> Result<()> {
        let states = Vec::from_iter((0..=*lengths.end()).map(|_| self.state()));
        self.cross(Place { to: states[0], ..place }, Label::Epsilon);
        for (count, &from) in states.iter().enumerate() {
            for (more, item) in items.iter().filter(|(more, _)| count + more < states.len()) {
                self.expand(
                    item,
                    Place { from, to: states[count + more], log_weight: 0.0, ..place },
                )?;
            }
            if lengths.contains(&count) {
                self.link(from, place.to, Label::Epsilon);
            }
        }
        Ok(())
    }

    /// Any number of stretches of speech. Of a typed sentence it takes as few words as it can.
    fn wildcard(&mut self, place: Place) {
        let (word, inside) = (self.vocabulary.wildcard(), self.state());
        self.network.wildcard = Some(word);
        self.cross(Place { to: inside, ..place }, Label::Wildcard);
        self.link(inside, place.to, Label::Epsilon);
        self.link(inside, inside, Label::Word(word));
    }

    fn range(&mut self, numbers: NumberRange, offset: usize, place: Place) -> Result<()> {
        let (spoken, warning) = match self.vocabulary.number_rules() {
            Some(rules) => (
                numbers_by_rule::spoken(numbers, &rules, self.vocabulary, self.source, offset)?,
                None,
            ),
            None => numbers::spoken(numbers, self.vocabulary, self.source, offset)?,
        };
        self.warnings.extend(warning);
        self.vocabulary.expect_unit(true);
        let (from, to, range) = (self.state(), self.state(), self.network.ranges.len());
        self.network.ranges.push(numbers);
        self.cross(Place { to: from, ..place }, Label::BeginNumber);
        self.link(from, to, Label::Numeral { range });
        self.link(to, place.to, Label::EndNumber { range });
        self.expand(&spoken, Place { from, to, log_weight: 0.0, ..place })
    }

    fn reference(&mut self, rule: usize, offset: usize, place: Place) -> Result<()> {
        let definition = &self.grammar.rules[rule];
        match self.active.iter().position(|active| active.rule == rule) {
            None => {
                let inside = self.span(place, None);
                self.active.push(ActiveRule { rule, entry: inside.from });
                let outer = std::mem::replace(&mut self.source, definition.source);
                self.expand(&definition.body, inside)?;
                self.source = outer;
                self.active.pop();
            }
            Some(index) if index >= place.first_tail_rule => {
                self.cross(Place { to: self.active[index].entry, ..place }, Label::Epsilon);
            }
            Some(_) => {
                let message = format!(
                    "<{}> refers to itself with more to follow, and only right recursion is \
                     supported; put the reference last, or repeat with `*` or `+`",
                    excerpt(&definition.name)
                );
                return Err(self.source.fault(offset, message));
            }
        }
        Ok(())
    }

    /// Brackets `place` with the marks of a span, and returns the place between them.
    fn span(&mut self, place: Place, tag: Option<usize>) -> Place {
        let (from, to) = (self.state(), self.state());
        self.cross(Place { to: from, ..place }, Label::Open { span: from, tag });
        self.link(to, place.to, Label::Close { span: from });
        Place { from, to, log_weight: 0.0, ..place }
    }

    fn check_limits(&mut self, offset: usize, depth: usize) -> Result<()> {
        self.items += 1;
        if self.items > MAX_EXPANDED_ITEMS {
            let message = format!(
                "the grammar expands to more than {MAX_EXPANDED_ITEMS} items; shorten it, or \
                 refer to large rules in fewer places"
            );
            return Err(self.source.fault(offset, message));
        }
        self.source.check_depth(offset, depth)
    }

    fn state(&mut self) -> usize {
        self.network.outgoing.push(Vec::new());
        self.network.outgoing.len() - 1
    }

    fn cross(&mut self, Place { from, to, log_weight, .. }: Place, label: Label) {
        self.network.outgoing[from].push(Edge { from, to, label, log_weight });
    }

    fn link(&mut self, from: usize, to: usize, label: Label) {
        self.network.outgoing[from].push(Edge { from, to, label, log_weight: 0.0 });
    }
}
