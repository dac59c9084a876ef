"""`evaluate --talk`: false commands an hour, and misses against them."""

import json
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest
import soundfile as sf

import stentor
from sounds import RATE, sentence
from stentor._evaluation import plot, table, talk
from stentor._evaluation.grid import Condition, HeardTalk, Hypothesis
from stentor._evaluation.scores import score
from stentor._evaluation.trade_off import trade_off
from stentor._io.corpus import Clip
from stentor._signal.mixing import Noise, active_level_db
from test_evaluation import HOSTILE, Counting, Page

SVG = "{http://www.w3.org/2000/svg}"


def heard(*candidates):
    text = " ".join(text for text, least in candidates if least <= 0.5)
    return Hypothesis(text, None if text else "other-speech", 1, 0.01, candidates)


CLIPS = [Clip(None, tuple(said.split()), None) for said in ("go", "go", "stop", "go left", "")]
HEARD = [
    heard(("go", 0.2)),
    heard(("go", 0.7)),
    heard(("go", -1)),
    heard(("go", 0.1), ("stop", 0.9), ("left", 0.4)),
    heard(("stop", 0.6)),
]
TALK = HeardTalk(0.5, [heard(("go", 0.3), ("go", 0.35)), heard(("stop", 0.8)), heard(("go", 2))])


def curve(**of_phrases):
    return {
        one.sensitivity: (one.missed_percent, one.background_accepted, one.false_commands_per_hour)
        for one in trade_off(CLIPS, HEARD, TALK, 0.5, of_phrases)
    }


def test_the_curve_counts_what_would_pass_at_each_sensitivity():
    assert [curve()[step] for step in (0, 0.19, 0.2, 0.3, 0.5, 0.7, 0.8, 1)] == [
        (100, 0, 0),
        (100, 0, 0),
        (75, 0, 0),
        (75, 0, 2),
        (50, 0, 2),
        (25, 1, 2),
        (25, 1, 4),
        (50, 1, 4),  # a word too many spoils "go left"
    ]
    found = score(Condition("auto", None, None), CLIPS, HEARD, 0, TALK)
    assert (found.missed_percent, found.false_commands, found.false_commands_per_hour) == (50, 1, 2)


def test_a_phrase_with_its_own_sensitivity_keeps_it_along_the_curve():
    assert curve(stop=0.5)[1] == (25, 0, 2)
    assert curve(stop=0.8)[0] == (100, 1, 2)


def evaluation(noise=None, snr_db=None, in_talk=TALK):
    found = score(Condition("auto", noise, snr_db), CLIPS, HEARD, 0, in_talk)
    return replace(found, trade_off=trade_off(CLIPS, HEARD, in_talk, 0.505, {}))


def test_the_table_gives_poissons_interval():
    assert table.rows([evaluation()])[1][-3:-1] == ["50.0", "2.0 (0–11)"]
    assert table.rows([evaluation(in_talk=HeardTalk(1))])[1][-2] == "0.0 (0.0–3.7)"
    assert "Missed %" not in table.rows([evaluation(in_talk=HeardTalk())])[0]


@pytest.mark.parametrize("in_talk", [TALK, HeardTalk(30), HeardTalk(1e-4, TALK.utterances)])
def test_the_plot_is_valid_keeps_within_its_axes_and_rings_the_chosen_point(in_talk):
    sounds = [(None, None), (f"{HOSTILE}\x1b.wav", 0), ("fan.wav", 0)]
    svg = plot.draw([evaluation(*sound, in_talk) for sound in sounds], 0.505, stands_alone=True)
    root = ElementTree.fromstring(svg)
    lines = [
        [tuple(map(float, point.split(","))) for point in line.get("points").split()]
        for line in root.iter(f"{SVG}polyline")
    ]
    assert len(lines) == 4
    assert (np.min(lines) >= 0) and (np.max(lines, axis=(0, 1)) <= [320, 220]).all()
    rings = [(float(one.get("cx")), float(one.get("cy"))) for one in root.findall(".//*[@class]")]
    assert rings == [line[51] for line in lines]


def test_talk_is_cut_and_joined_at_one_level_and_meets_the_noise_at_its_ratio(
    tmp_path, noise_file, monkeypatch
):
    monkeypatch.setattr(talk, "_STRETCH_S", 8)
    tone = np.sin(np.arange(20 * RATE))
    files = [(tone[:RATE] / 2, RATE), (0 * tone, RATE), (tone / 50, RATE), (tone[:999], 2 * RATE)]
    for number, (samples, rate) in enumerate(files):
        sf.write(tmp_path / f"{number}.wav", samples, rate, "FLOAT")
    stretches = list(talk.Talk([tmp_path, tmp_path / "0.wav"]).stretches())
    assert [one.rate for one in stretches] == [RATE, RATE, RATE, 2 * RATE]
    assert sum(len(one.samples) for one in stretches) == 21 * RATE + 999
    first = stretches[0]
    assert first.samples[:RATE].std() == pytest.approx(first.samples[RATE:].std(), rel=0.02)
    added = first.in_noise(Noise(noise_file), 6, np.random.default_rng(0)) - first.samples
    ratio_db = active_level_db(first.samples, RATE) - 20 * np.log10(added.std())
    assert ratio_db == pytest.approx(6, abs=0.7)


def test_talk_that_is_missing_or_silent_is_refused(model, data, tmp_path):
    with pytest.raises(stentor.DataError, match="no recordings here"):
        stentor.evaluate(model, data, talk=tmp_path)
    with pytest.raises(stentor.AudioError, match="no such file"):
        stentor.evaluate(model, data, talk=tmp_path / "a.wav")
    sf.write(tmp_path / "a.wav", np.zeros(RATE), RATE)
    with pytest.raises(stentor.DataError, match=r"a\.wav: is silent"):
        stentor.evaluate(model, data, talk=tmp_path)


def test_commands_in_the_talk_are_counted_plotted_and_not_heard_twice(
    command, model, model_file, data, noise_file, tmp_path
):
    samples = sentence(["go", "left", "stop"], 30, gap_s=1.5)[0]
    sf.write(path := tmp_path / "talk.wav", samples, RATE)
    options = {"noise": noise_file, "snrs_db": [20], "sensitivity": 1.0, "talk": path}
    flags = ["--noise", noise_file, "--snr", 20, "--sensitivity", 1, "--talk", path]
    out = command("evaluate", model_file, data, *flags, "-o", tmp_path).out
    rows = json.loads((tmp_path / "results.json").read_text())
    assert len(rows) == 2
    for row in rows:
        assert (row["false_commands"], row["talk_hours"]) == (3, len(samples) / RATE / 3600)
        assert f"{row['false_commands_per_hour']:.1f} (" in out
        for figure in ("false_commands_per_hour", "missed_percent"):
            assert row["trade_off"][-1][figure] == row[figure]
    assert "false commands an hour" in Page((tmp_path / "report.html").read_text()).text
    assert len(ElementTree.parse(tmp_path / "trade-off.svg").findall(f".//{SVG}polyline")) == 2

    def run():
        with Counting() as executor:
            found = stentor.evaluate(model, data, output=tmp_path, executor=executor, **options)
        return executor.jobs, found[1].false_commands

    assert run() == (0, 3)
    sf.write(path, samples[: len(samples) // 3], RATE)
    assert run() == (2, 1)
