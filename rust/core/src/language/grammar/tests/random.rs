//! Seeded grammars, checked against a matcher that shares no code with the compiler.

use super::*;

const NEVER: f32 = f32::NEG_INFINITY;
const RULES: usize = 3;
const LONGEST: usize = 4;
/// With unequal weights in it, a grammar keeps all its shares as they are written.
const WEIGHTED: &str = "public <s> = /1/ <r0> | /3/ <VOID>;";

struct Random(u64);

impl Random {
    fn below(&mut self, bound: usize) -> usize {
        self.0 = self.0.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
        (self.0 >> 33) as usize % bound
    }
}

enum Pattern {
    Word(usize),
    Null,
    Void,
    Rule(usize),
    Then(Box<Pattern>, Box<Pattern>),
    Either([(usize, Box<Pattern>); 2]),
    Optional(Box<Pattern>),
    Star(Box<Pattern>),
    Plus(Box<Pattern>),
    Tagged(Box<Pattern>),
    /// A word and then the given rule: recursion on which the direct matcher terminates.
    Again(usize, usize),
}

impl Pattern {
    fn random(random: &mut Random, rule: usize, depth: usize, is_last: bool) -> Box<Self> {
        let choice = if depth == 0 { random.below(7) } else { 4 + random.below(13) };
        let (first, second) = (random.below(3), 1 + random.below(3));
        let mut part = |last: bool| Self::random(random, rule, depth - 1, is_last && last);
        Box::new(match choice {
            0 if first == 0 => Self::Void,
            1 => Self::Null,
            4 if is_last => Self::Again(first, rule),
            5 if rule + 1 < RULES => Self::Rule(rule + 1),
            0..=6 => Self::Word(first),
            7..=9 => Self::Then(part(false), part(true)),
            10..=12 => Self::Either([(first, part(true)), (second, part(true))]),
            13 => Self::Optional(part(true)),
            14 => Self::Star(part(false)),
            15 => Self::Plus(part(false)),
            _ => Self::Tagged(part(true)),
        })
    }

    fn text(&self) -> String {
        match self {
            Self::Word(word) => vocabulary().remove(*word),
            Self::Null => "<NULL>".into(),
            Self::Void => "<VOID>".into(),
            Self::Rule(rule) => format!("<r{rule}>"),
            Self::Then(a, b) => format!("({} {})", a.text(), b.text()),
            Self::Either([(x, a), (y, b)]) => format!("(/{x}/ {} | /{y}/ {})", a.text(), b.text()),
            Self::Optional(item) => format!("[{}]", item.text()),
            Self::Star(item) => format!("{}*", item.text()),
            Self::Plus(item) => format!("{}+", item.text()),
            Self::Tagged(item) => format!("{} {{slot=}}", item.text()),
            Self::Again(word, rule) => format!("(\"{}\" <r{rule}>)", vocabulary()[*word]),
        }
    }

    /// The same sentences without weights, in one of many wordings.
    fn reworded(&self, random: &mut Random) -> String {
        let is_plain = random.below(2) == 0;
        let mut text = |item: &Self| item.reworded(random);
        match self {
            Self::Then(a, b) => format!("({} {})", text(a), text(b)),
            Self::Either([(0, _), (_, item)]) | Self::Tagged(item) => text(item),
            Self::Either([(_, a), (_, b)]) if is_plain => format!("({} | {})", text(a), text(b)),
            Self::Either([(_, a), (_, b)]) => format!("({} | {} | {})", text(b), text(a), text(b)),
            Self::Optional(item) if is_plain => format!("[{}]", text(item)),
            Self::Optional(item) => format!("(<NULL> | {})", text(item)),
            Self::Star(item) if is_plain => format!("{}*", text(item)),
            Self::Star(item) => format!("[{}+]", text(item)),
            Self::Plus(item) if is_plain => format!("{}+", text(item)),
            Self::Plus(item) => format!("({}* {})", text(item), text(item)),
            _ => self.text(),
        }
    }

