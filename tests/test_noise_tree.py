from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
import soundfile as sf
from hypothesis import given
from hypothesis import strategies as st

import stentor
from sounds import RATE, machine_noise, sentence
from stentor import Recognizer, TreeSettings
from stentor._model.inspection import noise_states
from stentor._training.noise.flat import expected_likelihood
from stentor._training.noise.segmentation import RunningSums, delta_bic, segment
from stentor._training.noise.split_merge import fit_split_merge
from strategies import rngs

SAID = ["left", "go", "stop", "öffne", "go"]


@given(rngs, st.booleans(), st.integers(0, 40), st.integers(20, 60), st.integers(20, 60))
def test_delta_bic_from_running_sums_equals_eq_7(rng, full, a, left, right):
    frames, b, c = rng.normal(5, 2, (160, 3)).astype(np.float32), a + left, a + left + right

    def spread(x):
        covariance = np.cov(x.T, bias=True)
        return len(x) * np.log(np.linalg.det(covariance) if full else np.diag(covariance).prod())

    gain = (spread(frames[a:c]) - spread(frames[a:b]) - spread(frames[b:c])) / 2
    expected = gain - 1.5 * (9 if full else 6) / 2 * np.log(c - a)
    assert delta_bic(RunningSums(frames, full), a, np.array([b]), c, 1.5)[0] == pytest.approx(
        expected, abs=0.01
    )


@pytest.mark.parametrize("full", [False, True])
def test_bic_finds_planted_change_points_and_no_others(full):
    rng, planted = np.random.default_rng(0), [700, 760, 5200, 9000]
    lengths = np.diff([0, *planted, 12_000])
    frames = np.concatenate([rng.normal(rng.normal(0, 2, 6), 1, (length, 6)) for length in lengths])
    found = segment(frames.astype(np.float32), full=full, margin=20, penalty=2)
    np.testing.assert_allclose(found.frames, planted, atol=2)


def test_only_full_covariances_see_a_change_of_correlation():
    frames = np.random.default_rng(0).normal(size=(2000, 2)).astype(np.float32)
    frames[1200:, 1] = 0.9 * frames[1200:, 0] + 0.436 * frames[1200:, 1]
    diagonal, full = (
        segment(frames, full=full, margin=20, penalty=2).frames for full in (False, True)
    )
    assert len(diagonal) == 0
    np.testing.assert_allclose(full, [1200], atol=5)


def test_halving_finds_a_change_too_brief_to_show_in_the_whole():
    frames = np.random.default_rng(1).normal(size=(16_000, 4)).astype(np.float32)
    frames[7110:7140] += 2
    found = segment(frames, full=False, margin=5, penalty=2)
    np.testing.assert_allclose(found.frames, [7110, 7140], atol=2)
    assert found.depths.min() > 0


@pytest.mark.parametrize("planted", [1, 3, 5])
def test_split_merge_em_chooses_the_number_of_gaussians(planted):
    rng = np.random.default_rng(planted)
    frames = np.concatenate(
        [rng.normal(centre, 1, (600, 5)) for centre in rng.normal(0, 5, (planted, 5))]
    )
    assert fit_split_merge(frames.astype(np.float32), 12, rng).sizes == [planted]


def test_expected_likelihood_estimation_adds_a_half():
    np.testing.assert_allclose(
        expected_likelihood(np.array([6.0, 2, 0])), np.array([6.5, 2.5, 0.5]) / 9.5
    )


def test_the_tree_is_stochastic_and_every_sub_hmm_can_fall_back_on_its_parent(model):
    tree = model._parameters.site.tree.model
    assert max(len(state.path) for state in noise_states(tree, model._parameters.features)) == 3
    for hmm in tree.hmms:
        assert len(hmm.densities) <= 6
        np.testing.assert_allclose([hmm.prior.sum(), *hmm.transitions.sum(axis=1)], 1, rtol=1e-5)
        for density, child in zip(hmm.densities, hmm.children, strict=True):
            if child is not None:
                assert (tree.hmms[child].densities[-1], tree.hmms[child].children[-1]) == (
                    density,
                    None,
                )


@pytest.mark.parametrize("combination", ["vts", "pmc"])
def test_tree_of_one_layer_decodes_like_flat_noise(model, combination):
    site, samples = model._parameters.site, sentence(SAID, 3)[0]
    one_layer = stentor.Model(
        replace(model._parameters, site=replace(site, tree=replace(site.tree, model=site.flat)))
    )
    tree = Recognizer(one_layer, method="tree", combination=combination).recognize(samples, RATE)
    assert replace(
        tree, method=combination, noise=[replace(tree.noise[0], source="noise")]
    ) == Recognizer(model, method=combination).recognize(samples, RATE)


@pytest.mark.parametrize("layers", [1, 2, 3])
def test_each_layer_stays_under_the_path_of_the_one_above(model, layers):
    result = Recognizer(model, method="tree", layers=layers).recognize(sentence(SAID, 3)[0], RATE)
    assert result.text == " ".join(SAID)
    assert len(result.noise) == layers
    paths = {
        s.id: s.path
        for s in noise_states(model._parameters.site.tree.model, model._parameters.features)
    }
    for upper, lower in pairwise(result.noise):
        for below in (s for s in lower.segments if s.state in paths):
            (above,) = (s for s in upper.segments if s.start <= below.start and below.end <= s.end)
            assert paths[above.state] in (paths[below.state], paths[below.state][:-1])


def test_words_continue_across_boundaries(model):
    result = Recognizer(model, method="tree").recognize(sentence(SAID, 3)[0], RATE)
    boundaries = [s.end for s in result.noise[0].segments]
    assert any(word.start < boundary < word.end for word in result.words for boundary in boundaries)
    assert result.text == " ".join(SAID)


@pytest.mark.parametrize("seconds", [[1.1], [5, 3], [300]])
def test_any_amount_of_noise_gives_a_sound_tree(clean_model, seconds):
    model = clean_model.add_noise(*(machine_noise(length, 3) for length in seconds), rate=RATE)
    assert model._parameters.site.tree.settings.durations[0] <= min(5, sum(seconds) / 20)
    assert Recognizer(model, method="tree").recognize(sentence(SAID, 15)[0], RATE).text == " ".join(
        SAID
    )


def test_settings_shape_the_tree(clean_model, noise_file):
    settings = TreeSettings(
        durations=[2, 0.3],
        branching=2,
        gaussians=1,
        full_covariance=True,
        margin_frames=22,
        penalty=0.3,
    )
    tree = clean_model.add_noise(noise_file, tree=settings)._parameters.site.tree.model
    assert [len(hmm.densities) for hmm in tree.hmms] == [2, 3, 3]
    assert set(tree.densities.sizes) == {1}
    with pytest.raises(stentor.OptionError, match="fall"):
        TreeSettings(durations=[1, 2])


def test_inspect_prints_and_draws_the_tree(cli, model_file, tmp_path):
    sf.write(tmp_path / "heard.wav", sentence(SAID, 5)[0], RATE)
    done = cli("inspect", model_file, tmp_path / "heard.wav", "--plot", tmp_path / "tree.svg")
    assert done.returncode == 0
    top_layer = [line.split() for line in done.stdout.splitlines() if line[:1].isdigit()]
    assert sum(float(row[2].rstrip("%")) for row in top_layer) == pytest.approx(100, abs=0.3)
    assert all(word in (tmp_path / "tree.svg").read_text() for word in SAID)
