"""A home's grammar, held against `hassil`; a mock of Home Assistant. The speech is synthetic."""

import json
import random
import re
import threading
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from queue import Queue

import hassil
import pytest
from hassil.parse_expression import parse_sentence
from hassil.sample import sample_expression
from hassil.util import remove_punctuation
from hypothesis import given, settings
from hypothesis import strategies as st
from websockets.sync.server import serve

import stentor
from stentor._home import client
from stentor._home.client import HomeAssistant
from stentor._home.files import built_in
from stentor._home.home import Entity, Home, read_home
from stentor._home.sentences import as_named
from stentor._home.templates import Translator
from stentor._runtime.grammars import compile_grammar, read_grammar
from stentor._serve.home import home_options
from voices import RATE, acts, scene

EXAMPLE = Path(__file__).parents[1] / "examples" / "home.yaml"
NAMES = {
    "light": "Mom's Lamp (left)",
    "switch": "A.C.",
    "fan": "Fan #2",
    "cover": "Garage Door",
    "lock": "Front-Door",
    "climate": "Heating 2.5",
    "media_player": "TV",
    "scene": "Movie Night",
    "script": "Party Time!",
    "sensor": "CO2",
    "weather": "St. Louis",
}
HOME = Home(tuple(Entity((own,), kind) for kind, own in NAMES.items()), ("Kid's Room",), ("Attic",))
SENTENCES = """language: en
intents:
  Brew:
    data:
      - sentences:
          - "<turn> on the kettle for {cups} cup[s]"
          - "note {text}"
          - "(brew;{tea})"
        slots: {hot: yes}
lists:
  cups: {range: {from: 1, to: 4}}
  text: {wildcard: true}
  tea: {values: [{in: "green[ tea]", out: sencha}, no]}
"""


def options(english, home, **files):
    paths = (files.get(name) for name in ("lexicon", "sentences", "shopping_list"))
    return home_options(english, home, "en-US", *paths)


def compiled(english, home, **files):
    own = options(english, home, **files)
    lists = {name: {item: item for item in items} for name, items in own["lists"].items()}
    words = english._engine.lexicon(None)
    return compile_grammar("home", own["grammar"].text, {}, words, lists)


def drawn(jsgf, lists, rng):
    """One sentence of a rule's body, by resolving its innermost groups first."""
    jsgf = re.sub(r'\{[^}]*\}| => "[^"]*"', "", jsgf)
    while group := re.search(r"([(\[])([^()\[\]]*)[)\]]", jsgf):
        choices = [*group[2].split("|"), *[""] * (group[1] == "[")]
        jsgf = jsgf[: group.start()] + rng.choice(choices) + jsgf[group.end() :]

    def number(found):
        first, last, step = map(float, found.groups())
        return f"{first + step * rng.randrange(int((last - first) / step) + 1):g}"

    jsgf = re.sub(r"(\d+)\.\.(\d+)\.\.([\d.]+)", number, jsgf).replace('"', "")
    return " ".join(re.sub(r"<(\w+)>", lambda found: rng.choice(lists[found[1]]), jsgf).split())


@pytest.fixture(scope="module")
def understood():
    """What Home Assistant's own agent makes of a text, in `HOME`."""
    intents = hassil.Intents.from_dict(built_in("en"))
    names = [
        (remove_punctuation(own).strip(), own, {"domain": kind}) for kind, own in NAMES.items()
    ]
    lists = {
        "name": hassil.TextSlotList.from_tuples(names, allow_template=False),
        "area": hassil.TextSlotList.from_strings(HOME.areas, allow_template=False),
        "floor": hassil.TextSlotList.from_strings(HOME.floors, allow_template=False),
    }
    context = {"area": "here"}
    return lambda text: [*hassil.recognize_all(text, intents, lists, intent_context=context)]


@pytest.fixture(scope="module")
def whole(english):
    return options(english, HOME), compiled(english, HOME)


@settings(max_examples=3)
@given(st.integers(0, 2**32))
def test_home_assistant_understands_a_sample_of_every_rule(whole, understood, seed):
    own, grammar = whole
    for rule in own["grammar"].text.splitlines():
        said = drawn(rule.partition(" = ")[2].rstrip(";"), own["lists"], random.Random(seed))
        meaning = json.loads(grammar.interpret(text := grammar.written(said)))
        found = understood(transcript := as_named(text, meaning["slots"]))
        names = [one.entities["name"].value if "name" in one.entities else None for one in found]
        assert meaning["slots"].get("name") in names, transcript
        assert meaning["intent"] in [one.intent.name for one in found], transcript


