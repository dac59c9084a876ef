import shutil

import numpy as np
import pytest
import soundfile as sf

import stentor
from sounds import RATE, WORDS, machine_noise, say, sentence
from stentor._training.speech import variants


@pytest.fixture
def copy(data, tmp_path):
    return shutil.copytree(data, tmp_path / "data")


def test_the_same_seed_gives_the_same_file_on_any_number_of_threads(
    cli, data, noise_file, tmp_path
):
    for name, seed, threads in (("a", 1, "1"), ("b", 1, "3"), ("c", 2, "1")):
        args = ("--for", "vts", "--noise", noise_file, "--seed", seed, "-o", tmp_path / name)
        assert cli("train", data, *args, RAYON_NUM_THREADS=threads).returncode == 0
    a, b, c = ((tmp_path / name).read_bytes() for name in "abc")
    assert a == b != c


def test_words_are_learned_from_transcripts_of_several_words(tmp_path):
    rng, rows = np.random.default_rng(0), ["audio\ttext"]
    for index in range(24):
        words = rng.choice(list(WORDS), rng.integers(2, 5)).tolist()
        sf.write(
            tmp_path / f"{index}.wav",
            sentence(words, seed=index * 10, gap_s=index % 3 * 0.1)[0],
            RATE,
        )
        rows.append(f"{index}.wav\t{' '.join(words)}")
    (tmp_path / "takes.tsv").write_text("\n".join(rows))
    model = stentor.train(tmp_path / "takes.tsv", methods="vts")
    assert model.recognize(sentence(list(WORDS), seed=999)[0], RATE).text == " ".join(WORDS)


@pytest.mark.parametrize(
    ("words", "takes", "ratios", "caveat"),
    [
        (2, 5, "0 dB", "too few takes to measure confidence"),
        (4, 5, "0 to 5 dB", "a rough guide"),
        (3, 11, "0 to 10 dB", "a rough guide"),
    ],
)
def test_the_report_claims_only_what_was_tried(tmp_path, noise_file, words, takes, ratios, caveat):
    for word in list(WORDS)[:words]:
        (tmp_path / word).mkdir()
        for take in range(takes):
            sf.write(tmp_path / word / f"voice_{take}.wav", say(word, take), RATE)
    model = stentor.train(tmp_path, noise=noise_file, methods="vts")
    assert f"in the site's noise at {ratios}." in model.report
    assert caveat in model.report
    result = model.recognize(sentence([first := next(iter(WORDS))], 20)[0], RATE)
    assert (result.text, result.confidence is None) == (first, words == 2)


def test_longer_words_get_more_states_and_few_takes_one_gaussian_and_its_variants(clean_model):
    parameters = clean_model._parameters
    states = dict(zip(parameters.words, map(len, parameters.word_states), strict=True))
    assert states["stop"] > states["go"]
    assert np.median(parameters.speech.sizes[1:]) == 1 + len(variants._VARIANTS)


def test_a_word_with_one_take_is_named(copy):
    (copy / "rare").mkdir()
    sf.write(copy / "rare" / "a.wav", say("go", 0), RATE)
    with pytest.raises(stentor.DataError, match="too few takes of 'rare'"):
        stentor.train(copy)


@pytest.mark.parametrize(
    ("samples", "cause"),
    [
        (np.zeros(4000), "silent"),
        (np.ones(20), "lasts"),
        (np.full(4000, np.nan), "NaN"),
        (None, ""),
    ],
)
def test_a_bad_clip_is_named(copy, samples, cause):
    if samples is None:
        (copy / "go" / "bad.wav").write_bytes(b"not audio")
    else:
        sf.write(copy / "go" / "bad.wav", samples, RATE, "FLOAT")
    with pytest.raises(stentor.AudioError, match=f"bad.wav.*{cause}"):
        stentor.train(copy)


def test_the_noise_hmm_learns_how_long_the_noise_stays(model):
    (hmm,) = model._parameters.site.flat.hmms
    np.testing.assert_allclose(hmm.transitions.sum(axis=1), 1, rtol=1e-5)
    c0 = model._parameters.site.flat.densities.means[:, 0]
    loud = c0 > (c0.min() + c0.max()) / 2
    assert hmm.prior[loud].sum() == pytest.approx(0.33, abs=0.12)
    assert np.average(hmm.transitions[loud][:, loud].sum(1), weights=hmm.prior[loud]) > 0.93


@pytest.mark.parametrize("noise", [np.zeros(5 * RATE), machine_noise(0.3, 0)])
def test_noise_that_is_silent_or_too_short_is_refused(clean_model, noise):
    with pytest.raises(stentor.AudioError, match="under a second"):
        clean_model.add_noise(noise, rate=RATE)


def test_noise_of_a_lower_rate_gets_a_warning_that_names_the_missing_band(clean_model):
    with pytest.warns(stentor.StentorWarning, match="3000 to 3800 Hz"):
        clean_model.add_noise(machine_noise(3, 0, 6000), rate=6000)
