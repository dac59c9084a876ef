//! A recursive-descent parser for the JSpeech Grammar Format (W3C Note, 5 June 2000).

use std::collections::HashMap;

use unicode_normalization::UnicodeNormalization;

use super::contexts::Contexts;
use super::lexer::{Lexer, Token, find_unescaped, unescape};
use super::syntax::{Expression, Kind, Source, Tag, WILDCARD, WrittenTag, excerpt};
use crate::error::{Error, Result};
use crate::language::vocabulary::Vocabulary;

/// Rules are numbered from `first_rule`, and tags added to `tags`. Without a vocabulary, words are
/// left unread.
pub(super) fn parse<'a>(
    source: Source<'a>,
    context: Option<&str>,
    vocabulary: Option<&mut (dyn Vocabulary + '_)>,
    first_rule: usize,
    tags: &mut Vec<WrittenTag<'a>>,
) -> Result<Unit<'a>> {
    let mut lexer = Lexer::new(source)?;
    let (offset, token) = lexer.next_token()?;
    let unit = Unit {
        source,
        name: "",
        body_offset: 0,
        imports: Vec::new(),
        rules: Vec::new(),
        public: Vec::new(),
        contexts: Contexts::default(),
        first_rule,
        rule_indices: HashMap::new(),
    };
    Parser { source, vocabulary, lexer, offset, token, unit, tags }.grammar(context)
}

/// One text, whose references to others are still open.
pub(super) struct Unit<'a> {
    pub source: Source<'a>,
    pub name: &'a str,
    /// The first byte after its name.
    pub body_offset: usize,
    pub imports: Vec<Import>,
    pub rules: Vec<NamedRule>,
    /// The byte at which each public rule of the wanted context is defined, and its index in `rules`.
    pub public: Vec<(usize, usize)>,
    pub contexts: Contexts,
    first_rule: usize,
    rule_indices: HashMap<String, usize>,
}

pub(super) struct Import {
    pub grammar: String,
    /// `None` for `*`.
    pub rule: Option<String>,
    pub offset: usize,
}

/// A rule that has been referred to or defined, whichever came first.
pub(super) struct NamedRule {
    /// With its qualifier, if that names another grammar.
    pub name: String,
    pub first_offset: usize,
    pub body: Option<Expression>,
    is_public: bool,
}

impl Unit<'_> {
    pub fn defined(&self) -> impl Iterator<Item = &str> {
        self.rules.iter().filter(|rule| rule.body.is_some()).map(|rule| rule.name.as_str())
    }

    /// The number of a public rule.
    pub fn exported(&self, name: &str) -> Option<usize> {
        let &index = self.rule_indices.get(name)?;
        self.rules[index].is_public.then_some(self.first_rule + index)
    }
}

/// Whether `short` is the grammar's name, with all, some or none of its packages.
pub(super) fn is_short_for(short: &str, name: &str) -> bool {
    name.strip_suffix(short).is_some_and(|package| package.is_empty() || package.ends_with('.'))
}

struct Parser<'a, 'p, 'v> {
    source: Source<'a>,
    vocabulary: Option<&'p mut (dyn Vocabulary + 'v)>,
    lexer: Lexer<'a>,
    /// Where `token`, the one token of look-ahead, starts.
    offset: usize,
    token: Token<'a>,
    unit: Unit<'a>,
    tags: &'p mut Vec<WrittenTag<'a>>,
}