WORDS = st.sampled_from(["on", "light", "s", " ", " the ", "day "])
TEMPLATES = st.recursive(
    WORDS,
    lambda inner: st.one_of(
        st.builds("{}{}".format, inner, inner),
        st.builds("[{}]".format, inner),
        st.builds("({}|{})".format, inner, inner),
        st.builds(" (go {};to {}) ".format, inner, inner),
    ),
    max_leaves=6,
)


@given(TEMPLATES)
def test_a_template_has_the_same_sentences_in_jsgf(english, body):
    template = parse_sentence(f"set{body}up").expression
    grammar = english._engine.lexicon(None).grammar(
        f"public <a> = {Translator({}, {}).jsgf(template)};"
    )
    expected = {" ".join(own.split()) for own in sample_expression(template)}
    assert expected == {*grammar.samples(10_000)}


def test_each_sentence_is_offered_only_for_devices_that_can_obey(english):
    lamp, bulb = Entity(("lamp",), "light", frozenset({"color"})), Entity(("bulb",), "light")
    scene = Entity(("movie night",), "scene")
    grammar = compiled(english, Home((lamp, bulb, scene), ("hall",), has_shopping_list=False))
    heard = ["set the bulb to red", "set the lamp brightness to 5", "activate movie night"]
    unheard = ["set the lamp to red", "open the lamp", "pause the music", "add milk to my list"]
    unheard += ["movie night", "the movie night", "turn on the hall fans"]
    assert [own for own in heard + unheard if grammar.written(own)] == heard


def test_the_example_home_is_heard_and_a_name_that_cannot_be_spelled_spoils_nothing(english):
    home = read_home(EXAMPLE)
    home = replace(
        home, areas=(*home.areas, "客厅"), triggers=("(start|begin) lunch", "say {x}", "(")
    )
    with pytest.warns(stentor.StentorWarning) as warned:
        recognizer = stentor.Recognizer(english, **options(english, home))
    assert [re.search(r"'(.*?)' is left out", str(own.message))[1] for own in warned] == [
        *("客厅", "say {x}", "(")
    ]
    for said, slots in {
        "turn off the A C": {"name": "A.C."},
        "close the garage door": {"name": "Garage Door"},
        "set the thermostat to twenty one point five degrees": {
            "name": "Thermostat",
            "temperature": "21.5",
        },
        "add bananas to my shopping list": {"item": "bananas"},
    }.items():
        assert recognizer.recognize(scene(said), RATE).slots == slots
    assert {*acts(recognizer, "begin lunch")} == {"begin lunch"}


def test_a_file_of_sentences_is_a_grammar_alone_and_beside_a_home(english, tmp_path):
    (path := tmp_path / "tea.yaml").write_text(SENTENCES)
    (items := tmp_path / "items.txt").write_text("# ours\nyeast\n")
    with pytest.warns(stentor.StentorWarning, match="line 7: 'note {text}'.*free speech"):
        alone = compile_grammar(path, *read_grammar(path), english._engine.lexicon(None))
    with pytest.warns(stentor.StentorWarning, match="free speech"):
        beside = compiled(english, HOME, sentences=path, shopping_list=items)
    for grammar in (alone, beside):
        for said, slots in {
            "switch on the kettle for 2 cups": {"cups": "2"},
            "green tea brew": {"tea": "sencha"},
            "brew no": {"tea": "no"},
        }.items():
            meaning = json.loads(grammar.interpret(said))
            assert meaning == {"intent": "Brew", "slots": slots | {"hot": "yes"}}
    assert beside.written("add yeast to the list") and not beside.written("add milk to the list")


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        ("entities: [", "line 1: is not YAML"),
        ("- lamp", "has no keys"),
        ("rooms: [hall]", "'rooms'"),
        ("entities: [{name: lamp}]", "entity 1 needs"),
        ("areas: [[hall]]", "is no name"),
        ("intents: {A: {data: [{sentences: ['(on']}]}}", "is faulty"),
        ("intents: {A: {data: [{sentences: on}]}}", "is no file of sentences"),
        ("intents: {A: {data: [{sentences: [<a>]}]}}\nexpansion_rules: {a: <a>}", "no sentence"),
    ],
)
@pytest.mark.filterwarnings("ignore::stentor.StentorWarning")
def test_a_faulty_file_is_named_with_its_fault(tmp_path, text, fault):
    (path := tmp_path / "own.yaml").write_text(text)
    with pytest.raises(stentor.GrammarError, match=f"own.yaml: .*{fault}"):
        (read_grammar if text.startswith("intents") else read_home)(path)


