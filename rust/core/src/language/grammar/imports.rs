//! Joins a JSGF grammar with those that it imports or refers to.

use std::collections::hash_map::Entry;
use std::collections::{BTreeMap, HashMap};

use super::built_in;
use super::jsgf::{self, Import, NamedRule, Unit, is_short_for};
use super::lists::Lists;
use super::syntax::{Expression, Grammar, Kind, Rule, Source, Tag, WrittenTag, excerpt, nearest};
use crate::error::{Error, Result};
use crate::language::spelling::fold;
use crate::language::vocabulary::Vocabulary;

/// The texts of JSGF grammars, by the names under which others import them.
pub type Imports = BTreeMap<String, String>;

/// The names of the grammars that this one needs. A text with a fault needs none.
pub fn imported_names(text: &str) -> Vec<String> {
    let unit =
        Source::new(text).and_then(|source| jsgf::parse(source, None, None, 0, &mut Vec::new()));
    unit.iter().flat_map(needs).map(|(name, _)| name).collect()
}

pub(super) fn link<'a>(
    source: Source<'a>,
    context: Option<&str>,
    imports: &'a Imports,
    lists: &Lists,
    vocabulary: &mut dyn Vocabulary,
) -> Result<Grammar<'a>> {
    let mut tags = Vec::new();
    let main = jsgf::parse(source, context, Some(vocabulary), 0, &mut tags)?;
    let mut library = Library::load(main, imports, &mut tags)?;
    // A list takes the place of the rules that have its name.
    let mut used = Vec::new();
    for Unit { source, rules, .. } in &mut library.units {
        for NamedRule { name, first_offset, body, .. } in rules {
            if let Some(list) = lists.get(name) {
                let (place, warnings) = ((*source, *first_offset), &mut library.warnings);
                *body = Some(list.expression(name, place, vocabulary, &mut tags, warnings)?);
                used.push(name.clone());
            }
        }
    }
    let mut aliases = Vec::new();
    for unit in &library.units {
        for import in &unit.imports {
            library.check(unit, import)?;
        }
        for rule in unit.rules.iter().filter(|rule| rule.body.is_none()) {
            let (source, offset) = (unit.source, rule.first_offset);
            aliases.push(match library.resolve(unit, rule) {
                Ok(target) => Expression::new(source, offset, Kind::Reference(target))?,
                Err(fault) => built_in::rule(&rule.name, (source, offset), vocabulary, &mut tags)?
                    .ok_or(fault)?,
            });
        }
    }
    let root = public_rules(&library.units[0], &mut tags)?;
    let contexts = std::mem::take(&mut library.units[0].contexts.names);
    let (mut rules, mut aliases) = (Vec::new(), aliases.into_iter());
    for Unit { source, rules: own, .. } in library.units {
        for NamedRule { name, body, .. } in own {
            rules.extend(body.or_else(|| aliases.next()).map(|body| Rule { name, body, source }));
        }
    }
    Ok(Grammar { root, rules, tags, lists: used, contexts, warnings: library.warnings })
}

/// Only the main grammar's may be spoken.
fn public_rules<'a>(main: &Unit<'a>, tags: &mut Vec<WrittenTag<'a>>) -> Result<Expression> {
    let (source, mut items) = (main.source, Vec::new());
    for &(offset, rule) in &main.public {
        let item = Expression::new(source, offset, Kind::Reference(rule))?;
        items.push(item.tagged(Tag::DefaultIntent(main.rules[rule].name.clone()), source, tags)?);
    }
    let Some(&(offset, _)) = main.public.first() else {
        return Err(source.fault(
            main.body_offset,
            "the grammar has no public rule; put `public` before each rule that may be spoken",
        ));
    };
    Expression::new(source, offset, Kind::any_of(items))
}

/// Each grammar's name, and the byte at which it is asked for.
fn needs(unit: &Unit) -> Vec<(String, usize)> {
    let mut needs: Vec<_> =
        unit.imports.iter().map(|import| (import.grammar.clone(), import.offset)).collect();
    for rule in &unit.rules {
        if let Some((qualifier, _)) = rule.name.rsplit_once('.')
            && meant_by(unit, qualifier) == [qualifier]
        {
            needs.push((qualifier.into(), rule.first_offset));
        }
    }
    needs
}

/// The grammars that a qualifier may stand for. A full name needs no import.
fn meant_by<'u>(unit: &'u Unit, qualifier: &'u str) -> Vec<&'u str> {
    let imported = unit.imports.iter().map(|import| import.grammar.as_str());
    let longer: Vec<_> = imported.filter(|name| is_short_for(qualifier, name)).collect();
    if longer.is_empty() || longer.contains(&qualifier) { vec![qualifier] } else { longer }
}

/// The main grammar, and then all that it leads to, each once.
struct Library<'a> {
    units: Vec<Unit<'a>>,
    numbers: HashMap<String, usize>,
    warnings: Vec<String>,
}

