"""What programs and saved models may rely on in every later release.

Lines may be added to `data/interface.txt`, and models beside it; nothing there is made again.
"""

import dataclasses
import hashlib
import inspect
import json
import re
from pathlib import Path

import pytest
import soundfile as sf
import typer

import stentor
import voices
from sounds import RATE, machine_noise, sentence
from stentor._cli import app
from stentor._methods import METHODS
from test_phones import speak

DATA = Path(__file__).with_name("data")
MODELS = Path(stentor.__file__).with_name("models")


def parameters_of(name, function):
    yield name
    for place, one in enumerate(inspect.signature(function).parameters.values()):
        where = one.kind.description if one.kind is not one.POSITIONAL_OR_KEYWORD else f"at {place}"
        default = "" if one.default is one.empty else f", {one.default!r}"
        if one.name != "self":
            yield f"{name}({one.name}): {where}{default}"


def interface():
    yield from (f"method {method}" for method in METHODS)
    for name in stentor.__all__:
        item = getattr(stentor, name)
        if not inspect.isclass(item):
            yield from parameters_of(name, item)
        elif issubclass(item, Exception):
            yield from (f"{name} is a {base.__name__}" for base in item.__bases__)
        elif dataclasses.is_dataclass(item):
            yield from (f"{name}.{field.name}" for field in dataclasses.fields(item))
        else:
            yield from parameters_of(name, item) if item is stentor.Recognizer else [name]
            for key, member in vars(item).items():
                if not key.startswith("_"):
                    member = getattr(member, "fget", member)
                    yield from parameters_of(f"{name}.{key}", member)
    for name, command in typer.main.get_command(app).commands.items():
        arguments = (one.metavar for one in command.params if not one.opts[0].startswith("-"))
        yield " ".join(["stentor", name, *arguments])
        flags = (flag for one in command.params for flag in one.opts + one.secondary_opts)
        yield from (f"stentor {name} {flag}" for flag in flags if flag.startswith("-"))
    header = (Path(__file__).parents[1] / "rust/capi/include/stentor.h").read_text()
    code = re.sub(r"/\*.*?\*/|//.*?\n", "", header, flags=re.S)
    found = re.findall(r"^\w[\w *]*\bstentor_\w+\([^;]*\)|STENTOR_STATUS_\w+ = \d+", code, re.M)
    yield from (f"C {' '.join(line.split())}" for line in found)


def test_the_interface_keeps_all_that_it_has_promised_and_promises_all_that_it_has():
    promised, present = set((DATA / "interface.txt").read_text().splitlines()), set(interface())
    assert sorted(promised - present) == [], "this breaks programs"
    assert sorted(present - promised) == [], "add these to interface.txt, or make them private"


def test_the_json_has_the_fields_of_a_result(cli, model_file, tmp_path):
    sf.write(tmp_path / "a.wav", sentence(["go"])[0], RATE)
    result = json.loads(cli("recognize", model_file, tmp_path / "a.wav", "--json").stdout)
    assert list(result) == ["audio", *(field.name for field in dataclasses.fields(stentor.Result))]
    assert list(result["words"][0]) == ["word", "start", "end", "confidence"]


@pytest.mark.parametrize("name", ["words-1.stentor", "phones-1.stentor"])
def test_a_model_of_format_1_opens_whole(name, tmp_path):
    model = stentor.load(DATA / name)
    model.save(tmp_path / name)
    assert (tmp_path / name).read_bytes() == (DATA / name).read_bytes()
    said = ["left", "go"] if name.startswith("words") else ["aio", "eu"]
    samples = sentence(said, 30)[0] if name.startswith("words") else speak(said, snr_db=30)
    for method in METHODS if name.startswith("words") else ["plain", "vts"]:
        heard = stentor.Recognizer(model, method=method, reject=False).recognize(samples, RATE)
        assert (method, heard.text.split()) == (method, said)


@pytest.mark.parametrize("name", ["words-1", "words-3"])
@pytest.mark.parametrize("method", ["auto", "vts"])
def test_a_saved_model_of_words_hears_them_with_rejection_on(name, method):
    recognizer = stentor.Recognizer(stentor.load(DATA / f"{name}.stentor"), method=method)
    samples = sentence(["left", "go", "stop"], 20, gap_s=1)[0]
    assert recognizer.recognize(samples, RATE).text == "left go stop"
    assert " ".join(own.text for own in recognizer.find_commands(samples, RATE)) == "left go stop"
    assert recognizer.recognize(0.05 * machine_noise(5, 7), RATE).text == ""


def test_a_saved_model_of_phones_hears_its_words_with_rejection_on():
    model = stentor.load(DATA / "phones-1.stentor")
    assert model.recognize(speak(["aio", "eu"], snr_db=30), RATE).text == "aio eu"


def test_the_released_built_in_words_open_whole_and_are_heard_with_rejection_on(tmp_path):
    model = stentor.load(DATA / "commands-2.stentor")
    model.save(tmp_path / "again")
    assert (tmp_path / "again").read_bytes() == (DATA / "commands-2.stentor").read_bytes()
    recognizer, said = stentor.Recognizer(model), ["yes", "stop", "left", "right"]
    heard = voices.acts(recognizer, *(part for word in said for part in (word, 1.5)))
    assert set(heard) == set(said)
    assert len(heard) >= 0.8 * len(said) * len(voices.VOICES)
    assert voices.acts(recognizer, "we were talking about something quite different") == []


def test_a_model_of_format_3_opens_whole_and_keeps_its_verdicts(tmp_path):
    model = stentor.load(DATA / "words-3.stentor")
    model.save(tmp_path / "again")
    assert (tmp_path / "again").read_bytes() == (DATA / "words-3.stentor").read_bytes()
    (candidate,) = model.recognize(sentence(["left"], 0)[0], RATE).candidates
    assert (candidate.text, candidate.sensitivity) == ("left", pytest.approx(0.21, abs=0.03))


def test_what_files_of_formats_1_and_2_are_judged_by_is_frozen():
    files = sorted((Path(__file__).parents[1] / "rust/core/data").glob("*.json"))
    content = json.dumps([json.loads(path.read_text()) for path in files])
    assert hashlib.sha256(content.encode()).hexdigest()[:16] == "89d7431ab2ce2c11"
    detector = files[0].with_name("detector.bin").read_bytes()
    assert hashlib.sha256(detector).hexdigest()[:16] == "2f7a14b937ecc8ec"


def test_the_built_in_model_is_small_and_has_its_ten_words():
    assert (MODELS / "commands.stentor").stat().st_size < 2_000_000
    assert (
        " ".join(stentor.load("builtin:commands").words)
        == "down go left no off on right stop up yes"
    )
    with pytest.raises(stentor.ModelError, match="choose builtin:commands"):
        stentor.load("builtin:other")


def test_the_general_model_is_small_and_asks_for_a_grammar(cli, tmp_path):
    assert sorted(path.stem for path in MODELS.glob("*.stentor")) == ["commands", "english"]
    assert (MODELS / "english.stentor").stat().st_size < 6_000_000
    stentor.load("builtin:english").save(tmp_path / "again")
    assert (tmp_path / "again").read_bytes() == (MODELS / "english.stentor").read_bytes()
    done = cli("listen", "builtin:english", "-", "--rate", 16000)
    assert done.returncode
    assert "--grammar" in done.stderr


def test_the_shell_can_complete_commands(cli):
    done = cli(_STENTOR_COMPLETE="complete_bash", COMP_WORDS="stentor ad", COMP_CWORD="1")
    assert done.stdout.split() == ["add-noise", "adapt", "add-words"]
