//! The parsed form of a grammar, and faults located in its text.

use std::ops::RangeInclusive;

use super::range::{NumberRange, split_unit};
use super::{MAX_DEPTH, MAX_TEXT_BYTES};
use crate::error::{Error, Result};
use crate::language::vocabulary::Vocabulary;

/// Between `<` and `>`, any speech.
pub(super) const WILDCARD: &str = "...";
/// Between what is spoken and what it stands for.
pub(super) const ARROW: &str = "=>";

/// Names are cut to this many characters in messages and in the search for a near one.
const NAME_CHARACTERS: usize = 64;

/// Rules, and the expression at which sentences begin.
pub(super) struct Grammar<'a> {
    pub root: Expression,
    /// Indexed by [`Kind::Reference`].
    pub rules: Vec<Rule<'a>>,
    /// Indexed by [`Kind::Tagged`].
    pub tags: Vec<WrittenTag<'a>>,
    /// The names of the application's lists that are among its rules.
    pub lists: Vec<String>,
    pub contexts: Vec<String>,
    pub warnings: Vec<String>,
}

pub(super) struct Rule<'a> {
    pub name: String,
    pub body: Expression,
    pub source: Source<'a>,
}

pub(super) struct WrittenTag<'a> {
    pub tag: Tag,
    /// What stands between the braces.
    pub text: &'a str,
    pub source: Source<'a>,
    pub offset: usize,
}

pub(super) struct Expression {
    /// The byte of the source at which it starts.
    pub offset: usize,
    pub kind: Kind,
    height: usize,
}

pub(super) enum Kind {
    Word(usize),
    /// Words of an imported grammar. The model need not have them unless their rule is used.
    Unread(String),
    Reference(usize),
    Wildcard,
    Range(NumberRange),
    /// Within a range: what the word before it adds to the number.
    Amount(i64),
    /// Empty for `<NULL>`.
    Sequence(Vec<Expression>),
    /// Each with its log weight. Empty for `<VOID>`.
    Alternatives(Vec<(f64, Expression)>),
    Optional(Box<Expression>),
    Repeated {
        item: Box<Expression>,
        at_least_once: bool,
    },
    /// Items in any order, each of which counts for so many, up to a total among the `lengths`.
    Counted {
        items: Vec<(usize, Expression)>,
        lengths: RangeInclusive<usize>,
    },
    Tagged {
        item: Box<Expression>,
        tag: usize,
    },
}

impl Kind {
    /// Equally likely alternatives.
    pub fn any_of(items: Vec<Expression>) -> Self {
        let log_weight = -(items.len() as f64).ln();
        Self::Alternatives(items.into_iter().map(|item| (log_weight, item)).collect())
    }
}

/// What passing through a tagged item does to the meaning.
#[derive(Clone, Debug)]
pub(super) enum Tag {
    /// Sets a slot or the intent to `value`, or without one to the item's words.
    Set { slot: Option<String>, value: Option<String> },
    /// Sets the intent unless another tag has.
    DefaultIntent(String),
    /// Takes the place of the item's words in any slot.
    Value(String),
    /// The same with what follows from its items' values. Outside any slot, it fills one of this name.
    Computed { name: &'static str, value: fn(&[String]) -> String },
}

impl Expression {
    /// Refuses a tree so tall that walking or dropping it could overflow the stack.
    pub fn new(source: Source, offset: usize, kind: Kind) -> Result<Self> {
        let expression = Self::unchecked(offset, kind);
        source.check_depth(offset, expression.height).map(|()| expression)
    }

    /// For a tree that is known to be low.
    pub fn unchecked(offset: usize, kind: Kind) -> Self {
        let below = match &kind {
            Kind::Word(_) | Kind::Unread(_) | Kind::Reference(_) => None,
            Kind::Wildcard | Kind::Range(_) | Kind::Amount(_) => None,
            Kind::Sequence(items) => items.iter().map(|item| item.height).max(),
            Kind::Alternatives(items) => items.iter().map(|(_, item)| item.height).max(),
            Kind::Counted { items, .. } => items.iter().map(|(_, item)| item.height).max(),
            Kind::Optional(item) | Kind::Repeated { item, .. } | Kind::Tagged { item, .. } => {
                Some(item.height)
            }
        };
        Self { offset, kind, height: below.unwrap_or(0) + 1 }
    }

    pub fn phrase(offset: usize, words: &[usize]) -> Self {
        let leaf = |&word| Self { offset, kind: Kind::Word(word), height: 1 };
        match words {
            [word] => leaf(word),
            _ => Self { offset, kind: Kind::Sequence(words.iter().map(leaf).collect()), height: 2 },
        }
    }

