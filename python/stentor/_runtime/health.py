"""Faults of a live input, which would otherwise look like a room in which nobody speaks."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from operator import add, gt

import numpy as np

from stentor import _core
from stentor._errors import StentorWarning
from stentor._types import Floats

_DEAD_RANGE = 2.5 / 2**15  # no more than the dither of 16 bits
_MAINS_HZ, _HIGHEST_HUM_HZ, _HUM_WIDTH_HZ = (50, 60), 2000, 3
_HUM_SHARE = 0.98  # of the power
_HUM_INTERVAL_S = 5  # its spectrum costs more than all the other checks
_HUM_STEADY_DB = 1  # its quietest tenth of a second is no further below its mean
_CLIPPED_SHARE = 0.005  # of the samples
_LOUD_DB = (10, 15)  # over the site's sample: the mean, and the quietest moments
_LONGEST_ONSET_S = 3600


@dataclass
class _Fault:
    """It begins after so many bad seconds, and is over or forgotten after so many good in a row."""

    onset_s: int
    recovery_s: int
    warning: str
    relief: str
    bad_s: int = 0
    good_s: int = 0

    @property
    def is_present(self) -> bool:
        return self.bad_s >= self.onset_s

    def follow(self, is_bad: bool) -> None:
        if not (is_bad or self.bad_s):
            return
        was_present = self.is_present
        self.bad_s, self.good_s = self.bad_s + is_bad, 0 if is_bad else self.good_s + 1
        if self.good_s >= self.recovery_s:
            self.bad_s = 0
        if self.is_present != was_present:
            message = self.relief if was_present else self.warning
            warnings.warn_explicit(message, StentorWarning, __file__, 0)  # each time
            if was_present:  # a noise gate, say, must not fill the log
                self.onset_s = min(2 * self.onset_s, _LONGEST_ONSET_S)


class Health:
    def __init__(self, rate: int, site_levels_db: Sequence[float] | None) -> None:
        self._rate, self.site_levels_db = rate, site_levels_db
        self._second, self._filled = np.empty(rate, np.float32), 0
        self._seconds, self._hums = 0, False
        self.level_db: float | None = None
        self._faults = {
            "dead": _Fault(
                60,
                1,
                "the input has been digital silence for a minute or more; check that the "
                "microphone is connected and not muted",
                "the input has sound again",
            ),
            "hum": _Fault(
                30,
                2,
                "the input is nothing but mains hum; check the microphone's cable and its plug",
                "the input is more than hum again",
            ),
            "clipping": _Fault(
                5,
                30,
                "the input is heavily clipped; turn the microphone's gain down",
                "the input is no longer clipped",
            ),
            "noise": _Fault(
                30,
                15,
                "the noise is far louder than in the site's sample, so commands will be missed; "
                "check the microphone's gain, or record the site again for `stentor add-noise`",
                "the noise is as in the site's sample again",
            ),
        }

    @property
    def faults(self) -> list[str]:
        return [name for name, fault in self._faults.items() if fault.is_present]

    def hear(self, samples: Floats) -> None:
        while len(samples):
            count = min(len(samples), self._rate - self._filled)
            self._second[self._filled : self._filled + count] = samples[:count]
            samples, self._filled = samples[count:], (self._filled + count) % self._rate
            if not self._filled:
                self._examine(self._second)

    def _examine(self, second: Floats) -> None:
        (span, held), levels = _core.extremes(second), _core.levels_db(second)
        is_dead, self.level_db = span <= _DEAD_RANGE, round(levels[0], 1)
        if self._hums or self._seconds % _HUM_INTERVAL_S == 0:
            is_steady = levels[0] - levels[1] < _HUM_STEADY_DB
            self._hums = is_steady and not is_dead and _is_hum(second)
        self._seconds += 1
        limits_db = map(add, self.site_levels_db or (np.inf,) * 2, _LOUD_DB)
        found = {
            "dead": is_dead,
            "hum": self._hums,
            "clipping": not (is_dead or self._hums) and _holds_extremes(span, held, len(second)),
            "noise": not self._hums and all(map(gt, levels, limits_db)),
        }
        for name, is_bad in found.items():
            self._faults[name].follow(is_bad)


def _is_hum(second: Floats) -> bool:
    """A second's spectrum has a bin for each hertz. The mains stray by up to a hundredth."""
    power = np.abs(np.fft.rfft((second - second.mean()) * _window(len(second)))) ** 2
    hz, loudest_hz = np.arange(min(len(power), _HIGHEST_HUM_HZ)), power.argmax()
    # A single tone that happens to be a multiple is no hum.
    for mains in (own for own in _MAINS_HZ if loudest_hz < 7 * own):
        harmonic = mains * np.maximum(np.round(hz / mains), 1)
        on_harmonics = power[hz[np.abs(hz - harmonic) <= _HUM_WIDTH_HZ + harmonic / 100]].sum()
        if on_harmonics > _HUM_SHARE * power.sum():
            return True
    return False


@cache
def _window(length: int) -> Floats:
    return np.hanning(length).astype(np.float32)


def is_clipped(samples: Floats) -> bool:
    """At whatever level: an amplifier may clip before the converter does."""
    return _holds_extremes(*_core.extremes(np.ascontiguousarray(samples, np.float32)), len(samples))


def _holds_extremes(span: float, held: int, count: int) -> bool:
    # In a narrow span, the few steps repeat by chance.
    return span >= 200 * _DEAD_RANGE and held > _CLIPPED_SHARE * (count - 1)
