import io
import os
import shutil
import struct
import subprocess
import sys
import threading

import numpy as np
import pytest
import soundfile as sf

from stentor._errors import AudioError
from stentor._io import audio
from stentor._io.audio import as_samples, audio_files, read_audio, write_audio

RATE = 16000
TONE = (0.5 * np.sin(2 * np.pi * 440 * np.arange(RATE) / RATE)).astype(np.float32)
needs_ffmpeg = pytest.mark.skipif(not shutil.which("ffmpeg"), reason="ffmpeg is not installed")


def encoded(container="WAV", samples=TONE):
    buffer = io.BytesIO()
    sf.write(buffer, samples, RATE, format=container)
    return bytearray(buffer.getvalue())


def assert_is_tone(samples, tolerance=1e-4):
    assert samples.dtype == np.float32
    assert samples.flags.c_contiguous
    assert samples.shape == TONE.shape
    assert np.sqrt(np.mean((samples - TONE) ** 2)) < tolerance


@pytest.mark.parametrize(
    ("container", "subtype"),
    [
        *[("WAV", kind) for kind in ("PCM_U8", "PCM_16", "PCM_24", "PCM_32", "FLOAT", "DOUBLE")],
        *[("WAV", "ULAW"), ("WAV", "ALAW"), ("WAVEX", "PCM_24"), ("FLAC", "PCM_16")],
        *[("OGG", "VORBIS"), ("OGG", "OPUS"), ("MP3", None), ("AIFF", None), ("NIST", None)],
    ],
)
def test_format_is_read_by_its_content(tmp_path, container, subtype):
    sf.write(tmp_path / "clip.WAV", TONE, RATE, subtype, format=container)
    samples, rate = read_audio(tmp_path / "clip.WAV")
    assert rate == RATE
    assert_is_tone(samples, 0.03)


@pytest.mark.parametrize("length", [0, 0x7FFFF000, 0xFFFFFFFF])
def test_wav_with_a_false_length_is_read_to_its_end(tmp_path, length):
    content = encoded()
    content[4:8] = content[40:44] = struct.pack("<I", length)
    (tmp_path / "piped.wav").write_bytes(content)
    assert_is_tone(read_audio(tmp_path / "piped.wav")[0])


def test_flac_of_unknown_length_is_read_to_its_end(tmp_path):
    content = encoded("FLAC")
    content[22:26] = bytes(4)
    (tmp_path / "piped.flac").write_bytes(content)
    assert_is_tone(read_audio(tmp_path / "piped.flac")[0])


@pytest.mark.skipif(os.name != "posix", reason="needs named pipes")
def test_pipe_is_read_like_a_file(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    threading.Thread(target=(tmp_path / "pipe").write_bytes, args=[encoded()], daemon=True).start()
    assert_is_tone(read_audio(tmp_path / "pipe")[0])


@pytest.mark.skipif(sys.platform != "linux", reason="other systems refuse such names")
def test_name_that_is_not_utf8_is_opened(tmp_path):
    path = tmp_path / os.fsdecode(b"t\xfcr.wav")
    write_audio(path, TONE, RATE)
    assert_is_tone(read_audio(path)[0])


def test_long_file_is_read_in_blocks_up_to_the_limit(tmp_path, monkeypatch):
    (tmp_path / "long.wav").write_bytes(encoded())
    monkeypatch.setattr(audio, "_BLOCK_SAMPLES", 1000)
    assert_is_tone(read_audio(tmp_path / "long.wav")[0])
    monkeypatch.setattr(audio, "MAX_SAMPLES", 5000)
    with pytest.raises(AudioError, match="over 5,000 samples"):
        read_audio(tmp_path / "long.wav")


@needs_ffmpeg
def test_voice_memo_is_read_through_ffmpeg(tmp_path, monkeypatch):
    command = ["ffmpeg", "-v", "error", "-i", "pipe:0", tmp_path / "-memo.m4a"]
    subprocess.run(command, input=encoded(), check=True)
    monkeypatch.chdir(tmp_path)
    samples, rate = read_audio("-memo.m4a")
    assert rate == RATE
    assert_is_tone(samples[:RATE], 0.03)


@needs_ffmpeg
def test_damaged_voice_memo_is_refused(tmp_path):
    (tmp_path / "memo.m4a").write_bytes(b"\0\0\0\x18ftypM4A " + bytes(64))
    with pytest.raises(AudioError, match=r"memo\.m4a: is damaged"):
        read_audio(tmp_path / "memo.m4a")


def test_voice_memo_without_ffmpeg_says_to_install_it(tmp_path, monkeypatch):
    (tmp_path / "memo.m4a").write_bytes(b"\0\0\0\x18ftypM4A " + bytes(64))
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(AudioError, match="needs ffmpeg"):
        read_audio(tmp_path / "memo.m4a")


@pytest.mark.parametrize(
    "channels",
    [(TONE, TONE), (TONE, -TONE), (0 * TONE, TONE), (0 * TONE + 0.9, TONE), (TONE, TONE / 1000)],
    ids=["equal", "inverted", "dead", "stuck", "crosstalk"],
)
def test_stereo_keeps_the_signal(tmp_path, channels):
    sf.write(tmp_path / "stereo.wav", np.stack(channels, axis=1), RATE)
    assert_is_tone(read_audio(tmp_path / "stereo.wav")[0])
    assert_is_tone(as_samples(np.stack(channels, axis=0)))
    assert_is_tone(as_samples(np.stack(channels, axis=1)))


def test_digital_silence_is_valid_audio():
    assert not as_samples(np.zeros((100, 2))).any()


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (None, "no such file"),
        (b"", "is empty"),
        (b"a shopping list", "not audio"),
        (encoded()[:30], "damaged"),
        (encoded(samples=TONE[:0]), "no samples"),
    ],
    ids=["missing", "empty", "text", "cut", "header"],
)
def test_unusable_file_is_named_with_the_cause(tmp_path, content, cause):
    if content is not None:
        (tmp_path / "bad.wav").write_bytes(content)
    with pytest.raises(AudioError, match=rf"bad\.wav: .*{cause}.*; "):
        read_audio(tmp_path / "bad.wav")