    /// The log weight of the best way to match exactly `words`.
    fn score(&self, rules: &[Pattern], words: &[usize]) -> f32 {
        let free_if = |matches: bool| if matches { 0.0 } else { NEVER };
        let split = |head: &Self, tail: &Self, cuts: std::ops::Range<usize>| {
            let score = |cut| match head.score(rules, &words[..cut]) {
                NEVER => NEVER,
                score => score + tail.score(rules, &words[cut..]),
            };
            cuts.map(score).fold(NEVER, f32::max)
        };
        match self {
            Self::Word(word) => free_if(words == [*word]),
            Self::Null => free_if(words.is_empty()),
            Self::Rule(rule) => rules[*rule].score(rules, words),
            Self::Then(a, b) => split(a, b, 0..words.len() + 1),
            Self::Either([(x, a), (y, b)]) => {
                let share = |weight: usize| (weight as f32 / (x + y) as f32).ln();
                (share(*x) + a.score(rules, words)).max(share(*y) + b.score(rules, words))
            }
            Self::Optional(_) | Self::Star(_) if words.is_empty() => 0.0,
            Self::Optional(item) | Self::Tagged(item) => item.score(rules, words),
            Self::Star(item) | Self::Plus(item) => {
                item.score(rules, words).max(split(item, self, 1..words.len()))
            }
            Self::Again(word, rule) if words.first() == Some(word) => {
                rules[*rule].score(rules, &words[1..])
            }
            Self::Again(..) | Self::Void => NEVER,
        }
    }
}

fn random_grammar(random: &mut Random) -> (Vec<Pattern>, String) {
    let rules: Vec<_> =
        (0..RULES).map(|rule| *Pattern::random(random, rule, 4 - rule, true)).collect();
    let lines = rules.iter().enumerate().map(|(n, rule)| format!("<r{n}> = {};\n", rule.text()));
    let text = format!("#JSGF V1.0;\ngrammar g; /* é */ {WEIGHTED} {}", lines.collect::<String>());
    (rules, text)
}

/// Every sequence of three words up to `LONGEST`, shortest first.
fn all_sentences() -> Vec<Vec<usize>> {
    let mut all = vec![Vec::new()];
    let mut next = 0;
    while all[next].len() < LONGEST {
        all.extend([0, 1, 2].map(|word| [&all[next][..], &[word]].concat()));
        next += 1;
    }
    all
}

fn reached(graph: &WordGraph, origin: usize, step: fn(&WordArc) -> (usize, usize)) -> Vec<bool> {
    let mut seen = vec![false; graph.states];
    seen[origin] = true;
    for (from, to) in (0..graph.states).flat_map(|_| graph.arcs.iter().map(step)) {
        seen[to] |= seen[from];
    }
    seen
}

fn assert_tidy(graph: &WordGraph, text: &str) {
    assert!(!reached(graph, graph.start, |arc| (arc.from, arc.to)).contains(&false), "{text}");
    assert!(!reached(graph, graph.end, |arc| (arc.to, arc.from)).contains(&false), "{text}");
    assert!(graph.arcs.iter().all(|arc| arc.log_weight <= 0.0 && arc.log_weight > NEVER));
    let after_end = reached(graph, graph.end, |arc| (arc.from, arc.to));
    let onward: Vec<_> = graph.arcs.iter().filter(|arc| after_end[arc.from]).collect();
    assert!(onward.is_empty() || onward.iter().any(|arc| arc.word.is_some()), "{text}");
}

