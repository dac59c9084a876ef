"""Random inputs for the property tests."""

import json

import numpy as np
from hypothesis import strategies as st

from stentor import _core
from stentor._model.parameters import Mixtures
from stentor._signal.features import FeatureSettings

rngs = st.integers(0, 2**32 - 1).map(np.random.default_rng)
mixture_sizes = st.lists(st.integers(1, 19), min_size=1, max_size=4)
feature_settings = st.builds(
    FeatureSettings.for_rate,
    st.sampled_from([8000, 11025, 16000, 44100]),
    frame_ms=st.sampled_from([20, 25, 32]),
    bands=st.integers(20, 33),
    cepstra=st.integers(5, 20),
)


def random_mixtures(rng, sizes, dim, spread=2.0):
    weights = np.concatenate([rng.dirichlet(np.full(size, 3.0)) for size in sizes])
    means = rng.normal(0, spread, (sum(sizes), dim))
    variances = rng.uniform(0.05, 2, (sum(sizes), dim))
    return Mixtures(list(sizes), *(a.astype(np.float32) for a in (weights, means, variances)))


def hmms_of(stay, **header):
    return _core.Hmms(json.dumps(header), {"stay": np.array(stay, np.float32)}, len(stay))


def random_log_transitions(rng, before, after):
    return np.log(rng.dirichlet(np.ones(after), before)).astype(np.float32)
