//! Phrase lists: one sentence a line.

use std::collections::HashSet;

use super::built_in;
use super::contexts::{Contexts, heading};
use super::lexer::has_header;
use super::lists::Lists;
use super::syntax::{
    ARROW, Expression, Grammar, Kind, Rule, Source, Tag, WILDCARD, WrittenTag, excerpt,
};
use crate::error::Result;
use crate::language::vocabulary::Vocabulary;

const MAX_LINES: usize = 100_000;

/// Any sign of JSGF counts, so that a broken grammar is reported as one and not as unknown words.
/// A semicolon alone is punctuation, and a name in `<` and `>` alone is a list.
pub(super) fn is_phrase_list(text: &str) -> bool {
    let is_jsgf = |line: &str| {
        let is_statement = line.starts_with("grammar ") || line.contains(['|', '[', '{', '<']);
        let has_equals = line.matches('=').count() > line.matches(ARROW).count();
        (has_equals || line.starts_with("public <") || (is_statement && line.contains(';')))
            || (line.starts_with("//") || line.starts_with("/*"))
    };
    let is_underline = |line: &str| line.chars().all(|c| c == '=');
    !has_header(text) && !lines(text).any(|line| is_jsgf(line) && !is_underline(line))
}

/// A model that spells takes brackets for punctuation, where JSGF's may have been meant.
fn warning(source: Source) -> Option<String> {
    let mut phrases = lines(source.text).filter(|line| heading(line).is_none());
    let bracket = phrases.find_map(|line| {
        let mut brackets = line.match_indices(['[', '{']);
        Some(brackets.find(|&(at, _)| choice(&line[at..]).is_none())?.1)
    })?;
    let message = "in a phrase list, brackets make no word optional and no tag; write a choice as \
                   in `go (left |)`, or JSGF such as `public <move> = go [left];`";
    Some(source.fault(source.offset_of(bracket), message).to_string())
}

pub(super) fn parse<'a>(
    source: Source<'a>,
    context: Option<&str>,
    lists: &Lists,
    vocabulary: &mut dyn Vocabulary,
) -> Result<Grammar<'a>> {
    if let Some(line) = lines(source.text).nth(MAX_LINES) {
        let message = format!(
            "a list may have {MAX_LINES} phrases; write numbers as a range such as 0..99999, and \
             shared parts as rules of JSGF"
        );
        return Err(source.fault(source.offset_of(line), message));
    }
    let (rules, tags, warnings) = (Vec::new(), Vec::new(), Vec::from_iter(warning(source)));
    let mut parser = Parser { source, lists, vocabulary, rules, tags, warnings };
    let (mut seen, mut phrases, mut contexts) = (HashSet::new(), Vec::new(), Contexts::default());
    for line in lines(source.text) {
        parser.vocabulary.expect_unit(false);
        if let Some(names) = heading(line).filter(|_| !parser.vocabulary.has_word(line)) {
            contexts.begin(&names, source, source.offset_of(line))?;
        } else if !contexts.hold_in(context) {
            continue;
        } else if line.contains(['<', '=', '|']) || line.contains("..") {
            phrases.extend(parser.line(line)?);
        } else {
            let words = parser.words(line)?;
            if !words.is_empty() && seen.insert(words.clone()) {
                phrases.push(Expression::phrase(source.offset_of(line), &words));
            }
        }
    }
    if phrases.is_empty() {
        let whole = context.map_or("the grammar".into(), |name| format!("the context {name}"));
        let message = format!("{whole} is empty; write one phrase a line, or JSGF rules");
        return Err(source.fault(0, message));
    }
    let Parser { rules, tags, warnings, .. } = parser;
    Ok(Grammar {
        root: Expression::new(source, 0, Kind::any_of(phrases))?,
        lists: rules.iter().map(|rule| rule.name.clone()).collect(),
        rules,
        tags,
        contexts: contexts.names,
        warnings,
    })
}

struct Parser<'a, 'p> {
    source: Source<'a>,
    lists: &'p Lists,
    vocabulary: &'p mut dyn Vocabulary,
    /// One for each list that is used.
    rules: Vec<Rule<'a>>,
    tags: Vec<WrittenTag<'a>>,
    warnings: Vec<String>,
}

impl Parser<'_, '_> {
    /// One that may have more than words. None if it has nothing.
    fn line(&mut self, line: &str) -> Result<Option<Expression>> {
        let (source, offset) = (self.source, self.source.offset_of(line));
        let (phrase, intent) = match line.split_once(ARROW) {
            Some((phrase, intent)) => (phrase.trim(), Some(intent.trim())),
            None => (line, None),
        };
        let items = match outer_parts(phrase, " | ") {
            parts if parts.len() > 1 => vec![self.any_of(&parts, 0)?],
            _ => self.items(phrase, 0)?,
        };
        let sentence =
            (!items.is_empty()).then(|| Expression::new(source, offset, Kind::Sequence(items)));
        match (sentence.transpose()?, intent) {
            (sentence, None) => Ok(sentence),
            (Some(sentence), Some(intent)) if !intent.is_empty() => {
                let tag = Tag::Set { slot: None, value: Some(intent.into()) };
                sentence.tagged(tag, source, &mut self.tags).map(Some)
            }
            _ => {
                Err(source.fault(offset, "`=>` needs a phrase and an intent, as in `halt => stop`"))
            }
        }
    }

    fn any_of(&mut self, phrases: &[&str], depth: usize) -> Result<Expression> {
        let (source, offset) = (self.source, self.source.offset_of(phrases[0]));
        source.check_depth(offset, depth)?;
        let one = |own: &&str| {
            Expression::new(source, offset, Kind::Sequence(self.items(own.trim(), depth + 1)?))
        };
        Expression::new(
            source,
            offset,
            Kind::any_of(phrases.iter().map(one).collect::<Result<_>>()?),
        )
    }

