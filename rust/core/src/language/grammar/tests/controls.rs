//! Numbers, values, lists, wildcards and wake phrases.

use std::collections::BTreeSet;

use num2words::Num2Words;

use super::*;

const NUMBER_WORDS: &str = "zero one two three four five six seven eight nine ten eleven twelve \
    thirteen fourteen fifteen sixteen seventeen eighteen nineteen twenty thirty forty fifty sixty \
    seventy eighty ninety hundred thousand million oh a and point half minus negative plus to";

fn words(text: &str) -> Vec<String> {
    text.split_whitespace().map(String::from).collect()
}

fn numbers(text: &str) -> WordGraph {
    WordGraph::parse(text, &words(NUMBER_WORDS)).unwrap_or_else(|error| panic!("{text}: {error}"))
}

fn number(graph: &WordGraph, said: &str) -> Option<String> {
    graph.interpret_text(said, &words(NUMBER_WORDS))?.slots.remove("number")
}

fn with_lists(text: &str, json: &str) -> Result<WordGraph> {
    let (lists, words) = (serde_json::from_str(json).unwrap(), vocabulary());
    WordGraph::read(text, &Imports::new(), &lists, &Phrases::default(), &mut Closed::new(&words))
}

#[test]
fn a_number_has_its_value_however_it_is_said() {
    let graph = numbers("to -2000000..1000000..5\n-3..3..0.25 to");
    for (value, readings) in [
        ("105", "a hundred and five, one hundred five, one oh five, one zero five, 105"),
        ("250", "two fifty, two hundred and fifty, two five oh"),
        ("1985", "nineteen eighty five, a thousand nine hundred eighty five"),
        ("1205", "twelve hundred and five, twelve oh five"),
        ("100010", "a hundred thousand and ten"),
        ("-2000000", "minus two million, negative two million"),
        ("0", "zero"),
    ] {
        for said in readings.split(", ") {
            assert_eq!(number(&graph, &format!("to {said}")).unwrap(), value, "{said}");
        }
    }
    for (value, readings) in [
        ("2.5", "two point five, two and a half, two point five oh, plus two point fifty, 2.50"),
        ("-0.25", "minus point two five, minus oh point twenty five, minus zero point two five"),
        ("3", "three, three point zero"),
    ] {
        for said in readings.split(", ") {
            assert_eq!(number(&graph, &format!("{said} to")).unwrap(), value, "{said}");
        }
    }
    for said in
        ["to six", "to 6", "to two million", "to minus zero", "two point two to", "2.125 to"]
    {
        assert_eq!(number(&graph, said), None, "{said}");
    }
}

#[test]
fn a_range_has_its_numbers_and_no_others() {
    let vocabulary = words(NUMBER_WORDS);
    for (first, last, step) in [(0, 250, 1), (-30, 45, 7), (95, 2310, 13), (999_001, 1_000_900, 99)]
    {
        let graph = numbers(&format!("{first}..{last}..{step}"));
        let value =
            |said: Vec<usize>| graph.interpret(&said, &vocabulary).unwrap().slots["number"].parse();
        let heard: BTreeSet<i64> = graph.samples(usize::MAX).into_iter().flat_map(value).collect();
        assert_eq!(heard, (first..=last).step_by(step).collect());
        for value in heard {
            let said = Num2Words::new(value).to_words().unwrap();
            assert_eq!(number(&graph, &said), Some(value.to_string()), "{said}");
        }
    }
}

#[test]
fn a_wide_range_makes_a_small_graph() {
    for (range, most_arcs) in
        [("0..1000000", 1000), ("0..1000000..7", 20_000), ("0..999999999..1000", 1000)]
    {
        let graph = numbers(range);
        assert!(
            graph.is_canonical && graph.arcs.len() < most_arcs,
            "{range}: {}",
            graph.arcs.len()
        );
    }
}

#[test]
fn numbers_fill_their_tags_slot_or_slots_of_their_own() {
    let slots = |text, said| {
        let meaning = numbers(text).interpret_text(said, &words(NUMBER_WORDS)).unwrap();
        Vec::from_iter(meaning.slots.iter().map(|(key, value)| format!("{key}={value}")))
    };
    assert_eq!(slots("1..9 to 10..99.", "two to twenty one"), ["number=2", "number2=21"]);
    let tagged = "public <s> = (1..9 to) {from=} <n> {to=} 0..1; <n> = 10..99 | half => 50;";
    assert_eq!(slots(tagged, "two to half one"), ["from=2 to", "number=1", "to=50"]);
}

