"""Typed commands beyond English. The voices are synthetic, but where a test says so."""

import json
import shutil
import warnings
from dataclasses import replace
from itertools import product

import numpy as np
import pytest
import soundfile as sf
from hypothesis import given
from hypothesis import strategies as st
from unicode_rbnf import FormatOptions, RbnfEngine

import stentor
from stentor._home.home import read_home
from stentor._io.audio import read_audio
from stentor._model import large
from stentor._model.built_in import DOWNLOADED
from stentor._runtime.espeak import Espeak
from stentor._serve.home import home_options
from stentor._signal.synthetic import speak
from voices import RATE, scene

pytestmark = pytest.mark.skipif(not shutil.which("espeak-ng"), reason="needs espeak-ng")

GERMAN = "Tür öffnen\nLicht ausschalten\nHeizung auf 5..30 Grad"


@pytest.fixture(scope="module")
def small(english):
    """The multilingual model without its second pass, which needs no download."""
    own = large.Addition.read(DOWNLOADED["multilingual"])
    return stentor.Model(replace(english._parameters, network=own.network, locales=own.locales))


@pytest.fixture
def files(small, tmp_path):
    small.save(model := tmp_path / "small.stentor")
    (grammar := tmp_path / "befehle.txt").write_text(GERMAN, encoding="utf-8")
    return model, grammar


def words_of(model, language, lexicon=None):
    return model._speaking(language)._engine.lexicon(lexicon, language, Espeak.of(language))


def phones(model, language, word, lexicon=None):
    (ways,) = words_of(model, language, lexicon).pronounce([word])
    return [" ".join(model._parameters.phones.names[own] for own in way) for way in ways]


def number(grammar, text):
    return (json.loads(grammar.interpret(text)) or {"slots": {}})["slots"].get("number")


@pytest.mark.parametrize(
    ("ipa", "nearest"),
    [
        ("ʃtɔp", "SH T AO P"),
        ("ˈtsvaɪ", "T S V AY"),
        ("tɕa", "CH AA"),
        ("t ʃ a", "T SH AA"),
        ("nɔʏn", "N OY N"),
        ("ɖiɭ", "D IY L"),
        ("baχ", "B AA HH"),
        ("bɔ̃", "B AO NG"),
        ("ʤa˥˩", "JH AA"),
    ],
)
def test_a_sound_falls_back_on_the_nearest_phone(small, ipa, nearest):
    assert phones(small, "de", "x", f"x {ipa}")[0] == nearest


def test_a_sound_between_two_phones_is_heard_as_either(small):
    assert {*phones(small, "de", "x", "x t y")} >= {"T UW", "T IY"}


def test_a_lexicon_in_another_script_is_refused_with_its_line(small):
    with pytest.raises(stentor.GrammarError, match=r"line 2.*no letter of IPA"):
        words_of(small, "de", "a a\nb жук")


@pytest.mark.parametrize(
    ("language", "word", "way"),
    [
        ("de", "kurz", "K UH AH T S"),
        ("zh", "上海", "SH AA NG HH AY"),
        ("zh", "银行", "Y IY N HH AA NG"),
        ("zh", "北京", "B EY JH IY NG"),
        ("tr", "ışık", "IH SH IH K"),
        ("tr", "IŞIKLAR", "IH SH IH K L AA R"),
        ("de", "LKW", "EH L K AA V EY"),
        ("ja", "3", "S AA NG"),
    ],
)
def test_what_espeak_gets_wrong_is_mended(small, language, word, way):
    with warnings.catch_warnings(action="error"):
        assert way in phones(small, language, word)


@pytest.mark.parametrize(("language", "word"), [("ja", "電気"), ("ar", "افتح"), ("ru", "上海")])
def test_what_cannot_be_mended_gets_a_warning_unless_a_lexicon_has_it(small, language, word):
    with pytest.warns(stentor.StentorWarning, match=f"{word}.*--lexicon"):
        phones(small, language, word)
    with warnings.catch_warnings(action="error"):
        assert phones(small, language, word, f"{word} d a") == ["D AA"]


