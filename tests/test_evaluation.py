import base64
import io
import json
import shutil
import subprocess
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from html.parser import HTMLParser

import numpy as np
import pytest
import soundfile as sf
from hypothesis import given
from hypothesis import strategies as st

import stentor
from sounds import RATE, machine_noise, say, sentence
from stentor._evaluation.grid import Condition, Hypothesis
from stentor._evaluation.scores import score
from stentor._io.corpus import Clip
from stentor._io.ctm import recording_names
from stentor._signal.mixing import active_level_db
from strategies import rngs

HOSTILE = "<img src=x onerror=alert(1)>&amp;"


def timeless(evaluations):
    return [replace(one, times_real_time=0) for one in evaluations]


def scored(*pairs):
    clips = [Clip(None, tuple(said.split()), None) for said, _ in pairs]
    heard = [Hypothesis(text, None if text else "noise", 2, 0.01) for _, text in pairs]
    return score(Condition("auto", None, None), clips, heard, 0)


def test_errors_are_counted_by_kind():
    found = scored(
        ("a b c", "a x c"), ("a b", "a b b"), ("c a", ""), ("b", "x"), ("", "a"), ("", "")
    )
    rates = (found.errors, found.substitutions, found.deletions, found.insertions)
    assert [(rate.count, rate.percent) for rate in rates] == [
        (5, 62.5),
        (2, 25),
        (2, 25),
        (1, 12.5),
    ]
    assert found.confusions[0] == stentor.Confusion(said="b", heard="x", count=2)
    assert (found.rejected, found.background_clips, found.background_accepted) == (
        {"noise": 1},
        2,
        1,
    )
    assert found.times_real_time == 200


def test_the_interval_of_independent_words_is_the_binomial_one():
    errors = scored(*[("a", "a")] * 320, *[("a", "b")] * 80).errors
    reach = 196 * np.sqrt(0.2 * 0.8 / 400)
    assert (errors.low, errors.high) == pytest.approx((20 - reach, 20 + reach), abs=0.6)


def test_errors_rise_with_the_noise_and_the_noise_model_holds_them_down(model, data, noise_file):
    found = stentor.evaluate(
        model, data, methods=["plain", "vts"], noise=noise_file, snrs_db=[20, -3]
    )
    errors = {(one.method, one.snr_db): one.errors.percent for one in found}
    assert errors["plain", 20] < errors["plain", -3] > 2 * errors["vts", -3]
    assert errors["vts", 20] == 0


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text += data


def test_the_page_stands_alone_and_keeps_text_as_text(cli, model_file, noise_file, tmp_path):
    sf.write(tmp_path / f"{HOSTILE}.wav", sentence(["go"])[0], RATE)
    shutil.copy(noise_file, tmp_path / f"n{HOSTILE}.wav")
    (tmp_path / "t.tsv").write_text(f"audio\ttext\n{HOSTILE}.wav\t<script>x</script>")
    options = ["--noise", tmp_path / f"n{HOSTILE}.wav", "--snr", 5, "-o", tmp_path / "out"]
    done = cli("evaluate", model_file, tmp_path / "t.tsv", *options)
    assert "has no '<script>x</script>'" in done.stderr
    assert "100.0 (100–100)" in done.stdout
    page = Page((tmp_path / "out" / "report.html").read_text())
    assert all(text in page.text for text in ("<script>x</script>", f"Noise: n{HOSTILE}"))
    assert not {"script", "img", "link"} & {tag for tag, _ in page.tags}
    (source,) = (own["src"] for _, own in page.tags if "src" in own)
    assert sf.info(io.BytesIO(base64.b64decode(source.split(",")[1]))).duration > 1
    lines = cli("evaluate", model_file, tmp_path / "t.tsv", *options, "--json").stdout.splitlines()
    assert [*map(json.loads, lines)] == json.loads((tmp_path / "out" / "results.json").read_text())