    fn items(&mut self, phrase: &str, depth: usize) -> Result<Vec<Expression>> {
        // A model may have the whole of it as one word.
        let is_one_word = !phrase.contains('<') && self.vocabulary.has_word(phrase);
        let (mut items, mut plain, mut rest) = (Vec::new(), phrase, phrase);
        while !rest.is_empty() && !is_one_word {
            let end = match rest.starts_with('<') {
                true => rest.find('>').map(|close| close + 1),
                false => choice(rest)
                    .map(|inside| inside.len() + 2)
                    .or_else(|| rest.find(|c: char| c.is_whitespace() || c == '<')),
            };
            let (token, after) = rest.split_at(end.unwrap_or(rest.len()));
            if let Some(item) = self.item(token, depth)? {
                items.extend(self.phrase(&plain[..plain.len() - rest.len()])?);
                items.push(item);
                self.vocabulary.expect_unit(true);
                plain = after;
            }
            rest = after.trim_start();
        }
        items.extend(self.phrase(plain)?);
        Ok(items)
    }

    /// A choice, a range, a wildcard, a list or a built-in rule; None for a word.
    fn item(&mut self, token: &str, depth: usize) -> Result<Option<Expression>> {
        let (source, offset) = (self.source, self.source.offset_of(token));
        let mut parts = outer_parts(choice(token).unwrap_or(token), "|");
        if parts.len() > 1 {
            parts.extend(token.starts_with('[').then_some(&token[..0]));
            return self.any_of(&parts, depth).map(Some);
        }
        let Some(name) = token.strip_prefix('<') else {
            return Expression::range(token, Some(&*self.vocabulary), source, offset);
        };
        let unclosed = || source.fault(offset, "the list's name is not closed; add `>`");
        let name = name.strip_suffix('>').ok_or_else(unclosed)?.trim();
        if name == WILDCARD {
            return Expression::new(source, offset, Kind::Wildcard).map(Some);
        }
        if !self.lists.contains_key(name)
            && let Some(rule) =
                built_in::rule(name, (source, offset), self.vocabulary, &mut self.tags)?
        {
            return Ok(Some(rule));
        }
        let item = Expression::new(source, offset, Kind::Reference(self.rule(name, offset)?))?;
        let tag = Tag::Set { slot: Some(name.into()), value: None };
        item.tagged(tag, source, &mut self.tags).map(Some)
    }

    fn rule(&mut self, name: &str, offset: usize) -> Result<usize> {
        if let Some(rule) = self.rules.iter().position(|rule| rule.name == name) {
            return Ok(rule);
        }
        let source = self.source;
        let Some(list) = self.lists.get(name) else {
            let message = format!(
                "no list <{}> was given; give it in the option `lists`, or write JSGF rules such \
                 as `public <command> = lights on;`",
                excerpt(name)
            );
            return Err(source.fault(offset, message));
        };
        let body = list.expression(
            name,
            (source, offset),
            self.vocabulary,
            &mut self.tags,
            &mut self.warnings,
        )?;
        self.rules.push(Rule { name: name.into(), body, source });
        Ok(self.rules.len() - 1)
    }

    fn phrase(&mut self, text: &str) -> Result<Option<Expression>> {
        let words = self.words(text.trim())?;
        Ok((!words.is_empty()).then(|| Expression::phrase(self.source.offset_of(text), &words)))
    }

    fn words(&mut self, text: &str) -> Result<Vec<usize>> {
        let source = self.source;
        self.vocabulary.phrase(text, &|word, why| source.fault(source.offset_of(word), why))
    }
}

fn lines(text: &str) -> impl Iterator<Item = &str> {
    let lines = text.split(['\n', '\r']);
    lines.map(|line| without_comment(line).trim()).filter(|line| !line.is_empty())
}

/// A `#` inside a word, as in `c#`, starts no comment, and nor does that of `bay #4`.
pub(super) fn without_comment(line: &str) -> &str {
    let is_comment = |&(before, after): &(&str, &str)| {
        let follows_word =
            before.strip_suffix(' ').is_some_and(|own| own.ends_with(|c: char| !c.is_whitespace()));
        before.chars().next_back().is_none_or(char::is_whitespace)
            && !(follows_word && after[1..].starts_with(char::is_numeric))
    };
    let mut places = line.match_indices('#').map(|(offset, _)| line.split_at(offset));
    places.find(is_comment).map_or(line, |(before, _)| before)
}

/// Each character's byte, and how many brackets are open after it.
fn depths(text: &str) -> impl Iterator<Item = (usize, i32)> {
    text.char_indices().scan(0, |depth, (at, own)| {
        *depth += i32::from(matches!(own, '(' | '[')) - i32::from(matches!(own, ')' | ']'));
        Some((at, *depth))
    })
}

/// Between the bars that are in no brackets.
fn outer_parts<'t>(text: &'t str, bar: &str) -> Vec<&'t str> {
    let (mut parts, mut start) = (Vec::new(), 0);
    for (at, depth) in depths(text) {
        if depth == 0 && at >= start && text[at..].starts_with(bar) {
            parts.push(&text[start..at]);
            start = at + bar.len();
        }
    }
    parts.push(&text[start..]);
    parts
}

/// What is inside the brackets that the text begins with, if it has a bar, as `(on | off)` does.
fn choice(text: &str) -> Option<&str> {
    let (close, _) = depths(text).find(|&(_, depth)| depth <= 0)?;
    let inside = text.get(1..close).filter(|_| text.starts_with(['(', '[']))?;
    (outer_parts(inside, "|").len() > 1).then_some(inside)
}