#[test]
fn a_model_says_what_it_can_of_a_range() {
    let parse = |text, known| WordGraph::parse(text, &words(known));
    let digits = "0 1 2 3 4 five six seven eight nine";
    let graph = parse("0..1000000", digits).unwrap();
    assert_eq!(graph.interpret_text("2 five 0", &words(digits)).unwrap().slots["number"], "250");
    assert_eq!(graph.warnings, [""; 0]);
    assert!(parse("-1..1", digits).unwrap().warnings[0].contains("such as -1"));
    assert!(parse("0..9", "go").unwrap_err().to_string().contains("no number of the range"));
    for (text, known) in [("1..3", "1..3 one"), ("public <s> = 1..3;", "1..3 one")] {
        assert_eq!(parse(text, known).unwrap().samples(9), [[0]]);
    }
}

#[test]
fn wrong_ranges_values_and_wildcards_are_refused() {
    for (text, expected) in [
        ("a\na 9..1", "line 2, column 3: the range 9..1 runs backwards"),
        ("public <s> = a 0..5..0;", "column 16: the range 0..5..0 never gets on"),
        ("0..5..-1", "never gets on"),
        ("0..5000000", "over 3 million"),
        ("0..99999999999999999999999", "too many digits"),
        ("0..0.00001", "too many digits"),
        ("0..100x2", "is not first..last"),
        ("0..1,000", "is not first..last"),
        ("1..2..3..4", "is not first..last"),
        ("a =>", "needs a phrase and an intent"),
        ("public <s> = a => | b;", "expected a value"),
        ("a <room>", "column 3: no list <room>"),
        ("a <room", "not closed"),
        ("a\n<...>", "line 2, column 1: a sentence may be nothing but"),
        ("public <s> = [a] <...> [b];", "nothing but"),
    ] {
        assert_fault(text, expected);
    }
    let error = WordGraph::parse("0..999999999..997", &words(NUMBER_WORDS)).unwrap_err();
    assert!(error.to_string().contains("round step"), "{error}");
}

#[test]
fn spoken_forms_stand_for_one_value() {
    let text =
        r#"public <s> = <d> {d=} on; <d> = (a | b c) => fan | please => "the city" | lights;"#;
    for (said, value) in
        [("a", "fan"), ("b c", "fan"), ("please", "the city"), ("lights", "lights")]
    {
        assert_eq!(meaning(text, &format!("{said} on")), format!("s d={value}"));
    }
    assert_eq!(meaning("fan off => halt\nlights off", "fan off"), "halt");
}

#[test]
fn a_list_takes_the_place_of_a_rule() {
    let slot = |text, json, said| {
        with_lists(text, json).unwrap().interpret_text(said, &vocabulary())?.slots.remove("d")
    };
    for text in
        ["<d> on\nb", "public <s> = <d> {d=} on | b;", "public <s> = <d> {d=} on | b; <d> = a;"]
    {
        assert_eq!(slot(text, r#"{"d": ["Fan!", "c"]}"#, "fan on").unwrap(), "Fan!");
        assert_eq!(slot(text, r#"{"d": {"b c": "x.1"}}"#, "b c on").unwrap(), "x.1");
        assert_eq!(slot(text, r#"{"d": ["c"]}"#, "a on"), None);
        assert_eq!(with_lists(text, r#"{"d": []}"#).unwrap().samples(9), [[1]]);
        let error = with_lists(text, r#"{"d": ["fann"]}"#).unwrap_err().to_string();
        assert!(error.contains("in the list <d>, \"fann\": the model has no word"), "{error}");
    }
}

#[test]
fn a_wildcard_takes_any_words_or_none_and_fills_no_slot() {
    for text in ["a <...> b", "public <s> = a <...> b;"] {
        assert_eq!(sentences(text, 9), ["a b"]);
        let graph = graph(text);
        for said in ["a b", "a anything b at all b"] {
            assert!(graph.interpret_text(said, &vocabulary()).is_some());
        }
        assert_eq!(graph.layout(&[0, 1]).wildcards, [1]);
    }
    assert_eq!(meaning("public <s> = (a <...> b) {x=};", "a fan b"), "s x=a b");
}

#[test]
fn only_a_wake_phrase_that_begins_nothing_else_ends_an_utterance() {
    let woken = |text, wake: &[usize]| {
        let (phrases, words) =
            (Phrases { wake: vec![wake.into()], always: Vec::new() }, vocabulary());
        let (imports, lists) = Default::default();
        let graph =
            WordGraph::read(text, &imports, &lists, &phrases, &mut Closed::new(&words)).unwrap();
        let into = graph.arcs.iter().filter(|arc| graph.woken.contains(&arc.to));
        Vec::from_iter(into.filter_map(|arc| arc.word))
    };
    // What may follow "a" is what may follow the wake phrase.
    assert_eq!(woken("public <s> = a+;", &[1, 2]), [2]);
    assert_eq!(woken("b a", &[1, 2]), [2]);
    assert!(woken("b c a", &[1, 2]).is_empty());
}
