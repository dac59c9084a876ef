"""Perceptrons that are monotone but for their conditions.

Better evidence, or less talk around a command, never lowers their odds. So they behave beyond the
cases that they have seen.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

from stentor._types import Doubles
from stentor.reference.verifier import CONDITIONS

_UNITS, _ROUNDS = 12, 250
_STARTS = 6  # each ends in another local optimum, and their mean is steadier than any of them


def fit_perceptron(
    rows: Sequence[Mapping[str, float]],
    names: Sequence[str],
    is_true: Sequence[bool],
    weights: Doubles,
    penalty: float,
    rng: np.random.Generator,
    trust: Mapping[str, float],
) -> dict[str, Any]:
    """By cross-entropy, with an output for each column of `weights`. Of the inputs with these names
    it takes those that vary. The `penalty` is on the squared weights of standardised inputs. An
    input with more `trust` than one may have so many times the weight for the same penalty."""
    x, y = np.array([[row[name] for name in names] for row in rows]), np.array(is_true)[:, None]
    varies = np.ptp(x, axis=0) > 0
    x, names = x[:, varies], [name for name, own in zip(names, varies, strict=True) if own]
    centre = x.mean(axis=0)
    scale = (x.std(axis=0) + 0.05) / [trust.get(name, 1) for name in names]
    z = np.column_stack([np.ones(len(x)), (x - centre) / scale]).astype(np.float32)
    outputs, size = weights.shape[1], _UNITS * z.shape[1]

    def unpacked(vector: Doubles) -> tuple[Doubles, Doubles]:
        return vector[:size].reshape(_UNITS, -1), vector[size:].reshape(outputs, -1)

    def loss(vector: Doubles) -> tuple[float, Doubles]:
        hidden, last = (own.astype(np.float32) for own in unpacked(vector))
        h = np.tanh(z @ hidden.T)
        logits = (h @ last[:, :_UNITS].T + z @ last[:, _UNITS:].T).astype(np.float64)
        error = (weights * (expit(logits) - y)).astype(np.float32)
        of_hidden = (error @ last[:, :_UNITS] * (1 - h**2)).T @ z
        gradient = np.append(of_hidden, np.hstack([error.T @ h, error.T @ z]))
        total = np.sum(weights * (np.logaddexp(0, logits) - y * logits))
        return float(total + penalty * vector @ vector / 2), gradient + penalty * vector

    is_free = np.array([True, *(name in CONDITIONS for name in names)])
    free = np.append(np.tile(is_free, _UNITS), np.tile([*[False] * _UNITS, *is_free], outputs))
    bounds = [(None if own else 0, None) for own in free]

    def fitted() -> tuple[Doubles, Doubles]:
        sparse = rng.uniform(0, 0.5, len(free)) * (rng.random(len(free)) < 0.25)
        start = np.where(free, rng.normal(0, 0.5, len(free)), sparse)
        found = minimize(
            loss, start, jac=True, method="L-BFGS-B", bounds=bounds, options={"maxiter": _ROUNDS}
        )
        return unpacked(found.x)

    hiddens, lasts = zip(*(fitted() for _ in range(_STARTS)), strict=True)
    hidden, of_units = np.vstack(hiddens), np.hstack([own[:, :_UNITS] for own in lasts]) / _STARTS

    def of_raw_inputs(rows: Doubles) -> Doubles:
        slopes = rows[:, 1:] / scale
        return np.column_stack([rows[:, 0] - slopes @ centre, slopes])

    direct = of_raw_inputs(np.mean(lasts, axis=0)[:, _UNITS:])
    return {
        "inputs": names,
        "hidden": _rounded(of_raw_inputs(hidden)),
        "outputs": _rounded(np.column_stack([direct[:, :1], of_units, direct[:, 1:]])),
    }


def _rounded(rows: Doubles) -> list[list[float]]:
    return [[round(float(number), 4) for number in row] for row in rows]
