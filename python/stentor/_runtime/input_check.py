"""What a few seconds of a device's input show, in plain words."""

from __future__ import annotations

import json

import numpy as np
from scipy.signal import welch

from stentor import _core
from stentor._runtime.health import is_clipped
from stentor._types import Floats

_ROLES = {
    "microphone": "a microphone",
    "spare": "a microphone, not needed beside the others",
    "copy": "a copy of an earlier channel, left out",
    "dead": "silent, left out",
    "hiss": "only hiss, left out",
    "unrelated": "other sound than the microphones hear, left out",
    "reference": "what the device plays",
}
_BLOCK_S = 0.02
_GATE_DB, _GATED_SHARE = 75, 0.05  # under the loud blocks, and how many lie there
_FAINT_DB = -50
_EDGE_DB = 35  # under the band of speech
_NEEDED_HZ = 6500
_LEAST_DELAY_S = 0.003  # microphones of one device lie nearer to each other than this
_MOST_TRIED = 8


def findings(frames: Floats, rate: int, reference: int | None) -> tuple[list[str], int | None]:
    """Of (frames, channels): lines for the user, and the channel that has what is played."""
    count = frames.shape[1]
    lines = [f"{len(frames) / rate:.1f} s at {rate} Hz, in {count} channel{'s' * (count > 1)}."]
    roles, delay_s = _heard(frames, rate, reference)
    if reference is None and (reference := _reference_among(frames, rate, roles)):
        roles, delay_s = _heard(frames, rate, reference)
    problems = []
    for number, (samples, role) in enumerate(zip(frames.T, roles, strict=True), 1):
        levels_db = _levels_db(samples, rate)
        floor_db, loud_db = np.percentile(levels_db, [10, 98])
        if np.ptp(samples) == 0:
            lines.append(f"Channel {number}: digital silence.")
            continue
        lines.append(f"Channel {number}: {_ROLES[role]}. From {floor_db:.0f} to {loud_db:.0f} dB.")
        if role == "microphone":
            problems += [f"Channel {number} {own}" for own in _problems(samples, levels_db, rate)]
    if not np.ptp(frames, axis=0).any():
        problems.append("Nothing was heard. Check that the microphone is connected and not muted.")
    if delay_s is not None:
        lines.append(f"The echo of channel {reference} comes {1000 * delay_s:.0f} ms after it.")
    elif reference:
        remedy = "Play something aloud during the check; its echo must come within half a second."
        problems.append(f"No echo of channel {reference} was heard. {remedy}")
    return lines + (problems or ["Nothing is wrong with the sound."]), reference


def _heard(frames: Floats, rate: int, reference: int | None) -> tuple[list[str], float | None]:
    microphones = _core.Microphones(rate, frames.shape[1], reference, False)
    microphones.push(np.ascontiguousarray(frames).ravel())
    return json.loads(microphones.roles()), microphones.echo_delay_s()


def _reference_among(frames: Floats, rate: int, roles: list[str]) -> int | None:
    """The channel that the others hear late, or that they hear and that does not hear them."""
    tried = [own for own, role in enumerate(roles) if role in ("unrelated", "hiss")]
    tried += [own for own, role in enumerate(roles) if role in ("microphone", "spare")][::-1]
    for channel in tried[:_MOST_TRIED]:
        others = (own for own in range(len(roles)) if roles[own] != "dead" and own != channel)
        if (other := next(others, None)) is not None:
            delay_s = _heard(frames[:, [other, channel]], rate, 2)[1]
            is_outside = roles[channel] == "unrelated" and roles.count("microphone") > 1
            if delay_s is not None and (is_outside or delay_s > _LEAST_DELAY_S):
                return channel + 1
    return None


def _levels_db(samples: Floats, rate: int) -> Floats:
    size = min(round(_BLOCK_S * rate), len(samples))
    blocks = samples[: len(samples) // size * size].reshape(-1, size)
    return np.asarray(10 * np.log10(blocks.var(axis=1) + 1e-14))


def _problems(samples: Floats, levels_db: Floats, rate: int) -> list[str]:
    loud_db = np.percentile(levels_db, 98)
    heard = levels_db[np.argmax(levels_db > loud_db - _GATE_DB) :]
    hz, power = welch(samples, rate, nperseg=min(rate // 50, len(samples)))
    usual = np.median(power[(hz > 300) & (hz < 3000)]) if len(hz) > 20 else 0
    edge_hz = hz[power >= usual * 10 ** (-_EDGE_DB / 10)].max()
    found = {
        "is clipped. Turn its gain down.": is_clipped(samples),
        "is very faint. Speak during the check, or turn its gain up.": loud_db < _FAINT_DB,
        "falls silent between sounds, as behind a noise gate. Turn that off, or words are cut.": (
            np.mean(heard < loud_db - _GATE_DB) > _GATED_SHARE
        ),
        f"has nothing above {round(edge_hz, -2):.0f} Hz, so it is heard less well. Record at 16000 "
        "Hz or more, and not over a Bluetooth headset or a telephone line.": edge_hz < _NEEDED_HZ,
    }
    return [problem for problem, is_there in found.items() if is_there]
