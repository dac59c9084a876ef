"""The pitch tracker, and the match of a word's pitch with that of its takes."""

from itertools import combinations, groupby

import numpy as np

from stentor._types import Doubles, Ints

SEMITONES = np.arange(71) / 2
_HZ = 65 * 2 ** (SEMITONES / 12)


def _averaged(x: Doubles, length: int) -> Doubles:
    return np.convolve(x, np.ones(length) / length)[(length - 1) // 2 :][: len(x)]


def track(samples: Doubles, rate: int, hop: int) -> Doubles:
    """(frames, 2): the semitones over 65 Hz, and the voicing."""
    lags, window = np.rint(rate / _HZ).astype(int), round(0.03 * rate)
    margin, short = window + lags[0], round(0.0005 * rate)
    band = _averaged(_averaged(np.pad(samples, margin), short), short)
    band -= _averaged(band, round(0.015 * rate))

    def windows(frame: int, lag: int) -> tuple[Doubles, Doubles]:
        start = margin + frame * hop + hop // 2 - (window + lag) // 2
        places = np.arange(start, start + window, rate // 4000)
        return band[places], band[places + lag]

    def correlation(a: Doubles, b: Doubles) -> float:
        return float(a @ b / np.sqrt((a @ a) * (b @ b) + 1e-70))

    frames = range(len(samples) // hop)
    correlations = np.array([[correlation(*windows(t, lag)) for lag in lags] for t in frames])
    powers = np.array([np.sum(windows(t, 0)[0] ** 2) for t in frames])
    powers /= powers.max() + 1e-70
    scores = np.sqrt(np.minimum(powers / 0.09, 1))[:, None] * correlations * (1 - 0.2 * 65 / _HZ)

    jumps, totals = 0.02 * np.subtract.outer(SEMITONES, SEMITONES) ** 2, [scores[0]]
    for row in scores[1:]:
        totals.append(row + np.max(totals[-1] - jumps, axis=1))
    path = [totals[-1].argmax()]
    for row in totals[-2::-1]:
        path.insert(0, np.argmax(row - jumps[path[0]]))
    voicing = np.interp(correlations[frames, path], [0.5, 0.8], [0, 1]) * (powers > 0.01)
    return np.column_stack([SEMITONES[path], voicing])


def match(contours: Doubles, states: Ints, heard: Doubles) -> float:
    """What is added to a word's log-odds, from the (semitones, voicing) of states and of frames."""
    stays = []
    for state, frames in groupby(range(len(states)), key=states.__getitem__):
        semitones, voicing = heard[[*frames]].T
        mean = semitones @ voicing / (voicing.sum() + 1e-30)
        stays.append(np.array([mean, contours[state, 0], contours[state, 1] * voicing.mean()]))
    pairs = [(stays[i], stays[j]) for i, j in combinations(range(len(stays)), 2) if j - i <= 10]
    interval, usual, _ = np.reshape([b - a for a, b in pairs], (-1, 3)).T
    weights = np.array([a[2] * b[2] for a, b in pairs]) * (abs(interval) < 11)
    terms = 1.8 - 1.5 * np.minimum(((interval - usual) / 2) ** 2, 9)
    return float(weights @ terms / (weights.sum() + 0.1 * len(pairs) + 1e-30))