class Counting(ThreadPoolExecutor):
    jobs = 0

    def submit(self, *arguments):
        self.jobs += 1
        return super().submit(*arguments)


def test_an_interrupted_grid_resumes_and_a_changed_one_starts_anew(
    model, clean_model, data, noise_file, tmp_path
):
    def interrupt(_, done, total):
        if done == 3:
            raise KeyboardInterrupt

    def run(model, **options):
        with Counting() as executor:
            found = stentor.evaluate(model, data, noise=noise_file, executor=executor, **options)
        return executor.jobs, timeless(found)

    with pytest.raises(KeyboardInterrupt):
        run(model, output=tmp_path, progress=interrupt)
    with (tmp_path / "progress.jsonl").open("a") as journal:
        journal.write('\n["cut sho')
    assert run(model, output=tmp_path) == (2, run(model)[1])
    assert [run(own, output=tmp_path)[0] for own in (model, clean_model)] == [0, 5]
    assert run(model, output=tmp_path, sensitivity=0.6)[0] == 5


def p56_by_the_letter(samples, rate):
    decay, p, q, thresholds = np.exp(-1 / (0.03 * rate)), 0, 0, 2.0 ** np.arange(-15, 0)
    active, hangover = np.zeros(15), np.full(15, np.inf)
    for sample in samples:
        p = decay * p + (1 - decay) * abs(sample)
        q = decay * q + (1 - decay) * p
        hangover = np.where(q >= thresholds, 0, hangover + 1)
        active += hangover <= 0.2 * rate
    levels = 10 * np.log10(np.sum(samples**2) / active[active > 0])
    margins = levels - 20 * np.log10(thresholds[active > 0])
    above = np.argmax(margins < 15.9)
    return np.interp(15.9, margins[[above, above - 1]], levels[[above, above - 1]])


@given(rngs, st.floats(0.02, 0.3))
def test_the_active_level_equals_a_count_sample_by_sample(rng, gain):
    samples = gain * rng.normal(size=2000) * np.repeat(rng.random(8) * (np.arange(8) % 3 == 1), 250)
    samples -= samples.mean()
    assert active_level_db(samples, 400) == pytest.approx(p56_by_the_letter(samples, 400), abs=0.05)


def test_pauses_hardly_lower_the_active_level():
    tone = np.sin(np.arange(20 * RATE))
    for samples in (tone, np.pad(tone, 20 * RATE)):
        assert active_level_db(samples, RATE) == pytest.approx(-3.01, abs=0.1)


def test_mix_reaches_its_ratio_at_any_rate_of_noise(cli, tmp_path):
    speech = np.pad(say("stop", 0), RATE)
    sf.write(tmp_path / "speech.wav", speech, RATE, "FLOAT")
    sf.write(tmp_path / "hum.wav", 0.5 * np.sin(np.arange(44_100) * 2 * np.pi / 147), 44_100)
    cli(
        "mix",
        tmp_path / "speech.wav",
        tmp_path / "hum.wav",
        "--snr",
        6,
        "-o",
        tmp_path / "out.flac",
    )
    added = sf.read(tmp_path / "out.flac")[0] - speech
    assert active_level_db(speech, RATE) - 20 * np.log10(added.std()) == pytest.approx(6, abs=0.1)
    sf.write(tmp_path / "speech.wav", 0 * speech, RATE)
    done = cli(
        "mix", tmp_path / "speech.wav", tmp_path / "hum.wav", "--snr", 6, "-o", tmp_path / "x.wav"
    )
    assert (done.returncode, "speech.wav: the recording is silent" in done.stderr) == (1, True)


@pytest.fixture
def recordings(tmp_path):
    """Their names clash but for their folders, which are given out of order."""
    said = {"b c/1.wav": ["go", "left"], "a/1.wav": ["öffne"], "a/2.wav": []}
    for name, words in said.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        sf.write(
            tmp_path / name, sentence(words, 15)[0] if words else 0.01 * machine_noise(2, 5), RATE
        )
    return [tmp_path / name for name in said]


