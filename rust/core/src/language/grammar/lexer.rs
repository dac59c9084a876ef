//! The tokens of JSGF.

use super::syntax::{ARROW, Source, excerpt};
use crate::error::Result;

const SYMBOLS: &str = ";=|*+()[]";
const DELIMITERS: &str = "<>{}\"/";

/// Quoted tokens and tags are slices of the source, with their escapes still in them.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Token<'a> {
    Word(&'a str),
    Quoted(&'a str),
    Rule(&'a str),
    Tag(&'a str),
    Weight(f64),
    Symbol(char),
    Arrow,
    End,
}

impl Token<'_> {
    pub fn describe(self) -> String {
        match self {
            Self::Word(text) | Self::Quoted(text) => format!("\"{}\"", excerpt(text)),
            Self::Rule(name) => format!("<{}>", excerpt(name)),
            Self::Tag(_) => "a tag".into(),
            Self::Weight(_) => "a weight".into(),
            Self::Symbol(symbol) => format!("`{symbol}`"),
            Self::Arrow => format!("`{ARROW}`"),
            Self::End => "the end of the text".into(),
        }
    }
}

pub(super) fn has_header(text: &str) -> bool {
    text.trim_start().get(..5).is_some_and(|start| start.eq_ignore_ascii_case("#JSGF"))
}

#[derive(Clone)]
pub(super) struct Lexer<'a> {
    source: Source<'a>,
    rest: &'a str,
}

impl<'a> Lexer<'a> {
    /// Skips the header: there is one version, and the text is decoded already.
    pub fn new(source: Source<'a>) -> Result<Self> {
        let mut lexer = Self { source, rest: source.text.trim_start() };
        if has_header(lexer.rest) {
            lexer.enclosed(';', "the header has no `;`; write it as `#JSGF V1.0;`")?;
        }
        Ok(lexer)
    }

    /// The next token and the byte at which it starts.
    pub fn next_token(&mut self) -> Result<(usize, Token<'a>)> {
        self.skip_comments()?;
        let offset = self.source.offset_of(self.rest);
        let token = match self.rest.chars().next() {
            None => Token::End,
            Some('<') => self.rule_name(offset)?,
            Some('/') => self.weight(offset)?,
            Some('"') => Token::Quoted(self.enclosed('"', "the quote is not closed; add `\"`")?),
            Some('{') => Token::Tag(self.enclosed('}', "the tag is not closed; add `}`")?),
            Some(_) if self.rest.starts_with(ARROW) => {
                self.take(ARROW.len());
                Token::Arrow
            }
            Some(first) if SYMBOLS.contains(first) || DELIMITERS.contains(first) => {
                self.take(1);
                Token::Symbol(first)
            }
            Some(_) => {
                let ends =
                    |c: char| c.is_whitespace() || SYMBOLS.contains(c) || DELIMITERS.contains(c);
                Token::Word(self.take(self.rest.find(ends).unwrap_or(self.rest.len())))
            }
        };
        Ok((offset, token))
    }

    fn take(&mut self, bytes: usize) -> &'a str {
        let taken;
        (taken, self.rest) = self.rest.split_at(bytes);
        taken
    }

    fn skip_comments(&mut self) -> Result<()> {
        loop {
            self.take(self.rest.len() - self.rest.trim_start().len());
            if self.rest.starts_with("//") {
                self.take(self.rest.find(['\n', '\r']).unwrap_or(self.rest.len()));
            } else if let Some(comment) = self.rest.strip_prefix("/*") {
                let offset = self.source.offset_of(self.rest);
                let unclosed = || self.source.fault(offset, "the comment is not closed; add `*/`");
                self.rest = comment.split_once("*/").ok_or_else(unclosed)?.1;
            } else {
                return Ok(());
            }
        }
    }

    /// The text between the next character and `close`. Only a tag may span lines.
    fn enclosed(&mut self, close: char, unclosed: &str) -> Result<&'a str> {
        let inside = &self.rest[1..];
        match find_unescaped(inside, close) {
            Some(end) if close == '}' || !inside[..end].contains(['\n', '\r']) => {
                self.take(end + 2);
                Ok(&inside[..end])
            }
            _ => Err(self.source.fault(self.source.offset_of(self.rest), unclosed)),
        }
    }

    fn rule_name(&mut self, offset: usize) -> Result<Token<'a>> {
        let name = self.enclosed('>', "the rule name is not closed; add `>`")?.trim();
        if name.is_empty() || name.contains(|c: char| c.is_whitespace() || c == '<') {
            return Err(self.source.fault(
                offset,
                "a rule name is one word between `<` and `>`; write it like <light_switch>",
            ));
        }
        Ok(Token::Rule(name))
    }

    fn weight(&mut self, offset: usize) -> Result<Token<'a>> {
        let advice = "a weight is a number of 0 or more between slashes; write it like /2.5/, \
                      or quote a word that has a slash";
        // JSGF takes its numbers from Java, where they may end in a type letter.
        let number = self.enclosed('/', advice)?.trim().trim_end_matches(['f', 'F', 'd', 'D']);
        match number.parse::<f64>() {
            Ok(weight) if weight.is_finite() && weight >= 0.0 => Ok(Token::Weight(weight)),
            _ => Err(self.source.fault(offset, advice)),
        }
    }
}

/// The byte of the first `wanted` that no backslash protects.
pub(super) fn find_unescaped(text: &str, wanted: char) -> Option<usize> {
    let mut characters = text.char_indices();
    while let Some((offset, character)) = characters.next() {
        if character == wanted {
            return Some(offset);
        } else if character == '\\' {
            characters.next();
        }
    }
    None
}

pub(super) fn unescape(text: &str) -> String {
    let mut characters = text.chars();
    let next = || match characters.next()? {
        '\\' => characters.next(),
        character => Some(character),
    };
    std::iter::from_fn(next).collect()
}