@pytest.mark.parametrize("value", [np.nan, np.inf, -np.inf])
def test_file_with_samples_that_are_not_finite_is_refused(tmp_path, value):
    sf.write(tmp_path / "bad.wav", np.r_[TONE, value], RATE, "FLOAT")
    with pytest.raises(AudioError, match=r"bad\.wav: holds NaN or infinite"):
        read_audio(tmp_path / "bad.wav")


@pytest.mark.parametrize(
    "array",
    [
        (TONE * 2**7 + 2**7).astype(np.uint8),
        (TONE * 2**15).astype(">i2"),
        (TONE * 2**31).astype(np.int32),
        (TONE * 2**15).astype(int).tolist(),
        TONE.astype(np.float16),
        TONE.astype(np.float64)[None],
        np.repeat(TONE, 2)[::2],
    ],
)
def test_array_of_any_type_comes_to_full_scale_one(array):
    assert_is_tone(as_samples(array), 0.01)


@pytest.mark.parametrize(
    "array", [[], 1.0, b"\0\1", [1j], [[1], [1, 2]], [1e300], np.ones((2, 2, 2)), np.ones((99, 99))]
)
def test_array_that_is_not_audio_is_refused_by_name(array):
    with pytest.raises(AudioError, match=r"^the noise: "):
        as_samples(array, "the noise")


@pytest.mark.parametrize("suffix", [".wav", ".FLAC", ".ogg", ".opus", ".mp3", ".aif", ".sph"])
def test_written_audio_reads_back(tmp_path, suffix):
    write_audio(tmp_path / "new" / f"clip{suffix}", TONE, RATE)
    (path,) = (tmp_path / "new").iterdir()
    assert_is_tone(read_audio(path)[0], 0.03)


def test_failed_write_leaves_the_old_file_and_nothing_else(tmp_path, monkeypatch):
    path = tmp_path / "clip.wav"
    write_audio(path, TONE, RATE)

    def fill_the_disk(self, _):
        self.touch()
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(type(path), "write_bytes", fill_the_disk)
    with pytest.raises(AudioError, match="No space left"):
        write_audio(path, -TONE, RATE)
    assert list(tmp_path.iterdir()) == [path]
    assert_is_tone(read_audio(path)[0])


def test_listing_is_sorted_and_skips_hidden_and_stray_files(tmp_path):
    wanted = ["a/deep/ü 1.flac", "b.WAV"]
    for name in [*wanted, "._b.wav", ".git/c.wav", "__MACOSX/b.wav", "a/Thumbs.db", "notes.txt"]:
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).touch()
    if os.name == "posix":
        (tmp_path / "a" / "loop").symlink_to(tmp_path)
    assert audio_files(tmp_path) == [tmp_path / name for name in wanted]