#[test]
fn graph_has_the_sentences_and_weights_of_a_direct_matcher() {
    let (vocabulary, all, mut random) = (vocabulary(), all_sentences(), Random(1));
    for _ in 0..2000 {
        let (rules, text) = random_grammar(&mut random);
        let scored = all.iter().map(|words| (words, rules[0].score(&rules, words) - 4_f32.ln()));
        let Ok(graph) = WordGraph::parse(&text, &vocabulary) else {
            assert_fault(&text, "accepts nothing");
            assert!(scored.skip(1).all(|(_, score)| score == NEVER), "{text}");
            continue;
        };
        assert_tidy(&graph, &text);
        let mut accepted = Vec::new();
        for (words, expected) in scored {
            let found = best_path(&graph, words);
            assert!(found == expected || (found - expected).abs() < 1e-4, "{text} {words:?}");
            assert_eq!(graph.interpret(words, &vocabulary).is_some(), expected > NEVER, "{text}");
            if expected > NEVER && !words.is_empty() {
                accepted.push(words.clone());
            }
        }
        let mut samples = graph.samples(all.len());
        assert!(samples.is_sorted_by_key(Vec::len), "{text}");
        samples.retain(|words| words.len() <= LONGEST);
        samples.sort();
        accepted.sort();
        assert_eq!(samples, accepted, "{text}");
    }
}

#[test]
fn grammars_with_the_same_sentences_have_the_same_graph() {
    let (vocabulary, all, mut random, mut lists) = (vocabulary(), all_sentences(), Random(3), 0);
    for _ in 0..300 {
        let (rules, _) = random_grammar(&mut random);
        let [text, other] = [(); 2].map(|()| {
            let line =
                |(n, rule): (_, &Pattern)| format!("<r{n}> = {};", rule.reworded(&mut random));
            format!("public {}", rules.iter().enumerate().map(line).collect::<String>())
        });
        let Ok(first) = WordGraph::parse(&text, &vocabulary) else { continue };
        assert_tidy(&first, &text);
        assert_eq!(first.arcs, graph(&other).arcs, "{text} {other}");
        let is_after_a_word = |state| first.arcs.iter().any(|a| a.to == state && a.word.is_some());
        assert!(first.arcs.iter().all(|arc| arc.word.is_some() || !is_after_a_word(arc.to)));
        assert!(first.arcs.windows(2).all(|a| (a[0].from, a[0].word) != (a[1].from, a[1].word)));
        let said: Vec<_> =
            all.iter().filter(|words| rules[0].score(&rules, words) > NEVER).collect();
        assert!(
            all.iter().filter(|words| best_path(&first, words) > NEVER).eq(said.iter().copied())
        );
        let mut list = sentences(&text, 30);
        if list.len() < 30 && said.first().is_none_or(|words| !words.is_empty()) {
            list.reverse();
            assert_eq!(first.arcs, graph(&list.join("\n")).arcs, "{text}");
            lists += 1;
        }
    }
    assert!(lists > 30);
}

#[test]
fn mutated_grammars_compile_or_give_a_located_fault() {
    let alphabet: Vec<char> = "<>{}()[]|*+/\\\";=#. \r\n\0aé012\u{301}\u{feff}語".chars().collect();
    let (vocabulary, mut random) = (vocabulary(), Random(2));
    for round in 0..20_000 {
        let valid = match round % 10 {
            0 => "lights on # é\r\nfan off\n".into(),
            _ => random_grammar(&mut random).1,
        };
        let mut text: Vec<char> = valid.chars().collect();
        for _ in 0..=random.below(3) {
            let (at, character) =
                (random.below(text.len()), alphabet[random.below(alphabet.len())]);
            match random.below(8) {
                0 => text.truncate(at + 1),
                1..=3 if text.len() > 1 => drop(text.remove(at)),
                4 | 5 => text[at] = character,
                _ => text.insert(at, character),
            }
        }
        let text = String::from_iter(text);
        match WordGraph::parse(&text, &vocabulary) {
            Ok(graph) => {
                assert_tidy(&graph, &text);
                for words in graph.samples(3) {
                    assert!(graph.interpret(&words, &vocabulary).is_some(), "{text}");
                }
            }
            Err(Error::Grammar { line, column, .. }) => assert!(line >= 1 && column >= 1),
            Err(other) => panic!("{text}: {other}"),
        }
    }
}
