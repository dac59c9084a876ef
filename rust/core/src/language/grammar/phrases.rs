//! Phrase lists: one sentence a line.

use std::collections::HashSet;

use super::lexer::has_header;
use super::lists::Lists;
use super::syntax::{
    ARROW, Expression, Grammar, Kind, Rule, Source, Tag, WILDCARD, WrittenTag, excerpt,
};
use crate::error::Result;
use crate::language::vocabulary::Vocabulary;

/// Any sign of JSGF counts, so that a broken grammar is reported as one and not as unknown words.
/// A semicolon alone is punctuation, and a name in `<` and `>` alone is a list.
pub(super) fn is_phrase_list(source: Source) -> bool {
    let is_jsgf = |line: &str| {
        let is_statement = line.starts_with("grammar ") || line.contains(['|', '[', '{', '<']);
        let has_equals = line.matches('=').count() > line.matches(ARROW).count();
        (has_equals || line.starts_with("public <") || (is_statement && line.contains(';')))
            || (line.starts_with("//") || line.starts_with("/*"))
    };
    !has_header(source.text) && !lines(source).any(is_jsgf)
}

/// A model that spells takes brackets for punctuation, where JSGF's may have been meant.
fn warning(source: Source) -> Option<String> {
    let bracket = lines(source).find_map(|line| line.matches(['[', '{']).next())?;
    let message = "in a phrase list, brackets make no word optional and no tag; write each phrase \
                   on its own line, or JSGF such as `public <move> = go [left];`";
    Some(source.fault(source.offset_of(bracket), message).to_string())
}

pub(super) fn parse<'a>(
    source: Source<'a>,
    lists: &Lists,
    vocabulary: &mut dyn Vocabulary,
) -> Result<Grammar<'a>> {
    let (rules, tags) = Default::default();
    let mut parser = Parser { source, lists, vocabulary, rules, tags };
    let (mut seen, mut phrases) = (HashSet::new(), Vec::new());
    for line in lines(source) {
        if line.contains(['<', '=']) || line.contains("..") {
            phrases.extend(parser.line(line)?);
        } else {
            let words = parser.words(line)?;
            if !words.is_empty() && seen.insert(words.clone()) {
                phrases.push(Expression::phrase(source.offset_of(line), &words));
            }
        }
    }
    if phrases.is_empty() {
        return Err(source.fault(0, "the grammar is empty; write one phrase a line, or JSGF rules"));
    }
    let Parser { rules, tags, .. } = parser;
    Ok(Grammar {
        root: Expression::new(source, 0, Kind::any_of(phrases))?,
        lists: rules.iter().map(|rule| rule.name.clone()).collect(),
        rules,
        tags,
        warnings: warning(source).into_iter().collect(),
    })
}

struct Parser<'a, 'p> {
    source: Source<'a>,
    lists: &'p Lists,
    vocabulary: &'p mut dyn Vocabulary,
    /// One for each list that is used.
    rules: Vec<Rule<'a>>,
    tags: Vec<WrittenTag<'a>>,
}

impl Parser<'_, '_> {
    /// One that may have more than words. None if it has nothing.
    fn line(&mut self, line: &str) -> Result<Option<Expression>> {
        let (source, offset) = (self.source, self.source.offset_of(line));
        let (phrase, intent) = match line.split_once(ARROW) {
            Some((phrase, intent)) => (phrase.trim(), Some(intent.trim())),
            None => (line, None),
        };
        let items = self.items(phrase)?;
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

    fn items(&mut self, phrase: &str) -> Result<Vec<Expression>> {
        // A model may have the whole of it as one word.
        let is_one_word = !phrase.contains('<') && self.vocabulary.has_word(phrase);
        let (mut items, mut plain, mut rest) = (Vec::new(), phrase, phrase);
        while !rest.is_empty() && !is_one_word {
            let end = match rest.starts_with('<') {
                true => rest.find('>').map(|close| close + 1),
                false => rest.find(|c: char| c.is_whitespace() || c == '<'),
            };
            let (token, after) = rest.split_at(end.unwrap_or(rest.len()));
            if let Some(item) = self.item(token)? {
                items.extend(self.phrase(&plain[..plain.len() - rest.len()])?);
                items.push(item);
                plain = after;
            }
            rest = after.trim_start();
        }
        items.extend(self.phrase(plain)?);
        Ok(items)
    }

    /// A range, a wildcard or a list; None for a word.
    fn item(&mut self, token: &str) -> Result<Option<Expression>> {
        let (source, offset) = (self.source, self.source.offset_of(token));
        let Some(name) = token.strip_prefix('<') else {
            return Expression::range(token, Some(&*self.vocabulary), source, offset);
        };
        let unclosed = || source.fault(offset, "the list's name is not closed; add `>`");
        let name = name.strip_suffix('>').ok_or_else(unclosed)?.trim();
        if name == WILDCARD {
            return Expression::new(source, offset, Kind::Wildcard).map(Some);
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
        let body = list.expression(name, (source, offset), self.vocabulary, &mut self.tags)?;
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

fn lines(source: Source<'_>) -> impl Iterator<Item = &str> {
    let lines = source.text.split(['\n', '\r']);
    lines.map(|line| without_comment(line).trim()).filter(|line| !line.is_empty())
}

/// A `#` inside a word, as in `c#`, starts no comment.
fn without_comment(line: &str) -> &str {
    line.match_indices('#')
        .map(|(offset, _)| &line[..offset])
        .find(|before| before.chars().next_back().is_none_or(char::is_whitespace))
        .unwrap_or(line)
}