    /// None if the text is not meant as a range, or the model has such a word.
    pub fn range(
        text: &str,
        vocabulary: Option<&dyn Vocabulary>,
        source: Source,
        offset: usize,
    ) -> Result<Option<Self>> {
        let (numbers, unit) = split_unit(text);
        let is_word = vocabulary.is_some_and(|own| own.has_word(text));
        let rules = vocabulary.and_then(Vocabulary::number_rules);
        let has_decimal_comma = rules.is_some_and(|own| own.has_decimal_comma);
        let Some(range) = NumberRange::parse(numbers, has_decimal_comma).filter(|_| !is_word)
        else {
            return Ok(None);
        };
        let range =
            Self::unchecked(offset, Kind::Range(range.map_err(|why| source.fault(offset, why))?));
        let with_unit = |range| vec![range, Self::unchecked(offset, Kind::Unread(unit.into()))];
        Ok(Some(if unit.is_empty() {
            range
        } else {
            Self::unchecked(offset, Kind::Sequence(with_unit(range)))
        }))
    }

    /// With a tag that stands between no braces.
    pub fn tagged<'a>(
        self,
        tag: Tag,
        source: Source<'a>,
        tags: &mut Vec<WrittenTag<'a>>,
    ) -> Result<Self> {
        let offset = self.offset;
        tags.push(WrittenTag { tag, text: "", source, offset });
        Self::new(source, offset, Kind::Tagged { item: Box::new(self), tag: tags.len() - 1 })
    }
}

/// Grammar text within the size limit, without its byte-order mark.
#[derive(Clone, Copy)]
pub(super) struct Source<'a> {
    pub text: &'a str,
    /// If it is imported: its name, and the line and column of the main grammar that lead to it.
    origin: Option<(&'a str, (usize, usize))>,
}

impl<'a> Source<'a> {
    pub fn new(text: &'a str) -> Result<Self> {
        Self::with_origin(text, None)
    }

    /// The grammar that this one asks for at `offset`.
    pub fn import(self, offset: usize, name: &'a str, text: &'a str) -> Result<Self> {
        let place = self.origin.map_or_else(|| self.locate(offset), |(_, place)| place);
        Self::with_origin(text, Some((name, place)))
    }

    fn with_origin(text: &'a str, origin: Option<(&'a str, (usize, usize))>) -> Result<Self> {
        let source = Self { text: text.trim_start_matches('\u{feff}'), origin };
        if text.len() > MAX_TEXT_BYTES {
            let message = format!(
                "the grammar has {} bytes and the limit is {MAX_TEXT_BYTES}; shorten it",
                text.len()
            );
            return Err(source.fault(0, message));
        }
        Ok(source)
    }

    /// The byte at which `part`, a slice of the text, starts.
    pub fn offset_of(self, part: &str) -> usize {
        part.as_ptr().addr() - self.text.as_ptr().addr()
    }

    /// Line and column, both from 1. LF, CRLF and CR each end a line.
    pub fn locate(self, offset: usize) -> (usize, usize) {
        let before = &self.text[..offset];
        let breaks = before.matches(['\n', '\r']).count() - before.matches("\r\n").count();
        let column = before.chars().rev().take_while(|c| !matches!(c, '\n' | '\r')).count();
        (breaks + 1, column + 1)
    }

    pub fn fault(self, offset: usize, message: impl Into<String>) -> Error {
        let ((mut line, mut column), mut message) = (self.locate(offset), message.into());
        if let Some((name, place)) = self.origin {
            let name = excerpt(name);
            message = format!("in the grammar {name}, line {line}, column {column}: {message}");
            (line, column) = place;
        }
        Error::Grammar { line, column, message }
    }

    pub fn check_depth(self, offset: usize, depth: usize) -> Result<()> {
        if depth <= MAX_DEPTH {
            return Ok(());
        }
        let message = format!(
            "groups, operators and rule references nest more than {MAX_DEPTH} deep; flatten them"
        );
        Err(self.fault(offset, message))
    }
}

/// A name cut short and with control characters escaped, so that a message can hold it.
pub fn excerpt(name: &str) -> String {
    let mut shown = String::new();
    for (index, character) in name.chars().enumerate() {
        match character {
            _ if index == NAME_CHARACTERS => return shown + "…",
            _ if character.is_control() => shown.extend(character.escape_default()),
            _ => shown.push(character),
        }
    }
    shown
}

/// The first of the candidates fewest edits away from `name`, ignoring case.
pub fn nearest<'a>(name: &str, candidates: impl Iterator<Item = &'a str>) -> Option<&'a str> {
    let key = |name: &str| excerpt(name).to_lowercase();
    let name = key(name);
    candidates.min_by_key(|candidate| strsim::osa_distance(&name, &key(candidate)))
}