impl<'a> Parser<'a, '_, '_> {
    fn grammar(mut self, context: Option<&str>) -> Result<Unit<'a>> {
        if self.accept(Token::Word("grammar"))? {
            let Token::Word(name) = self.token else {
                return Err(self.expected("a name, as in `grammar lights;`"));
            };
            self.unit.name = name;
            self.advance()?;
            self.expect(';', "`;` after the grammar's name")?;
        }
        self.unit.body_offset = self.offset;
        while self.token != Token::End {
            let offset = self.offset;
            if self.accept(Token::Word("import"))? {
                self.import()?;
            } else if self.accept(Token::Word("public"))? {
                let rule = self.definition()?;
                self.unit.rules[rule].is_public = true;
                if self.unit.contexts.hold_in(context) {
                    self.unit.public.push((offset, rule));
                }
            } else if self.accept(Token::Word("context"))? {
                self.context(offset)?;
            } else {
                self.definition()?;
            }
        }
        Ok(self.unit)
    }

    fn context(&mut self, offset: usize) -> Result<()> {
        let mut names = Vec::new();
        while let Token::Word(word) = self.token {
            names.extend(word.split(',').filter(|name| !name.is_empty()));
            self.advance()?;
        }
        if names.is_empty() {
            return Err(self.expected("a name, as in `context quantity;`"));
        }
        self.unit.contexts.begin(&names, self.source, offset)?;
        self.expect(';', "`;` after the context's name")
    }

    fn import(&mut self) -> Result<()> {
        let parts = if let Token::Rule(name) = self.token { name.rsplit_once('.') } else { None };
        let Some((grammar, rule)) = parts else {
            return Err(self.expected("a grammar and its rule, as in <ways.left> or <ways.*>"));
        };
        self.check_grammar_name(grammar)?;
        let (grammar, rule) =
            (grammar.nfc().collect(), (rule != "*").then(|| rule.nfc().collect()));
        self.unit.imports.push(Import { grammar, rule, offset: self.offset });
        self.advance()?;
        self.expect(';', "`;` after the import")
    }

    fn check_grammar_name(&self, name: &str) -> Result<()> {
        let is_odd = |c: char| c.is_control() || matches!(c, '/' | '\\' | ':');
        if name.contains(is_odd) || name.split('.').any(str::is_empty) {
            return Err(self.fault(
                "a grammar is named by words with dots between, not by a path; write \
                 <parts.ways.*> for parts/ways.gram in the main grammar's folder",
            ));
        }
        Ok(())
    }

    fn definition(&mut self) -> Result<usize> {
        let name = match self.token {
            Token::Rule(name @ ("NULL" | "VOID")) => {
                return Err(self.fault(format!("<{name}> is built in; choose another name")));
            }
            Token::Rule(name) if name.contains('.') => {
                return Err(self.fault("a rule is defined by its simple name; remove the dots"));
            }
            Token::Rule(name) => name,
            Token::Word(word) if word.starts_with('#') => {
                return Err(self.fault(
                    "`#` starts only the `#JSGF` header, which comes first; use `//` for comments",
                ));
            }
            _ => return Err(self.expected("a rule such as `public <command> = lights on;`")),
        };
        let rule = self.rule_index(name);
        if let Some(body) = &self.unit.rules[rule].body {
            return Err(self.fault(format!(
                "<{}> is already defined on line {}; rename one, or join the two with `|`",
                excerpt(name),
                self.source.locate(body.offset).0
            )));
        }
        self.advance()?;
        self.expect('=', "`=` after the rule's name")?;
        self.unit.rules[rule].body = Some(self.alternatives(0)?);
        self.expect(';', "`;` to end the rule")?;
        Ok(rule)
    }

    fn alternatives(&mut self, depth: usize) -> Result<Expression> {
        let offset = self.offset;
        self.source.check_depth(offset, depth)?;
        let weighted = matches!(self.token, Token::Weight(_));
        let mut items = Vec::new();
        loop {
            let weight = self.weight(weighted)?;
            let item = self.sequence(depth)?;
            let item = self.with_value(item)?;
            let more = self.accept(Token::Symbol('|'))?;
            if weight > 0.0 {
                if !more && items.is_empty() {
                    return Ok(item);
                }
                items.push((weight, item));
            }
            if !more {
                normalise(&mut items);
                return Expression::new(self.source, offset, Kind::Alternatives(items));
            }
        }
    }

    /// A whole alternative may stand for a value.
    fn with_value(&mut self, item: Expression) -> Result<Expression> {
        if !self.accept(Token::Arrow)? {
            return Ok(item);
        }
        let value = match self.token {
            Token::Word(word) => word.into(),
            Token::Quoted(text) => unescape(text),
            _ => {
                return Err(
                    self.expected("a value, as in `telly => tv` or `den => \"living room\"`")
                );
            }
        };
        self.advance()?;
        item.tagged(Tag::Value(value), self.source, self.tags)
    }

    fn weight(&mut self, weighted: bool) -> Result<f64> {
        match (self.token, weighted) {
            (Token::Weight(weight), true) => self.advance().map(|()| weight),
            (Token::Weight(_), false) | (_, true) => {
                Err(self.fault("only some of these alternatives have a weight; weight all or none"))
            }
            (_, false) => Ok(1.0),
        }
    }

    fn sequence(&mut self, depth: usize) -> Result<Expression> {
        let offset = self.offset;
        let mut items = Vec::new();
        while let Some(item) = self.item(depth)? {
            items.push(self.operators(item)?);
        }
        if matches!(self.token, Token::Weight(_)) {
            return Err(self.fault("a weight belongs at the start of an alternative; move it"));
        }
        match items.len() {
            0 => Err(self.expected("a word, a <rule> or a group (<NULL> stands for nothing)")),
            1 => Ok(items.remove(0)),
            _ => Expression::new(self.source, offset, Kind::Sequence(items)),
        }
    }

    fn item(&mut self, depth: usize) -> Result<Option<Expression>> {
        let offset = self.offset;
        let item = match self.token {
            // Otherwise a forgotten `;` would be reported at the word "public", or after it.
            Token::Word("public") if self.definition_follows() => return Ok(None),
            Token::Word(word) => {
                let vocabulary = self.vocabulary.as_deref().map(|own| own as &dyn Vocabulary);
                let range = Expression::range(word, vocabulary, self.source, offset)?;
                range.map_or_else(|| self.words(word), Ok)?
            }
            Token::Rule(WILDCARD) => Expression::new(self.source, offset, Kind::Wildcard)?,
            Token::Quoted(text) => self.words(&unescape(text))?,
            Token::Rule(name) => Expression::new(self.source, offset, self.reference(name)?)?,
            Token::Symbol('(') => self.group(')', depth)?,
            Token::Symbol('[') => {
                let item = Box::new(self.group(']', depth)?);
                Expression::new(self.source, offset, Kind::Optional(item))?
            }
            _ => return Ok(None),
        };
        if matches!(item.kind, Kind::Range(_) | Kind::Reference(_)) {
            self.vocabulary.iter_mut().for_each(|own| own.expect_unit(true));
        }
        self.advance()?;
        Ok(Some(item))
    }

    fn definition_follows(&self) -> bool {
        let mut ahead = self.lexer.clone();
        matches!(ahead.next_token(), Ok((_, Token::Rule(_))))
            && matches!(ahead.next_token(), Ok((_, Token::Symbol('='))))
    }

    /// Stops with the closing bracket as the current token.
    fn group(&mut self, close: char, depth: usize) -> Result<Expression> {
        let opened = self.offset;
        self.advance()?;
        let inside = self.alternatives(depth + 1)?;
        if self.token != Token::Symbol(close) {
            let (line, column) = self.source.locate(opened);
            let wanted = format!("`{close}` to close the group at line {line}, column {column}");
            return Err(self.expected(&wanted));
        }
        Ok(inside)
    }

    fn operators(&mut self, mut item: Expression) -> Result<Expression> {
        loop {
            item = match self.token {
                Token::Symbol(operator @ ('*' | '+')) => {
                    let (offset, at_least_once) = (item.offset, operator == '+');
                    let kind = Kind::Repeated { item: Box::new(item), at_least_once };
                    Expression::new(self.source, offset, kind)?
                }
                Token::Tag(text) if text.trim().is_empty() => item,
                Token::Tag(text) => self.tagged(item, text)?,
                _ => return Ok(item),
            };
            self.advance()?;
        }
    }

    fn tag(&self, text: &str) -> Result<Tag> {
        let clean = |part: &str| Some(unescape(part).trim().to_owned()).filter(|s| !s.is_empty());
        let unnamed = || self.fault("the tag has no name; write {intent}, {slot=value} or {slot=}");
        let Some(equals) = find_unescaped(text, '=') else {
            return Ok(Tag::Set { slot: None, value: Some(clean(text).ok_or_else(unnamed)?) });
        };
        let key = clean(&text[..equals]).ok_or_else(unnamed)?;
        Ok(Tag::Set { slot: (key != "intent").then_some(key), value: clean(&text[equals + 1..]) })
    }

    fn tagged(&mut self, item: Expression, text: &'a str) -> Result<Expression> {
        let (offset, tag) = (item.offset, self.tag(text)?);
        let kind = Kind::Tagged { item: Box::new(item), tag: self.tags.len() };
        self.tags.push(WrittenTag { tag, text, source: self.source, offset: self.offset });
        Expression::new(self.source, offset, kind)
    }

    fn words(&mut self, text: &str) -> Result<Expression> {
        let (source, offset) = (self.source, self.offset);
        let Some(vocabulary) = &mut self.vocabulary else {
            return Expression::new(source, offset, Kind::Unread(text.into()));
        };
        let words = vocabulary.phrase(text, &|_, why| source.fault(offset, why))?;
        if words.is_empty() && matches!(self.token, Token::Quoted(_)) {
            return Err(self.fault("the quotes hold no word; write <NULL> for nothing"));
        }
        Ok(Expression::phrase(offset, &words))
    }

    fn reference(&mut self, name: &str) -> Result<Kind> {
        let name = match name.rsplit_once('.') {
            Some((qualifier, simple)) if is_short_for(qualifier, self.unit.name) => simple,
            Some((qualifier, _)) => self.check_grammar_name(qualifier).map(|()| name)?,
            None => name,
        };
        Ok(match name {
            "NULL" => Kind::Sequence(Vec::new()),
            "VOID" => Kind::Alternatives(Vec::new()),
            name => Kind::Reference(self.unit.first_rule + self.rule_index(name)),
        })
    }

    fn rule_index(&mut self, name: &str) -> usize {
        let (Unit { rules, rule_indices, .. }, first_offset) = (&mut self.unit, self.offset);
        *rule_indices.entry(name.nfc().collect()).or_insert_with_key(|name| {
            rules.push(NamedRule {
                name: name.clone(),
                first_offset,
                body: None,
                is_public: false,
            });
            rules.len() - 1
        })
    }

    fn advance(&mut self) -> Result<()> {
        (self.offset, self.token) = self.lexer.next_token()?;
        Ok(())
    }

    fn accept(&mut self, token: Token) -> Result<bool> {
        let found = self.token == token;
        if found {
            self.advance()?;
        }
        Ok(found)
    }

    fn expect(&mut self, symbol: char, wanted: &str) -> Result<()> {
        if self.accept(Token::Symbol(symbol))? { Ok(()) } else { Err(self.expected(wanted)) }
    }

    fn expected(&self, wanted: &str) -> Error {
        self.fault(format!("found {}; expected {wanted}", self.token.describe()))
    }

    fn fault(&self, message: impl Into<String>) -> Error {
        self.source.fault(self.offset, message)
    }
}

/// Turns positive weights into log probabilities, scaled first so that their sum cannot overflow.
fn normalise(items: &mut [(f64, Expression)]) {
    let largest = items.iter().map(|item| item.0).fold(0.0, f64::max);
    let log_sum = items.iter().map(|item| item.0 / largest).sum::<f64>().ln();
    for (weight, _) in items {
        *weight = weight.ln() - largest.ln() - log_sum;
    }
}
