mod controls;
mod imports;
mod random;

use super::*;
use crate::error::Error;

fn vocabulary() -> Vec<String> {
    let words = ["a", "b", "c", "lights", "fan", "on", "off", "please", "café", "new york", "c#"];
    words.map(String::from).into()
}

fn graph(text: &str) -> WordGraph {
    WordGraph::parse(text, &vocabulary()).unwrap_or_else(|error| panic!("{text}: {error}"))
}

fn sentences(text: &str, count: usize) -> Vec<String> {
    let vocabulary = vocabulary();
    let spell = |words: Vec<usize>| words.iter().map(|&w| &*vocabulary[w]).collect::<Vec<_>>();
    graph(text).samples(count).into_iter().map(|words| spell(words).join(" ")).collect()
}

/// The intent and then the slots, as `intent key=value`.
fn meaning(text: &str, sentence: &str) -> String {
    let Meaning { intent, slots } = graph(text).interpret_text(sentence, &vocabulary()).unwrap();
    let slots = slots.iter().map(|(key, value)| format!(" {key}={value}"));
    intent.into_iter().chain(slots).collect()
}

#[track_caller]
fn assert_fault(text: &str, expected: &str) {
    let error = WordGraph::parse(text, &vocabulary()).unwrap_err();
    assert!(matches!(error, Error::Grammar { .. }));
    assert!(error.to_string().contains(expected), "{error}");
}

/// The log weight of the best path that spells `words`; minus infinity if there is none.
fn best_path(graph: &WordGraph, words: &[usize]) -> f32 {
    let mut scores = vec![vec![f32::NEG_INFINITY; graph.states]; words.len() + 1];
    scores[0][graph.start] = 0.0;
    for position in 0..=words.len() {
        for arc in (0..graph.states).flat_map(|_| &graph.arcs) {
            let next = match arc.word {
                None => position,
                Some(word) if words.get(position) == Some(&word) => position + 1,
                Some(_) => continue,
            };
            let score = scores[position][arc.from] + arc.log_weight;
            scores[next][arc.to] = scores[next][arc.to].max(score);
        }
    }
    scores[words.len()][graph.end]
}

#[test]
fn word_loop_is_one_state_with_equally_likely_words() {
    let graph = WordGraph::word_loop(4);
    assert_eq!((graph.states, graph.start, graph.end, graph.arcs.len()), (1, 0, 0, 4));
    assert!(graph.arcs.iter().all(|arc| (arc.log_weight.exp() - 0.25).abs() < 1e-6));
    assert_eq!(graph.interpret(&[3, 0], &vocabulary()), Some(Meaning::default()));
    assert_eq!(graph.interpret(&[4], &vocabulary()), None);
    assert!(WordGraph::word_loop(0).samples(3).is_empty());
}

#[test]
fn phrase_list_accepts_its_lines_and_no_mixture_of_them() {
    let text = "\u{feff}# a = <b>;\r\nLights  on\r\n\r\nfan off # why; not\nc#\nlights on";
    assert_eq!(sentences(text, 9), ["c#", "lights on", "fan off"]);
    assert_eq!(meaning(text, "fan off"), "");
    assert_eq!(graph(text).interpret_text("fan on", &vocabulary()), None);
}

#[test]
fn phrase_list_takes_punctuation_capitals_and_dashes() {
    for typed in [
        "Lights, on!",
        "lights; on;",
        "“LIGHTS” (on)…",
        "¿lights on?",
        "- lights - on",
        "lights—on",
        "lights – on",
        "lights--on",
        "Lights-on.",
        "lights,on",
        "lights...on",
        "「lights」、on。",
        "---\n• lights on",
    ] {
        assert_eq!(sentences(typed, 9), ["lights on"], "{typed}");
    }
    assert_eq!(sentences("New York!\nC#, please", 9), ["new york", "c# please"]);
    assert_eq!(meaning("public <s> = lights on;", "Lights, on!"), "s");
}

#[test]
fn signs_that_belong_to_a_word_or_a_number_stay() {
    let words = ["drill", "press", "drill-press", "don't", "a.m.", "3", "5"].map(String::from);
    let parse = |text| WordGraph::parse(text, &words).map(|graph| graph.samples(9));
    assert_eq!(parse("Drill-press! Don’t A.M. drill—press 3, 5").unwrap(), [[2, 3, 4, 0, 1, 5, 6]]);
    for number in ["-3", "–3", "3-5", "3–5", "3.5", "3,5", ".5"] {
        assert!(parse(number).is_err(), "{number}");
    }
}

