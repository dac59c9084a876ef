//! A recursive-descent parser for the JSpeech Grammar Format (W3C Note, 5 June 2000).

use std::collections::HashMap;

use unicode_normalization::UnicodeNormalization;

use super::lexer::{Lexer, Token, find_unescaped, unescape};
use super::syntax::{Expression, Grammar, Kind, Rule, Source, Tag, excerpt, nearest};
use crate::error::{Error, Result};
use crate::language::vocabulary::Vocabulary;

pub(super) fn parse<'a>(source: Source<'a>, vocabulary: &'a mut dyn Vocabulary) -> Result<Grammar> {
    let mut lexer = Lexer::new(source)?;
    let (offset, token) = lexer.next_token()?;
    let parser = Parser {
        source,
        vocabulary,
        lexer,
        offset,
        token,
        grammar_name: "",
        rules: Vec::new(),
        rule_indices: HashMap::new(),
        tags: Vec::new(),
    };
    parser.grammar()
}

/// A rule that has been referred to or defined, whichever came first.
struct NamedRule {
    name: String,
    first_offset: usize,
    body: Option<Expression>,
}

struct Parser<'a> {
    source: Source<'a>,
    vocabulary: &'a mut dyn Vocabulary,
    lexer: Lexer<'a>,
    /// Where `token`, the one token of look-ahead, starts.
    offset: usize,
    token: Token<'a>,
    grammar_name: &'a str,
    rules: Vec<NamedRule>,
    rule_indices: HashMap<String, usize>,
    tags: Vec<Tag>,
}

impl Parser<'_> {
    fn grammar(mut self) -> Result<Grammar> {
        if self.accept(Token::Word("grammar"))? {
            let Token::Word(name) = self.token else {
                return Err(self.expected("a name, as in `grammar lights;`"));
            };
            self.grammar_name = name;
            self.advance()?;
            self.expect(';', "`;` after the grammar's name")?;
        }
        let first_rule = self.offset;
        let mut public = Vec::new();
        while self.token != Token::End {
            let offset = self.offset;
            let is_public = self.accept(Token::Word("public"))?;
            let rule = self.definition()?;
            if is_public {
                let item = Expression::new(self.source, offset, Kind::Reference(rule))?;
                public.push(self.tagged(item, Tag::DefaultIntent(self.rules[rule].name.clone()))?);
            }
        }
        if let Some(rule) = self.rules.iter().find(|rule| rule.body.is_none()) {
            return Err(self.undefined(rule));
        }
        let Some(offset) = public.first().map(|item| item.offset) else {
            return Err(self.source.fault(
                first_rule,
                "the grammar has no public rule; put `public` before each rule that may be spoken",
            ));
        };
        let defined = |rule: NamedRule| Some(Rule { name: rule.name, body: rule.body? });
        Ok(Grammar {
            root: Expression::any_of(self.source, offset, public)?,
            rules: self.rules.into_iter().filter_map(defined).collect(),
            tags: self.tags,
        })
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
            Token::Word("import") => {
                return Err(self.fault("imports are not supported; copy the rules into this file"));
            }
            Token::Word(word) if word.starts_with('#') => {
                return Err(self.fault(
                    "`#` starts only the `#JSGF` header, which comes first; use `//` for comments",
                ));
            }
            _ => return Err(self.expected("a rule such as `public <command> = lights on;`")),
        };
        let rule = self.rule_index(name);
        if let Some(body) = &self.rules[rule].body {
            return Err(self.fault(format!(
                "<{}> is already defined on line {}; rename one, or join the two with `|`",
                excerpt(name),
                self.source.locate(body.offset).0
            )));
        }
        self.advance()?;
        self.expect('=', "`=` after the rule's name")?;
        self.rules[rule].body = Some(self.alternatives(0)?);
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
            Token::Word(word) => self.words(word)?,
            Token::Quoted(text) => self.words(&unescape(text))?,
            Token::Rule(name) => Expression::new(self.source, offset, self.reference(name)?)?,
            Token::Symbol('(') => self.group(')', depth)?,
            Token::Symbol('[') => {
                let item = Box::new(self.group(']', depth)?);
                Expression::new(self.source, offset, Kind::Optional(item))?
            }
            _ => return Ok(None),
        };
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
                Token::Tag(text) => self.tagged(item, self.tag(text)?)?,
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

    fn tagged(&mut self, item: Expression, tag: Tag) -> Result<Expression> {
        let offset = item.offset;
        let kind = Kind::Tagged { item: Box::new(item), tag: self.tags.len() };
        self.tags.push(tag);
        Expression::new(self.source, offset, kind)
    }

    fn words(&mut self, text: &str) -> Result<Expression> {
        let (source, offset) = (self.source, self.offset);
        let words = self.vocabulary.phrase(text, &|_, why| source.fault(offset, why))?;
        if words.is_empty() && matches!(self.token, Token::Quoted(_)) {
            return Err(self.fault("the quotes hold no word; write <NULL> for nothing"));
        }
        Ok(Expression::phrase(offset, &words))
    }

    fn reference(&mut self, name: &str) -> Result<Kind> {
        let (qualifier, simple) = name.rsplit_once('.').unzip();
        if let Some(qualifier) = qualifier {
            let is_own = self
                .grammar_name
                .strip_suffix(qualifier)
                .is_some_and(|package| package.is_empty() || package.ends_with('.'));
            if !is_own {
                return Err(self.fault(format!(
                    "<{}> belongs to another grammar, and imports are not supported; copy the \
                     rule into this file and use its simple name",
                    excerpt(name)
                )));
            }
        }
        Ok(match simple.unwrap_or(name) {
            "NULL" => Kind::Sequence(Vec::new()),
            "VOID" => Kind::Alternatives(Vec::new()),
            name => Kind::Reference(self.rule_index(name)),
        })
    }

    fn rule_index(&mut self, name: &str) -> usize {
        *self.rule_indices.entry(name.nfc().collect()).or_insert_with_key(|name| {
            self.rules.push(NamedRule {
                name: name.clone(),
                first_offset: self.offset,
                body: None,
            });
            self.rules.len() - 1
        })
    }

    fn undefined(&self, rule: &NamedRule) -> Error {
        let defined = self.rules.iter().filter(|rule| rule.body.is_some());
        let names = defined.map(|rule| rule.name.as_str());
        let built_in = ["NULL", "VOID"].into_iter().find(|n| n.eq_ignore_ascii_case(&rule.name));
        let near = built_in.or_else(|| nearest(&rule.name, names)).unwrap_or("NULL");
        let message = format!(
            "<{}> is not defined; the nearest rule is <{}>. Correct the name or define it",
            excerpt(&rule.name),
            excerpt(near)
        );
        self.source.fault(rule.first_offset, message)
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