impl<'a> Library<'a> {
    fn load(main: Unit<'a>, imports: &'a Imports, tags: &mut Vec<WrittenTag<'a>>) -> Result<Self> {
        let (mut rules, mut next) = (main.rules.len(), 0);
        let (mut units, mut numbers, mut warnings) = (vec![main], HashMap::new(), Vec::new());
        while let Some((importer, wanted)) = units.get(next).map(|unit| (unit.source, needs(unit)))
        {
            next += 1;
            for (name, offset) in wanted {
                let Entry::Vacant(number) = numbers.entry(name.clone()) else { continue };
                if let Some((key, text)) = imports.get_key_value(&name) {
                    let unit =
                        jsgf::parse(importer.import(offset, key, text)?, None, None, rules, tags)?;
                    rules += unit.rules.len();
                    warnings.extend(
                        misnamed(&name, &unit).map(|why| importer.fault(offset, why).to_string()),
                    );
                    number.insert(units.len());
                    units.push(unit);
                } else if is_short_for(&name, units[0].name) {
                    number.insert(0);
                } else {
                    return Err(importer.fault(offset, missing(&name)));
                }
            }
        }
        Ok(Self { units, numbers, warnings })
    }

    fn unit(&self, name: &str) -> &Unit<'a> {
        &self.units[self.numbers[name]]
    }

    fn check(&self, unit: &Unit, Import { grammar, rule, offset }: &Import) -> Result<()> {
        match rule {
            Some(rule) if self.unit(grammar).exported(rule).is_none() => {
                Err(self.unavailable(unit, *offset, rule, &[grammar.as_str()], false))
            }
            _ => Ok(()),
        }
    }

    /// The number of a rule that `unit` does not define. An import by name wins over one by `*`.
    fn resolve(&self, unit: &Unit, rule: &NamedRule) -> Result<usize> {
        let imported = |wanted: Option<&str>| {
            let imports = unit.imports.iter().filter(|import| import.rule.as_deref() == wanted);
            imports.map(|import| import.grammar.as_str()).collect::<Vec<_>>()
        };
        let (grammars, name) = match rule.name.rsplit_once('.') {
            Some((qualifier, name)) => (meant_by(unit, qualifier), name),
            None => match imported(Some(&rule.name)) {
                none if none.is_empty() => (imported(None), rule.name.as_str()),
                named => (named, rule.name.as_str()),
            },
        };
        let mut found =
            grammars.iter().filter_map(|&own| Some((own, self.unit(own).exported(name)?)));
        let Some((first, number)) = found.next() else {
            return Err(self.unavailable(
                unit,
                rule.first_offset,
                name,
                &grammars,
                name == rule.name,
            ));
        };
        let Some((second, _)) = found.find(|other| other.1 != number) else { return Ok(number) };
        let [name, first, second] = [name, first, second].map(excerpt);
        let message = format!(
            "<{name}> is imported from two grammars; write <{first}.{name}> or <{second}.{name}>"
        );
        Err(unit.source.fault(rule.first_offset, message))
    }

    /// The fault for a rule that these grammars, and with `is_local` the unit itself, do not offer.
    fn unavailable(
        &self,
        unit: &Unit,
        offset: usize,
        name: &str,
        grammars: &[&str],
        is_local: bool,
    ) -> Error {
        let shown = excerpt(name);
        if let Some(owner) = grammars.iter().find(|own| self.unit(own).defined().any(|n| n == name))
        {
            let message = format!(
                "<{shown}> is private to the grammar {}; put `public` before it there",
                excerpt(owner)
            );
            return unit.source.fault(offset, message);
        }
        let offered = grammars.iter().flat_map(|own| self.unit(own).defined());
        let names = unit.defined().filter(|_| is_local).chain(offered);
        let built_in = ["NULL", "VOID"].into_iter().find(|own| own.eq_ignore_ascii_case(name));
        let near = excerpt(built_in.or_else(|| nearest(name, names)).unwrap_or("NULL"));
        let place = if is_local { String::new() } else { format!(" in {}", excerpt(grammars[0])) };
        let message = format!(
            "<{shown}> is not defined{place}; the nearest rule is <{near}>. Correct the name or \
             define it"
        );
        unit.source.fault(offset, message)
    }
}

fn misnamed(name: &str, unit: &Unit) -> Option<String> {
    let [wanted, own] = [name, unit.name].map(fold);
    (!own.is_empty() && !is_short_for(&wanted, &own) && !is_short_for(&own, &wanted)).then(|| {
        let [wanted, own] = [name, unit.name].map(excerpt);
        format!(
            "the grammar found for {wanted} calls itself {own}; if it is the right one, rename it"
        )
    })
}

fn missing(name: &str) -> String {
    let file = excerpt(name.rsplit('.').next().unwrap_or(name));
    format!(
        "this needs another grammar, {}, which was not found; put {file}.gram in the main \
         grammar's folder or, in Rust and C, its text in the option `imports`",
        excerpt(name)
    )
}