#[test]
fn tags_of_other_engines_are_warned_of_and_keep_their_meaning() {
    let warnings = |tag| graph(&format!("public <s> = a {{{tag}}};")).warnings.join("\n");
    for tag in [
        r#" this.way = "up"; "#,
        "out=1",
        "out.size=rules.size",
        "$.way=$way",
        "$value = 3",
        "way='up'",
        "a=1, b=2",
        "n += 1",
        "lift.raise()",
        "state:on",
    ] {
        assert!(warnings(tag).contains("script"), "{tag}");
    }
    for tag in ["2", "-1.5", "\"up\"", "true"] {
        assert!(warnings(tag).contains("value for another engine: it becomes the intent"), "{tag}");
    }
    for tag in
        ["up", "lights.on", "turn on", "रुको", "intent=2", "at=7:30", "cost=$5", "way=", "to=out"]
    {
        assert_eq!(warnings(tag), "", "{tag}");
    }
    let text = "public <s> = (lights {L} | fan {F}) (on {ON} | off {OFF}); <unused> = a {1};";
    let [warning] = &graph(text).warnings[..] else { panic!() };
    assert!(warning.starts_with("line 1, column 41: the tag {ON} overrides"), "{warning}");
    assert!(warning.contains("2 in all"));
    assert_eq!(meaning(text, "fan on"), "ON");
    assert_eq!(meaning("public <s> = a {2} b {this.x = 1;};", "a b"), "2 this.x=1;");
    assert!(graph("public <s> = (a {x} | b {y}) {z} c {intent=w};").warnings.is_empty());
}

#[test]
fn grammar_whose_canonical_graph_is_too_large_is_searched_as_it_is() {
    let last_but_30 = format!("public <s> = (a | b)* a {};", "(a | b) ".repeat(30));
    for text in [&last_but_30, "public <s> = (/1/ a | /2/ b)* c | (/2/ a | /1/ b)* on;"] {
        let graph = graph(text);
        assert!(graph.states < 40 && graph.warnings == [TOO_AMBIGUOUS], "{text}");
        assert!(graph.interpret(&graph.samples(1)[0], &vocabulary()).is_some());
    }
}

#[test]
fn weights_give_the_same_graph_wherever_they_are_written() {
    for (first, second) in [
        ("a (/3/ b | /1/ c)", "/3/ a b | /1/ a c"),
        ("a (/1/ b | /4/ <NULL>)", "/0.8/ a | /0.2/ a b | /0/ c"),
        ("(/1/ a | /2/ b) (c | on)", "/1/ a c | /2/ b c | /2/ b on | /1/ a on"),
        ("a [b]", "/5/ a | /5/ a b"),
    ] {
        let [first, second] = [first, second].map(|rule| graph(&format!("public <s> = {rule};")));
        assert_eq!(first.arcs, second.arcs);
    }
}

#[test]
fn header_comments_and_qualified_names_are_understood() {
    let text = "\u{feff}#JSGF V1.0 UTF-8 en;\r\ngrammar org.home; // x\r\n/** y */\r\n\
                public <küche> = <home.x> <org.home.x> <NULL> | b <VOID>; <x> = a;";
    assert_eq!(sentences(text, 9), ["a a"]);
    assert_eq!(meaning(text, "a a"), "küche");
}

