//! Phrase lists: one sentence a line.

use std::collections::HashSet;

use super::lexer::has_header;
use super::syntax::{Expression, Grammar, Source};
use crate::error::Result;
use crate::language::vocabulary::Vocabulary;

/// Any sign of JSGF counts, so that a broken grammar is reported as one and not as unknown words.
/// A semicolon alone is punctuation.
pub(super) fn is_phrase_list(source: Source) -> bool {
    let is_jsgf = |line: &str| {
        let is_statement = line.starts_with("grammar ") || line.contains(['|', '[', '{']);
        (line.contains(['<', '=']) || (is_statement && line.contains(';')))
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
    vocabulary: &mut dyn Vocabulary,
) -> Result<Grammar<'a>> {
    let mut seen = HashSet::new();
    let mut phrases = Vec::new();
    for line in lines(source) {
        let words =
            vocabulary.phrase(line, &|word, why| source.fault(source.offset_of(word), why))?;
        if !words.is_empty() && seen.insert(words.clone()) {
            phrases.push(Expression::phrase(source.offset_of(line), &words));
        }
    }
    if phrases.is_empty() {
        return Err(source.fault(0, "the grammar is empty; write one phrase a line, or JSGF rules"));
    }
    let root = Expression::any_of(source, 0, phrases)?;
    Ok(Grammar {
        root,
        rules: Vec::new(),
        tags: Vec::new(),
        warnings: warning(source).into_iter().collect(),
    })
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