@pytest.mark.skipif(not shutil.which("sctk"), reason="needs NIST's sctk")
def test_sclite_scores_our_ctm(cli, model_file, recordings, tmp_path):
    (tmp_path / "hyp.ctm").write_text(cli("recognize", model_file, *recordings, "--ctm").stdout)
    (tmp_path / "ref.stm").write_text("a_1 1 x 0 9 öffne\na_2 1 x 0 9\nb_c_1 1 x 0 9 go stop\n")
    command = [
        "sctk",
        "sclite",
        "-r",
        "ref.stm",
        "stm",
        "-h",
        "hyp.ctm",
        "ctm",
        "-o",
        "rsum",
        "stdout",
    ]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    (total,) = (line for line in done.stdout.splitlines() if "| Sum" in line)
    assert total.replace("|", " ").split()[1:7] == ["3", "3", "2", "1", "0", "0"]


@pytest.mark.skipif(not shutil.which("sctk"), reason="needs NIST's sctk")
def test_any_file_name_gives_valid_ctm_and_no_escape_code(cli, model_file, tmp_path):
    names = {";;a": "__a", "b.v2": "b_v2", "c\x1b[2J\n": "c__2J_", "tür": "tur", "門": "u9580"}
    paths = [tmp_path / f"{name}.wav" for name in names]
    for path in paths:
        sf.write(path, sentence(["go"], 15)[0], RATE)
    (tmp_path / "a.ctm").write_text(ctm := cli("recognize", model_file, *paths, "--ctm").stdout)
    assert [line.split()[0] for line in ctm.splitlines()] == sorted(names.values())
    subprocess.run(["sctk", "ctmValidator", "-i", tmp_path / "a.ctm"], check=True)
    assert len({*recording_names(["a.b.wav", "a_b.wav", "a;b.wav"]).values()}) == 3

    done = cli("recognize", model_file, paths[2], tmp_path / "\x1b]0;\x9b.wav")
    assert done.stdout == f"{tmp_path}/c\\x1b[2J\\n.wav: go\n"
    assert "/\\x1b]0;\\x9b.wav: no such file" in done.stderr


def test_segments_are_evaluated_each_for_itself(model, tmp_path):
    samples, times = sentence(said := ["go", "left", "stop"], 20)
    sf.write(tmp_path / "long.flac", samples, RATE)
    (tmp_path / "wav.scp").write_text("long long.flac")
    (tmp_path / "text").write_text("".join(f"{word} {word}\n" for word in said))
    spans = (f"{w} long {a - 0.4} {b + 0.4}\n" for w, (a, b) in zip(said, times, strict=True))
    (tmp_path / "segments").write_text("".join(spans))
    assert stentor.evaluate(model, tmp_path)[0].errors.percent == 0


def test_labels_are_written_for_audacity(cli, model_file, recordings, tmp_path):
    cli("recognize", model_file, *recordings, "--labels", tmp_path / "labels")
    labels = [
        line.split("\t") for line in (tmp_path / "labels" / "b_c_1.txt").read_text().splitlines()
    ]
    assert [word for _, _, word in labels] == ["go", "left"]
    times = [[float(start), float(end)] for start, end, _ in labels]
    np.testing.assert_allclose(times, sentence(["go", "left"])[1], atol=0.08)
    assert (tmp_path / "labels" / "a_2.txt").read_text() == ""


def test_clips_that_lack_the_upper_band_are_warned_about(model, tmp_path):
    (folder := tmp_path / model.words[0]).mkdir()
    sf.write(folder / "narrow.wav", say(folder.name, 0)[::2], RATE // 2)
    with pytest.warns(stentor.StentorWarning, match=r"narrow\.wav: has nothing from"):
        stentor.evaluate(model, tmp_path)