@pytest.fixture(scope="module", params=["de", "fr", "es", "pl", "tr", "sv", "fi", "hi"])
def millions(request, small):
    speaking = small._speaking(request.param)
    return request.param, speaking._lexicon(None)[0].grammar("0..999999")


@given(st.integers(0, 99), st.integers(0, 99), st.integers(0, 1))
def test_numbers_are_those_of_cldr(millions, thousands, rest, hundreds):
    language, grammar = millions
    value = 1000 * thousands + 100 * hundreds + rest
    options = FormatOptions.PRESERVE_SOFT_HYPENS
    text = RbnfEngine.for_language(language).format_number(value, options=options).text
    assert number(grammar, text.replace("\xad", " ")) == str(value)


@pytest.mark.parametrize(
    ("language", "typed", "said", "value"),
    [
        ("de", "1..9", "eine", "1"),
        ("de", "-5..5..0,5", "minus zwei Komma fünf", "-2.5"),
        ("de", "Stufe 0..5..0,5", "Stufe 2,5", "2.5"),
        ("de_CH", "0..99", "dreissig", "30"),
        ("fr-BE", "0..99", "septante", "70"),
        ("fr", "0..999", "deux cents", "200"),
        ("es", "0..999", "dos cientas una", "201"),
        ("pl", "0..9..0,01", "dwa przecinek zero pięć", "2.05"),
        ("pl", "0..9", "dwóch", "2"),
        ("ru", "0..9..0,1", "две целых пять десятых", "2.5"),
        ("zh", "音量0..99级", "音量 二十五 级", "25"),
        ("de", "0..30", "ein und dreißig", None),
    ],
)
def test_ranges_take_inflections_decimals_and_scripts_without_spaces(
    small, language, typed, said, value
):
    assert number(words_of(small, language).grammar(typed), said) == value


@pytest.mark.parametrize("language", ["de", "de-DE", "de_AT", "DE"])
def test_german_is_heard_with_its_numbers_and_skip_words(small, files, language):
    recognizer = stentor.Recognizer(small, grammar=files[1], language=language, reject=False)
    for said, text in (
        ("Tür öffnen bitte", "Tür öffnen"),
        ("Heizung auf einundzwanzig Grad", "Heizung auf 21 Grad"),
    ):
        assert recognizer.recognize(scene(said, voice="de"), RATE).text == text


def test_a_negation_is_no_skip_word(small, files):
    with pytest.raises(stentor.OptionError, match="change what a command means"):
        stentor.Recognizer(small, grammar=files[1], language="de", skip=["nicht"])


def test_a_stream_takes_new_words_of_its_language(small, files, tmp_path):
    stream = stentor.Recognizer(small, grammar=files[1], language="de", reject=False).stream(RATE)
    (other := tmp_path / "other.txt").write_text(
        "Fenster schließen\nMusik lauter", encoding="utf-8"
    )
    stream.set_grammar(other)
    results = stream.feed(scene("Fenster schließen", voice="de")) + stream.finish()
    assert [own.text for own in results] == ["Fenster schließen"]


def test_a_written_lexicon_serves_without_espeak(cli, files, tmp_path):
    (model, grammar), lexicon = files, tmp_path / "befehle.dict"
    done = cli("grammar", model, grammar, "--language", "de", "--write-lexicon", lexicon)
    assert "öffnen œ f n ə n" in done.stderr
    sf.write(clip := tmp_path / "a.wav", scene("Heizung auf zwölf Grad bitte", voice="de"), RATE)
    recognize = ("recognize", model, clip, "--grammar", grammar, "--language", "de", "--no-reject")
    without = cli(*recognize, PATH=str(tmp_path))
    assert without.returncode
    assert "install eSpeak NG" in without.stderr
    assert "Heizung auf 12 Grad" in cli(*recognize, "--lexicon", lexicon, PATH=str(tmp_path)).stdout


def test_a_wrong_language_is_an_error_with_its_remedy(small, english, files, model):
    with pytest.raises(stentor.OptionError, match=r'no language "xx"; give one of .* de '):
        stentor.Recognizer(small, grammar=files[1], language="xx")
    with pytest.raises(stentor.OptionError, match="stentor download multilingual"):
        stentor.Recognizer(english, grammar=files[1], language="de")
    assert stentor.Recognizer(model, language="de").recognize(np.zeros(RATE), RATE).text == ""


