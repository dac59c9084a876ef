"""Lists as people type or paste them are read as meant, or get a warning with their line."""

import json

import pytest

import stentor
from voices import acts


@pytest.fixture
def compiled(english):
    return english._engine.lexicon(None).grammar


@pytest.mark.parametrize(
    ("typed", "sentences"),
    [
        ("1. lights on\n2) lights off", ["lights off", "lights on"]),
        ("a) start\nb) stop", ["start", "stop"]),
        ("• start\n- [ ] stop\n☐ wait", ["start", "stop", "wait"]),
        ('["restart", "replay", "[unk]"]', ["replay", "restart"]),
        ("['restart',\n 'replay']", ["replay", "restart"]),
        ("lights on /1e-20/", ["lights on"]),
        ("lights (on|off)", ["lights off", "lights on"]),
        ("volume 1...2", ["volume 1", "volume 2"]),
        ("volume 1 .. 2", ["volume 1", "volume 2"]),
        ("bay #4\nbay #5", ["bay #4", "bay #5"]),
        ("start the A.C.", ["start the A.C."]),
    ],
)
def test_what_is_plainly_meant_is_read_so(compiled, typed, sentences):
    grammar = compiled(typed)
    assert (sorted(grammar.samples(9)), grammar.warnings) == (sentences, [])


@pytest.mark.parametrize(
    ("typed", "said"),
    [
        ("feed 10 mm", "feed ten millimeters"),
        ("load 5 kg", "load five kilograms"),
        ("pay $5", "pay five dollars"),
        ("add ½", "add a half"),
        ("heat to 20 ℃", "heat to twenty degrees celsius"),
        ("dim to 0..100%", "dim to forty percent"),
        ("set 2,5", "set two point five"),
        ("line II", "line two"),
    ],
)
def test_signs_and_units_are_said_as_people_say_them(compiled, typed, said):
    assert compiled(typed).written(said) is not None
    assert compiled(typed).written(f"{said} now") is None


def test_units_that_share_a_letter_are_two_commands(listener):
    recognizer = listener("feed 10 mm\nfeed 10 m")
    assert {*acts(recognizer, "feed ten meters")} == {"feed 10 m"}
    assert {*acts(recognizer, "feed ten millimeters")} == {"feed 10 mm"}


@pytest.mark.parametrize(
    "line", ["bay # 4", "lights on: on", "lights on\ton", "Commands:", "turn on/off the light"]
)
def test_what_may_be_meant_either_way_gets_a_warning_with_its_line(listener, line):
    with pytest.warns(stentor.StentorWarning, match="grammar.txt: line 2"):
        listener(f"stop\n{line}\nstart")


def test_a_name_that_cannot_be_spelled_is_left_out_of_its_list(listener):
    with pytest.warns(stentor.StentorWarning, match="客厅.*left out"):
        recognizer = listener("go to the <room>", lists={"room": ["客厅", "kitchen"]})
    assert {*acts(recognizer, "go to the kitchen")} == {"go to the kitchen"}


def test_a_tag_keeps_its_slot_beside_an_untagged_number(compiled):
    meaning = compiled("public <a> = bay (one | two) {number=} to 0..9;").interpret("bay one to 5")
    assert sorted(json.loads(meaning)["slots"].values()) == ["5", "one"]