#[test]
fn quoted_token_is_one_word_if_the_model_has_it_and_several_otherwise() {
    assert_eq!(graph(r#"public <s> = "new york" "lights on";"#).samples(9), [[9, 3, 5]]);
}

#[test]
fn exact_spelling_wins_over_case_and_composition() {
    assert_eq!(sentences("CAFE\u{301}", 9), ["café"]);
    let words = ["US", "us"].map(String::from);
    assert_eq!(WordGraph::parse("us US Us", &words).unwrap().samples(1), [[1, 0, 0]]);
}

#[test]
fn weights_are_normalised_and_zero_removes() {
    let weighted = graph("public <s> = /3f/ a | /1e0/ b | /0/ c;");
    for (word, probability) in [0.75, 0.25, 0.0].into_iter().enumerate() {
        assert!((best_path(&weighted, &[word]).exp() - probability).abs() < 1e-6);
    }
    let extreme = graph("public <s> = /1e308/ a | /1e308/ b | /1e-308/ c;");
    assert!(extreme.arcs.iter().all(|arc| arc.log_weight.is_finite()));
}

#[test]
fn tags_rules_and_shared_words_cost_no_arcs() {
    for (text, size) in [
        ("public <s> = <d> {d=} (on {x} | off {y}); <d> = lights | fan;", (3, 4)),
        ("lights on\nlights off", (3, 3)),
        ("lights on please\nfan on please", (4, 4)),
        ("public <s> = (a | b)*;", (1, 2)),
        ("public <s> = (a | b)+;", (2, 4)),
        ("public <s> = a [b];", (4, 4)),
    ] {
        let graph = graph(text);
        assert_eq!((graph.states, graph.arcs.len()), size, "{text}");
    }
}

#[test]
fn tags_set_the_intent_and_slots() {
    let text = r"public <switch> = [please] {polite=} (lights | fan) {device=} (on {level=1} | off {stop});
                 public <other> = a+ {all=} {intent = x} | b {k\=\}=\\} | c {intent=};";
    assert_eq!(meaning(text, "fan on"), "switch device=fan level=1");
    assert_eq!(meaning(text, "please Lights off"), "stop device=lights polite=please");
    assert_eq!(meaning(text, "a a"), "x all=a a");
    assert_eq!(meaning(text, "b"), r"other k=}=\");
    assert_eq!(meaning(text, "c"), "c");
    assert_eq!(meaning("public <s> = a {} b { };", "a b"), "s");
}

#[test]
fn ambiguous_sentence_takes_the_reading_written_first() {
    assert_eq!(meaning("public <x> = a | b; public <y> = a;", "a"), "x");
    assert_eq!(meaning("public <s> = a* {x=} a+ {y=};", "a a a"), "s x=a a y=a");
}

#[test]
fn right_recursion_repeats_and_keeps_its_tags() {
    let text = "public <s> = <x> {all=} c; <x> = a [<y> {rest=}]; <y> = b <x>;";
    assert_eq!(sentences(text, 2), ["a c", "a b a c"]);
    assert_eq!(meaning(text, "a b a b a c"), "s all=a b a b a rest=b a b a");
}

#[test]
fn highly_ambiguous_grammar_is_interpreted_without_backtracking() {
    let graph = graph("public <s> = ((a {x} | a {y} | [a])*)+ b;");
    assert_eq!(graph.interpret(&[0; 5000], &vocabulary()), None);
}

#[test]
fn samples_are_found_in_wide_grammars_and_bounded_in_endless_ones() {
    assert_eq!(sentences(&format!("public <s> = {};", "(a|b|c) ".repeat(60)), 5).len(), 5);
    assert!(WordGraph::word_loop(10).samples(usize::MAX).len() > 1000);
}

#[test]
fn faults_give_their_place_and_cause() {
    for (text, expected) in [
        ("a\r\ncafé ligths", "line 2, column 6: the model has no word \"ligths\""),
        ("public <s> = ligths;", "the nearest is \"lights\""),
        ("public <s> = <devise>; <device> = a;", "column 14: <devise> is not defined"),
        ("public <s> = <devise>; <device> = a;", "nearest rule is <device>"),
        ("public <s> = a;\n<s> = b;", "line 2, column 1: <s> is already defined on line 1"),
        ("public <s> = a\npublic <t> = b;", "line 2, column 1: found \"public\"; expected `;`"),
        ("<s> = a;", "no public rule"),
        ("grammar g;", "no public rule"),
        ("a | b;", "expected a rule"),
        ("a [b]", "no word \"[b]\""),
        ("a, (ligths)!", "column 5: the model has no word \"ligths\""),
        ("# nothing", "is empty"),
        ("public <s> = a <VOID>;", "accepts nothing"),
        ("public <s> = <NULL>;", "accepts nothing"),
        ("public <s> = a <s>;", "accepts nothing"),
        ("public <s> = /0/ a;", "accepts nothing"),
        ("public <s> = <s> a | b;", "column 14: <s> refers to itself"),
        ("public <s> = a <t> b | c; <t> = <s>;", "only right recursion"),
        ("public <s> = a <s>*;", "only right recursion"),
        ("import <other.*>;", "another grammar"),
        ("public <s> = <other.x>;", "another grammar"),
        ("public <NULL> = a;", "built in"),
        ("public <s> = /2/ a | b;", "weight all or none"),
        ("public <s> = /-1/ a;", "0 or more"),
        ("public <s> = a | ;", "expected a word"),
        ("public <s> = (a;", "close the group at line 1, column 14"),
        ("public <s> = a {x;", "tag is not closed"),
        ("public <s> = a {=x};", "tag has no name"),
        ("public <s> = \"a;", "quote is not closed"),
        ("/* public", "comment is not closed"),
        ("#JSGF V1.0\npublic <s> = a;", "header has no `;`"),
    ] {
        assert_fault(text, expected);
    }
}

#[test]
fn grammars_past_a_limit_are_refused() {
    assert_fault(&" ".repeat(MAX_TEXT_BYTES + 1), "bytes");
    assert_fault(&format!("public <s> = {}", "[".repeat(100_000)), "deep");
    assert_fault(&format!("public <s> = a{};", "*{t}".repeat(100_000)), "deep");
    let chain: String = (0..9000).map(|n| format!("<{n}> = <{}>;", n + 1)).collect();
    assert_fault(&format!("public {chain} <9000> = a;"), "deep");
    let doubling: String = (0..60).map(|n| format!("<{n}> = <{0}> <{0}>;", n + 1)).collect();
    assert_fault(&format!("public {doubling} <60> = <VOID>;"), "expands");
}

#[test]
fn grammars_just_within_the_limits_compile() {
    let depth = MAX_DEPTH - 4;
    graph(&format!("public <s> = {}a{};", "[".repeat(depth), "]".repeat(depth)));
    let words = MAX_EXPANDED_ITEMS - 2;
    assert_eq!(graph(&"a ".repeat(words)).samples(2), [vec![0; words]]);
}
