use super::*;

const LIBRARY: [(&str, &str); 7] = [
    ("home.things", "public <thing> = (lights | <air>) {thing=}; <air> = fan; public <x> = zzz;"),
    ("states", "#JSGF V1.0; grammar states; public <state> = on | off; public <thing> = c;"),
    ("ping", "import <pong.*>; public <ping> = a [<pong>];"),
    ("pong", "import <ping.ping>; public <pong> = b <ping>;"),
    ("other.states", "grammar own.states;"),
    ("back", "import <main.*>; public <back> = <tail>;"),
    ("broken", "public <y> =\n  a | ;"),
];

fn read(text: &str) -> Result<WordGraph> {
    let imports = LIBRARY.map(|(name, text)| (name.into(), text.into())).into();
    WordGraph::read(
        text,
        &imports,
        &Lists::new(),
        &Phrases::default(),
        &mut Closed::new(&vocabulary()),
    )
}

#[test]
fn imported_rules_are_as_if_written_in_place() {
    for (text, rule) in [
        ("import <states.state>; public <s> = <state>;", "on | off"),
        ("import <home.things.*>; public <s> = <thing> <air>; <air> = a;", "(lights | fan) a"),
        ("import <states.*>; public <s> = <thing> <states.thing>; <thing> = a;", "a c"),
        ("import <states.*>; import <home.things.thing>; public <s> = <thing>;", "lights | fan"),
        ("import <home.things.*>; public <s> = <things.thing>;", "lights | fan"),
        ("import <states.*>; import <states.*>; public <s> = <thing>;", "c"),
        ("public <s> = <home.things.thing> <states.state>;", "(lights | fan) (on | off)"),
        ("import <ping.*>; public <s> = <ping> c;", "a (b a)* c"),
        ("grammar main; public <s> = a <back.back>; public <tail> = b;", "[a] b"),
    ] {
        assert_eq!(
            read(text).unwrap().arcs,
            graph(&format!("public <s> = {rule};")).arcs,
            "{text}"
        );
    }
}

#[test]
fn imported_tags_apply_and_the_main_grammar_names_the_intent() {
    let graph = read("import <home.things.*>; public <switch> = <thing> on {to=};").unwrap();
    let Meaning { intent, slots } = graph.interpret_text("fan on", &vocabulary()).unwrap();
    assert_eq!(intent.unwrap(), "switch");
    assert_eq!(format!("{slots:?}"), r#"{"thing": "fan", "to": "on"}"#);
}

#[test]
fn faults_of_imports_give_their_place_and_cause() {
    for (head, rule, expected) in [
        ("import <no.such.*>;", "a", "column 8: this needs another grammar, no.such,"),
        ("import <states>;", "a", "expected a grammar and its rule"),
        ("import <states.*>", "a", "`;` after the import"),
        ("import <../states.*>;", "a", "not by a path"),
        ("", "<c:\\states.thing>", "not by a path"),
        ("import <states.stat>;", "a", "not defined in states; the nearest rule is <state>"),
        ("import <states.*>;", "<stat>", "<stat> is not defined; the nearest rule is <state>"),
        ("import <states.state>;", "<thing>", "<thing> is not defined"),
        ("import <ping.*>;", "<pong>", "<pong> is not defined"),
        ("import <home.things.*>;", "<air>", "<air> is private to the grammar home.things"),
        ("import <states.*>; import <home.things.*>;", "<thing>", "write <states.thing> or"),
        (
            "\nimport <broken.*>;",
            "a",
            "2, column 8: in the grammar broken, line 2, column 7: found",
        ),
        ("import <home.things.*>;", "<x>", "home.things, line 1, column 71: the model has no"),
    ] {
        let error = read(&format!("{head} public <s> = {rule};")).unwrap_err().to_string();
        assert!(error.contains(expected), "{error}");
    }
}

#[test]
fn an_import_that_has_another_name_is_warned_of() {
    let graph = read("import <states.*>; import <other.states.*>; public <s> = <state>;").unwrap();
    assert!(matches!(&graph.warnings[..], [one] if one.contains("calls itself own.states")));
}

#[test]
fn a_grammar_tells_which_others_it_needs() {
    let text = "grammar g; import <p.a.*>; /* import <b.*>; */ public <s> = <a.x> <q.c.y> <g.s>;";
    assert_eq!(imported_names(text), ["p.a", "q.c"]);
    assert!(imported_names("import duty\nlights on").is_empty());
}