class Mock:
    """As much of Home Assistant's interface as is used. `make test-home` tries the real one."""

    def __init__(self):
        dim = {"friendly_name": "Lamp", "supported_color_modes": ["brightness"]}
        states = {"light.a": dim, "light.hidden": {}, "cover.blind": {"supported_features": 3}}
        exposed = {
            "light.a": "conversation",
            "cover.blind": "conversation",
            "light.hidden": "alexa",
        }
        self.sockets, self.is_admin = [], True
        self.answers = {
            "subscribe_events": None,
            "get_config": {"state": "RUNNING"},
            "get_states": [{"entity_id": k, "attributes": own} for k, own in states.items()],
            "conversation/sentences/list": {"trigger_sentences": []},
            "homeassistant/expose_entity/list": {
                "exposed_entities": {own: {to: True} for own, to in exposed.items()}
            },
            "config/entity_registry/get_entries": {
                "light.a": {"aliases": [None, "Sun"]},
                "cover.blind": None,
            },
            "config/area_registry/list": [{"name": "Hall", "aliases": ["Lobby"]}],
            "config/floor_registry/list": [],
        }

    def converse(self, socket):
        socket.send('{"type": "auth_required"}')
        if json.loads(socket.recv())["access_token"] != "secret":
            return socket.send('{"type": "auth_invalid"}')
        socket.send('{"type": "auth_ok"}')
        self.sockets.append(socket)
        for asked in map(json.loads, socket):
            answer = {"success": self.is_admin, "error": {"code": "unauthorized"}}
            result = {"type": "result", "result": self.answers[asked["type"]]}
            socket.send(json.dumps(answer | result))

    @contextmanager
    def running(self):
        with serve(self.converse, "127.0.0.1", 0) as server:
            threading.Thread(target=server.serve_forever, daemon=True).start()
            yield f"http://127.0.0.1:{server.socket.getsockname()[1]}"


def test_a_home_is_followed_through_events_polls_and_an_outage(monkeypatch):
    monkeypatch.setattr(client, "_QUIET_S", 0.02)
    mock, homes, log, stopping = Mock(), Queue(), [], threading.Event()
    with mock.running() as url:
        follower = HomeAssistant(url, "secret").follow
        threading.Thread(target=follower, args=[homes.put, log.append, stopping]).start()
        try:
            home = homes.get(timeout=30)
            assert home.entities == (
                Entity(("blind",), "cover", frozenset({"position"})),
                Entity(("Lamp", "Sun"), "light", frozenset({"color"})),
            )
            assert home.areas == ("Hall", "Lobby")
            mock.answers["config/floor_registry/list"] = [{"name": "Attic", "aliases": []}]
            mock.sockets[-1].send('{"type": "event"}')
            assert homes.get(timeout=5).floors == ("Attic",)
            monkeypatch.setattr(client, "POLL_S", 0.1)
            mock.answers["conversation/sentences/list"] = {"trigger_sentences": ["lunch"]}
            assert homes.get(timeout=30).triggers == ("lunch",)
            mock.sockets[-1].close()
            assert homes.get(timeout=30).triggers == ("lunch",)
            assert "The last grammar stays" in log[0]
        finally:
            stopping.set()


def test_a_wrong_token_or_address_is_a_clear_error_that_never_shows_the_token(cli, tmp_path):
    (file := tmp_path / "token").write_text("secret\n")
    with (mock := Mock()).running() as url:
        done = cli("serve", "builtin:english", "--home-assistant", url, HASS_TOKEN="hunter2")
        assert "refuses the token" in done.stderr and "hunter2" not in done.stderr
        mock.is_admin = False
        done = cli("serve", "builtin:english", "--home-assistant", url, "--token-file", file)
        assert "no administrator's" in done.stderr and "secret" not in done.stderr
    with pytest.raises(stentor.StentorError, match="does not answer"):
        HomeAssistant(url, "secret").read()
    with pytest.raises(stentor.OptionError, match="no user or password"):
        HomeAssistant(url.replace("//", "//me:secret@"), "secret")
