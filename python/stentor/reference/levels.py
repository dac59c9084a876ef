"""The level trackers: log-likelihoods on a grid of levels, which fade as newer ones come.

Frames are (frames, 3 · cepstra), without digital silence. Noise has one Gaussian a state, and
all models lie at 0 dB. With a `stride`, one in so many of the usual frames is weighed for them all.
"""

from dataclasses import dataclass, field

import numpy as np

from stentor._model.parameters import Mixtures
from stentor._signal.features import NATS_PER_DB, FeatureSettings
from stentor._types import Doubles, Ints
from stentor.reference.combination import combine_taylor
from stentor.reference.features import dct_matrix
from stentor.reference.gaussians import gaussian_scores, state_scores

GRID_DB = np.arange(-192.0, 192.0)
RATIOS_DB = np.arange(-18.0, 78.0, 3.0)
INTERVAL_SECONDS, NOISE_INTERVAL_SECONDS = 0.03, 0.06
FRAME_CAP, WORD_CAP = 8, 15


def saved(db: float) -> Doubles:
    """The evidence that a saved level starts with."""
    return np.asarray(100 * np.exp(-(((GRID_DB - db) / 8) ** 2)))


def on_grid(levels_db: Doubles, values: Doubles) -> Doubles:
    """The line through the values, from the first level to just under the last; zero elsewhere."""
    within = (levels_db[0] <= GRID_DB) & (levels_db[-1] > GRID_DB)
    return np.where(within, np.interp(GRID_DB, levels_db, values), 0)


def peak_db(evidence: Doubles) -> float:
    """The vertex of the parabola through the best cell and its neighbours."""
    cell = int(np.clip(evidence.argmax(), 1, len(GRID_DB) - 2))
    below, above = evidence.max() - evidence[[cell - 1, cell + 1]]
    return float(GRID_DB[cell] + (below - above) / (below + above + 1e-9) / 2)


def speech_level_db(evidence: Doubles, noise_db: float) -> float:
    """Under a Laplace prior just over the noise."""
    return peak_db(evidence - np.abs(GRID_DB - noise_db - 3) / 4)


@dataclass(frozen=True)
class GenericSpeech:
    """Any speech, as one mixture, under each state of a noise."""

    settings: FeatureSettings
    any_speech: Mixtures
    noise: Mixtures
    prior: Doubles
    _by_ratio: dict[float, list[Mixtures]] = field(default_factory=dict)

    @property
    def interval(self) -> int:
        """One frame in this many is weighed for the speech."""
        return max(round(1000 * INTERVAL_SECONDS / self.settings.hop_ms), 1)

    def frames_in(self, seconds: float) -> int:
        return round(1000 * seconds / self.settings.hop_ms)

    def gain(self, db: float | Doubles) -> Doubles:
        """What a gain adds to the features: it moves c0 alone."""
        per_db = np.eye(3 * self.settings.cepstra)[0] * NATS_PER_DB * np.sqrt(self.settings.bands)
        return np.asarray(np.multiply.outer(db, per_db))

    def combined(self, speech: Mixtures, state: int, snr_db: float) -> Mixtures:
        means, variances = combine_taylor(
            (speech.means.astype(float), speech.variances.astype(float)),
            (self.noise.means[state].astype(float), self.noise.variances[state].astype(float)),
            snr_db,
            dct_matrix(self.settings),
        )
        moments = means.astype(np.float32), variances.astype(np.float32)
        return Mixtures(speech.sizes, speech.weights, *moments)

    def under_speech(self, snr_db: float) -> list[Mixtures]:
        """Any speech under each noise state."""
        if snr_db not in self._by_ratio:
            states = range(len(self.prior))
            self._by_ratio[snr_db] = [self.combined(self.any_speech, s, snr_db) for s in states]
        return self._by_ratio[snr_db]

    def as_noise(self, x: Doubles) -> float:
        """The score of a frame at the noise's level, in the likeliest state."""
        return float((np.log(self.prior) + gaussian_scores(self.noise, x[None])).max())

    def as_speech(self, x: Doubles, snr_db: float) -> Doubles:
        """Its score under the best Gaussian of any speech, for each noise state."""
        noisy = self.under_speech(snr_db)
        return np.asarray(np.log(self.prior) + [gaussian_scores(m, x[None]).max() for m in noisy])