def test_the_real_one_hears_real_german_and_mandarin(shared, tmp_path):
    large.download("multilingual", None)
    assert large.cached_file("multilingual").stat().st_size < 20_000_000
    model = stentor.load("builtin:multilingual")
    for folder in sorted((shared / "corpus" / "languages" / "dev").iterdir()):
        paths = sorted(folder.glob("*/*"))[::3]
        (grammar := tmp_path / "words.txt").write_text(
            "\n".join({own.parent.name for own in paths})
        )
        recognizer = stentor.Recognizer(model, grammar=grammar, language=folder.name)
        padded = (np.pad(read_audio(path)[0], RATE // 2) for path in paths)
        hiss = np.random.default_rng(0).normal
        heard = [
            recognizer.recognize(x + hiss(0, x.std() / 100, len(x)), RATE).text for x in padded
        ]
        assert (
            np.mean([text == path.parent.name for text, path in zip(heard, paths, strict=True)])
            > 0.75
        )


def test_takes_make_a_word_of_any_sound_and_correct_a_typed_one(english, tmp_path):
    """Nothing in "hatch" tells that it is to be said in German."""
    (grammar := tmp_path / "mixed.txt").write_text(
        "hatch\nopen the Worcester valve\nstart the pump"
    )
    spoken = {"hatch": ("Fenster schließen", "de"), "worcester": ("voor chester", "en-us")}
    for name, (text, voice) in spoken.items():
        (tmp_path / "takes" / name).mkdir(parents=True)
        for variant in ("m3", "f2"):
            take = scene(text, voice=f"{voice}+{variant}", around_s=0.2)
            sf.write(tmp_path / "takes" / name / f"{variant}.wav", take, RATE)
    said = [
        scene("Fenster schließen", voice="de+m7"),
        scene("open the voor chester valve", voice="en-us+m7"),
        scene("start the pump", voice="en-us+m7"),
    ]
    before, after = (
        [stentor.Recognizer(own, grammar=grammar).recognize(one, RATE).text for one in said]
        for own in (english, english.add_words(tmp_path / "takes"))
    )
    assert before[0] == ""
    assert after == grammar.read_text().splitlines()


def test_a_home_gets_the_sentences_of_its_language(small, tmp_path):
    (path := tmp_path / "home.yaml").write_text(
        "areas: [Küche]\nentities: [{name: Stehlampe, domain: light, area: Küche}]",
        encoding="utf-8",
    )
    speaking = small._speaking("de-DE")
    options = home_options(speaking, read_home(path), "de-DE", None, None, None)
    recognizer = stentor.Recognizer(speaking, reject=False, **options)
    result = recognizer.recognize(scene("schalte die Stehlampe ein", voice="de"), RATE)
    assert (result.intent, result.slots["name"]) == ("HassTurnOn", "Stehlampe")


def test_recorded_words_get_a_second_pass_that_hears_other_voices(tmp_path):
    large.download("multilingual", None)
    words = ["Fenster", "Heizung", "Garage", "Musik"]
    for word, take in product(words, range(4)):
        (tmp_path / word).mkdir(exist_ok=True)
        said = speak(
            word, "de+m3", words_per_minute=140 + 15 * take, pitch=40 + 5 * take, rate=RATE
        )
        sf.write(tmp_path / word / f"anna_{take}.wav", np.pad(said / 2, 4000), RATE)
    stentor.train(tmp_path, large=True).save(path := tmp_path / "large.stentor")
    model = stentor.load(path)
    head = model._parameters.second_pass.encoder.head
    assert head.states.weights.shape == (384, len(model._parameters.stay) + 1)
    recognizer = stentor.Recognizer(model)
    stranger = scene(
        *(part for word in [*words, "Kartoffel"] for part in (word, 1.5)), voice="de+f2"
    )
    heard = [own.text for own in recognizer.find_commands(stranger, RATE) if own.text]
    assert heard == [word.lower() for word in words]
    with pytest.raises(stentor.OptionError, match="--large is for whole words"):
        stentor.train(tmp_path, large=True, rate=8000)
