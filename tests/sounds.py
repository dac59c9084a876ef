"""Synthetic words and noise: formants gliding over a buzz, and a machine that hums and knocks."""

import zlib

import numpy as np
from scipy import signal

RATE = 8000
# Each word's first and second formant, in hertz, at equal steps through it.
WORDS = {
    "go": [(300, 1900), (550, 1000), (350, 750)],
    "stop": [(400, 2600), (750, 1200), (700, 1100), (300, 1600)],
    "left": [(350, 1100), (600, 1900), (500, 2400)],
    "öffne": [(450, 1500), (280, 2300), (750, 1700), (450, 900)],
}
LIBRARY = {
    "rumble": (80, 400),
    "drone": (90, 500),
    "hiss": (2400, 3600),
    "spray": (2200, 3700),
    "whine": (900, 1500),
}


def say(word, take, rate=RATE, formants=None, step_s=0.13):
    rng = np.random.default_rng([zlib.crc32(word.encode()), take])
    formants = np.array(formants or WORDS[word]) * rng.uniform(0.96, 1.04)
    size = int(step_s * len(formants) * rng.uniform(0.85, 1.15) * rate)
    position = np.linspace(0, 1, size)
    pitch = rng.uniform(110, 140) * (1.05 - 0.1 * position)
    phase = 2 * np.pi * np.cumsum(pitch) / rate
    tracks = [np.interp(position, np.linspace(0, 1, len(formants)), track) for track in formants.T]
    samples = np.zeros(size)
    for harmonic in range(1, 26):
        gain = sum(1 / (1 + ((harmonic * pitch - track) / 110) ** 2) for track in tracks)
        samples += gain * np.sin(harmonic * phase + rng.uniform(0, 6))
    samples *= signal.windows.tukey(size, 0.2)
    return 0.1 * samples / samples.std()


def machine_noise(seconds, seed, rate=RATE):
    """Unit power: a rumble throughout, and a band of hiss that comes and goes."""
    rng = np.random.default_rng(seed)
    size = int(seconds * rate)
    rumble = signal.lfilter([1], [1, -0.8], rng.standard_normal(size))
    band = signal.butter(2, [900, 2200], "bandpass", fs=rate, output="sos")
    gate = np.repeat(rng.random(size // (rate // 4) + 1) < 0.3, rate // 4)[:size]
    samples = rumble + 6 * gate * signal.sosfilt(band, rng.standard_normal(size))
    return samples / samples.std()


def band_noise(band_hz, seconds, seed):
    """Unit power, nearly all of it in one band."""
    white = np.random.default_rng(seed).standard_normal((2, int(seconds * RATE)))
    samples = signal.sosfilt(signal.butter(2, band_hz, "bandpass", fs=RATE, output="sos"), white[0])
    samples = samples / samples.std() + 0.1 * white[1]
    return samples / samples.std()


def sentence(words, snr_db=45, seed=100, rate=RATE, gap_s=0.5, band_hz=None):
    """Unheard takes between pauses, under unheard noise; and each word's start and end."""
    parts, times = [np.zeros(int(gap_s * rate))], []
    for index, word in enumerate(words):
        start = sum(map(len, parts)) / rate
        parts += [say(word, seed + index, rate), parts[0]]
        times.append((start, start + len(parts[-2]) / rate))
    samples = np.concatenate(parts)
    seconds = len(samples) / rate + 1
    noise = band_noise(band_hz, seconds, seed) if band_hz else machine_noise(seconds, seed, rate)
    return (samples + 0.1 * 10 ** (-snr_db / 20) * noise[: len(samples)]).astype(np.float32), times


def pcm(samples):
    return np.round(np.clip(samples, -1, 1) * 32767).astype("<i2").tobytes()