def noise_evidence(generic_speech: GenericSpeech, frames: Doubles, stride: int = 1) -> Doubles:
    """A frame counts for each gain by its best Gaussian: of noise alone, or under any speech."""
    log_prior = np.log(generic_speech.prior)
    models = [(generic_speech.noise, log_prior)] + [
        (model, prior - 2)
        for snr_db in (3, 12, 24, 39)
        for model, prior in zip(generic_speech.under_speech(snr_db), log_prior, strict=True)
    ]
    evidence, every = (
        np.zeros(len(GRID_DB)),
        max(generic_speech.frames_in(NOISE_INTERVAL_SECONDS), 1),
    )
    for x in frames[::every][stride - 1 :: stride]:
        at_levels, top = x - generic_speech.gain(GRID_DB), -np.inf
        scores = np.hstack([prior + gaussian_scores(model, at_levels) for model, prior in models])
        for model, prior in models:
            # At its own best gain, which lies between cells, a Gaussian meets c0 exactly.
            at_best = np.column_stack([model.means[:, 0], np.tile(x[1:], (len(model.means), 1))])
            top = max(top, (prior + np.diag(gaussian_scores(model, at_best))).max())
        evidence *= (1 - every / generic_speech.frames_in(6)) ** stride
        evidence += 2 * stride * np.maximum(scores.max(axis=1) - top + FRAME_CAP, 0)
    return evidence


def speech_evidence(
    generic_speech: GenericSpeech,
    frames: Doubles,
    power_db: Doubles,
    noise_db: float,
    evidence: Doubles,
    stride: int = 1,
) -> Doubles:
    """`evidence` after more frames. A frame counts by how far speech beats the noise alone."""
    every = max(generic_speech.frames_in(stride * INTERVAL_SECONDS), 1)
    for x, db in zip(
        frames[::every] - generic_speech.gain(noise_db), power_db[::every], strict=True
    ):
        ratios_db = RATIOS_DB[_nearest(db - 15 - noise_db) : _nearest(db + 24 - noise_db) + 1]
        scores = np.array([generic_speech.as_speech(x, snr_db) for snr_db in ratios_db])
        gains = scores[:, scores[len(scores) // 2].argmax()] - generic_speech.as_noise(x) - 2
        top = max(gains.max(), 0)
        # Clear speech forgets over 4 s, and a pause over 60 s.
        clearness = np.clip(top / FRAME_CAP, 1e-6, 1)
        memory = min(generic_speech.frames_in(60), generic_speech.frames_in(4) / clearness)
        capped = on_grid(noise_db + ratios_db, gains) - max(top - FRAME_CAP, 0)
        # It also rules out the levels far under it, which are those of fainter sounds.
        outshone = 0.4 * clearness * (db - 18 > GRID_DB)
        evidence = evidence * (1 - every / memory) * (1 - outshone)
        evidence += 0.2 * stride * np.maximum(capped, 0)
    return evidence


def word_evidence(
    generic_speech: GenericSpeech,
    speech: Mixtures,
    frames: Doubles,
    states: Ints,
    levels_db: tuple[float, float],
    stride: int = 1,
) -> tuple[Doubles, list[float]]:
    """The evidence of a word that was decoded at these levels of speech and noise, and its fit.

    The fit is the number of frames picked; their mean log-likelihood ratios against noise,
    against any speech, against that with a floor under each frame, and against talk, which is the
    last state of `speech`; and the best offset in dB.
    """
    (speech_db, noise_db), offsets_db = levels_db, np.arange(-14.0, 11.0, 4.0)
    picked = slice(generic_speech.interval // 2, None, generic_speech.interval)
    most = generic_speech.frames_in(3.9) // generic_speech.interval
    rows, talks, noises, fillers = [], [], [], []
    word = [*zip(frames - generic_speech.gain(noise_db), states, strict=True)][picked][:most]
    for x, state in word[::stride]:
        fits = generic_speech.as_speech(x, RATIOS_DB[_nearest(speech_db - noise_db)])
        best = int(fits.argmax())
        noisy = (
            generic_speech.combined(speech, best, db) for db in speech_db + offsets_db - noise_db
        )
        own = np.log(generic_speech.prior[best]) + [
            state_scores(model, x[None])[0] for model in noisy
        ]
        rows.append(own[:, state])
        talks.append(own[:, -1])
        noises.append(generic_speech.as_noise(x))
        fillers.append(max(fits.max(), noises[-1]))
    scores, noise, filler = np.array(rows), np.array(noises), np.array(fillers)
    totals = len(word) * scores.mean(axis=0)
    gains = totals - max(len(word) * noise.mean(), totals.max() - WORD_CAP)
    at_best = scores[:, totals.argmax()]
    floored, talk = np.maximum(at_best, filler - 12), np.array(talks)[:, totals.argmax()]
    ratios = [
        at_best - noise,
        at_best - filler,
        floored - filler,
        floored - np.maximum(talk, noise),
    ]
    fit = [len(word), *np.mean(ratios, axis=1), offsets_db[totals.argmax()]]
    return 2 * np.maximum(on_grid(speech_db + offsets_db, gains), 0), fit


def _nearest(snr_db: float) -> int:
    return int(np.abs(RATIOS_DB - snr_db).argmin())
