"""Speech Gaussians under a noise Gaussian. Equation numbers are Zelinka and Sigmund's.

Means and variances are (..., 3 · cepstra): statics, deltas, delta-deltas.
"""

import numpy as np

from stentor._types import Doubles

Gaussians = tuple[Doubles, Doubles]


def combine_log_normal(
    speech: Gaussians, noise: Gaussians, snr_db: float, dct: Doubles
) -> Gaussians:
    statics, gain = len(dct), 10 ** (snr_db / 10)

    def to_linear(mean: Doubles, variance: Doubles) -> Gaussians:
        inverse = np.linalg.pinv(dct)
        log_mean = mean[..., :statics] @ inverse.T  # eq. 1
        log_covariance = inverse * variance[..., None, :statics] @ inverse.T  # eq. 2
        linear = np.exp(log_mean + _diagonal(log_covariance) / 2)  # eq. 3
        return linear, _outer(linear) * np.expm1(log_covariance)  # eq. 4

    (speech_mean, speech_covariance), (noise_mean, noise_covariance) = (
        to_linear(*speech),
        to_linear(*noise),
    )
    mean = gain * speech_mean + noise_mean  # eq. 5
    covariance = gain**2 * speech_covariance + noise_covariance  # eq. 6
    log_covariance = np.log1p(covariance / _outer(mean))
    means, variances = _linearised(speech, noise, noise_mean / mean, dct)
    means[..., :statics] = (np.log(mean) - _diagonal(log_covariance) / 2) @ dct.T
    variances[..., :statics] = _diagonal(dct @ log_covariance @ dct.T)
    return means, variances


def combine_taylor(
    speech: Gaussians, noise: Gaussians, snr_db: float, dct: Doubles, phase: float = 0.5
) -> Gaussians:
    """y = x + ln(1 + e^(n−x) + 2α·e^((n−x)/2)), to first order about the means."""
    statics, inverse = len(dct), np.linalg.pinv(dct)
    x = speech[0][..., :statics] @ inverse.T + snr_db * np.log(10) / 10
    gap = noise[0][:statics] @ inverse.T - x
    total = 1 + np.exp(gap) + 2 * phase * np.exp(gap / 2)
    means, variances = _linearised(
        speech, noise, (np.exp(gap) + phase * np.exp(gap / 2)) / total, dct
    )
    means[..., :statics] = (x + np.log(total)) @ dct.T
    return means, variances


def _linearised(
    speech: Gaussians, noise: Gaussians, noise_share: Doubles, dct: Doubles
) -> Gaussians:
    """The moments of J·x + G·n, where G = ∂y/∂n and J = I − G, for all three orders."""
    of_noise = dct * noise_share[..., None, :] @ np.linalg.pinv(dct)
    of_speech = np.eye(len(dct)) - of_noise

    def apply(matrix: Doubles, values: Doubles) -> Doubles:
        by_order = values.reshape(*values.shape[:-1], 3, len(dct))
        return (by_order @ np.swapaxes(matrix, -1, -2)).reshape(speech[0].shape)

    means = apply(of_speech, speech[0]) + apply(of_noise, noise[0])
    return means, apply(of_speech**2, speech[1]) + apply(of_noise**2, noise[1])


def _diagonal(matrices: Doubles) -> Doubles:
    return np.diagonal(matrices, axis1=-2, axis2=-1)


def _outer(vectors: Doubles) -> Doubles:
    return vectors[..., :, None] * vectors[..., None, :]
