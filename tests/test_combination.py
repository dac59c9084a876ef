import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from stentor import _core
from stentor._signal.features import NATS_PER_DB, FeatureSettings
from stentor.reference.combination import combine_log_normal, combine_taylor
from stentor.reference.features import dct_matrix
from strategies import feature_settings, mixture_sizes, random_mixtures, rngs

RULES = {"pmc": combine_log_normal, "vts": combine_taylor}


def combine(settings, rule, speech, noise, snr_db):
    return _core.combine(
        settings.to_json(), rule, speech.in_engine(), noise.means[0], noise.variances[0], snr_db
    )


@pytest.mark.parametrize("rule", RULES)
@given(feature_settings, rngs, mixture_sizes, st.floats(-15, 72))
def test_combination_equals_the_reference(rule, settings, rng, sizes, snr_db):
    speech, noise = (random_mixtures(rng, s, 3 * settings.cepstra) for s in (sizes, [1]))
    expected = RULES[rule](
        (speech.means.astype(float), speech.variances.astype(float)),
        (noise.means[0].astype(float), noise.variances[0].astype(float)),
        snr_db,
        dct_matrix(settings),
    )
    for ours, theirs in zip(combine(settings, rule, speech, noise, snr_db), expected, strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=1e-4, atol=2e-4)


@pytest.mark.parametrize("snr_db", [-6, 0, 9])
def test_pmc_agrees_with_monte_carlo(snr_db):
    rng, settings = np.random.default_rng(1), FeatureSettings.for_rate(8000, cepstra=13)
    speech, noise = (random_mixtures(rng, [1], 39, spread=1) for _ in range(2))
    dct, draws = dct_matrix(settings), []
    for source in (speech, noise):
        source.variances[:] *= 0.15
        cepstra = rng.normal(source.means[0], np.sqrt(source.variances[0]), (100_000, 39))
        draws.append(np.swapaxes(cepstra.reshape(-1, 3, 13) @ dct, 0, 1))
    (x, dx, _), (n, dn, _) = draws
    x = x + snr_db * NATS_PER_DB
    y = np.logaddexp(x, n)
    dy = np.exp(x - y) * dx + np.exp(n - y) * dn
    sampled = np.hstack([y @ dct.T, dy @ dct.T])
    means, variances = combine(settings, "pmc", speech, noise, snr_db)
    np.testing.assert_allclose(means[0, :26], sampled.mean(0), atol=0.06)
    np.testing.assert_allclose(variances[0, :13], sampled.var(0)[:13], rtol=0.1)


@pytest.mark.parametrize("rule", RULES)
def test_a_source_far_louder_than_the_other_is_all_that_remains(rule):
    rng, settings = np.random.default_rng(2), FeatureSettings.for_rate(8000, cepstra=13)
    speech, noise = (random_mixtures(rng, [1], 39) for _ in range(2))
    for snr_db, louder in ((120, speech), (-120, noise)):
        means, variances = combine(settings, rule, speech, noise, snr_db)
        np.testing.assert_allclose(means[:, 1:], louder.means[:, 1:], atol=2e-3)
        np.testing.assert_allclose(variances, louder.variances, atol=2e-3)
