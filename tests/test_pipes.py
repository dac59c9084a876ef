"""Audio on standard input, and files that are joined, unfinished or cut."""

import io
import itertools
import os
import struct
import subprocess
import threading

import numpy as np
import pytest
import soundfile as sf
from hypothesis import given
from hypothesis import strategies as st

from stentor import AudioError, OptionError, StentorWarning
from stentor._io.audio import read_audio, streamed
from stentor._io.blocks import as_source
from stentor._io.pipe import piped
from test_audio import RATE, TONE, assert_is_tone, needs_ffmpeg

pytestmark = pytest.mark.filterwarnings("error")
PCM = np.round(TONE * 2**15).astype("<i2").tobytes()
HISS = np.random.default_rng(0).normal(0, 0.1, 8 * RATE)  # whose bytes are spread evenly
TAGS = b"LIST\x0d\0\0\0INFOINAM\x01\0\0\0x\0"


class Pipe(io.RawIOBase):
    """Gives its content in reads of these sizes, by turns."""

    def __init__(self, content, sizes):
        self.content, self.sizes = io.BytesIO(content), itertools.cycle(sizes)

    def read(self, count):
        return self.content.read(min(count, next(self.sizes)))


def from_pipe(content, rate=None, sizes=(1, 7, 1001), channel=None):
    with piped(Pipe(content, sizes), rate) as blocks:
        source = as_source(blocks, "standard input", channel)
        return np.concatenate(list(source.chunks)), source.rate


def wav(data, length=None, *, bits=16, width=2, rate=RATE, before=b"", after=b""):
    layout = struct.pack("<IHHIIHH", 16, 1, 1, rate, rate * width, width, bits)
    stated = len(data) if length is None else length
    riff = min(36 + len(before) + stated + len(after), 2**32 - 1)
    header = b"RIFF" + struct.pack("<I", riff) + b"WAVEfmt " + layout + before
    return header + b"data" + struct.pack("<I", stated) + data + after


def encoded(samples=TONE, rate=RATE, container="WAV", subtype=None, endian=None):
    sf.write(buffer := io.BytesIO(), samples, rate, subtype, endian, container)
    return buffer.getvalue()


def by_ffmpeg(options, samples=TONE):
    """As it writes to a pipe, where it cannot go back to fill in a length."""
    command = ["ffmpeg", "-v", "error", "-i", "-", *options.split(), "-"]
    return subprocess.check_output(command, input=encoded(samples))


def tone(hz, rate):
    return 0.5 * np.sin(2 * np.pi * hz * np.arange(rate) / rate)


def pitches(samples, rate):
    """The strongest frequency in the middle of each second."""
    middles = (samples[at + rate // 4 :][: rate // 2] for at in range(0, len(samples), rate))
    return [2 * int(np.abs(np.fft.rfft(x)).argmax()) for x in middles if len(x) == rate // 2]


@pytest.fixture
def saved(tmp_path):
    def save(content, name="clip"):
        (tmp_path / name).write_bytes(content)
        return tmp_path / name

    return save


@pytest.fixture
def no_ffmpeg(monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))


@pytest.mark.usefixtures("no_ffmpeg")
@pytest.mark.parametrize(
    "subtype", ["PCM_U8", "PCM_16", "PCM_24", "PCM_32", "FLOAT", "DOUBLE", "ULAW", "ALAW"]
)
@pytest.mark.parametrize("form", [("WAV", None), ("WAV", "BIG"), ("WAVEX", None), ("RF64", None)])
def test_a_piped_wav_gives_what_libsndfile_reads(form, subtype):
    content = encoded(TONE[:999, None] * [1, 0.5, -0.3], 44_100, form[0], subtype, form[1])
    samples, rate = from_pipe(content, channel=2)
    assert rate == 44_100
    np.testing.assert_array_equal(samples, sf.read(io.BytesIO(content), dtype="float32")[0][:, 1])


WAVS = {
    **{f"length {n:x}": wav(PCM, n) for n in (0, 1001, 0x7FFFF000, 0x80000000, 0xFFFFFFFF)},
    "tags": wav(PCM, before=TAGS, after=TAGS),
    "unpadded tags": wav(PCM, 0, before=TAGS[:-1]),
    "ID3 at the end": wav(PCM) + b"TAG" + b"a title".ljust(125),
    "joined": wav(PCM[:5000], after=TAGS) + wav(b"") + wav(PCM[5000:]),
    "joined, of open lengths": wav(PCM[:5000], 2**31) + wav(PCM[5000:], 0),
    "joined, of two types": wav(PCM[:5000]) + encoded(TONE[2500:], subtype="FLOAT"),
    "joined, with stereo": wav(PCM[:5000]) + encoded(TONE[2500:, None] * [1, 1]),
    "joined, and padded": encoded(TONE[:333], subtype="PCM_24") + wav(PCM[666:]),
    "ending in a header": wav(PCM) + wav(b"")[:30],
    "24 bits of 32": wav((TONE * 2**23).astype("<i4").tobytes(), bits=24, width=4, length=0),
}


@pytest.mark.usefixtures("no_ffmpeg")
@pytest.mark.parametrize("kind", WAVS)
def test_a_wav_as_recorders_write_it_is_read_whole(kind, saved):
    assert_is_tone(from_pipe(WAVS[kind])[0])
    assert_is_tone(read_audio(saved(WAVS[kind]))[0])


@pytest.mark.usefixtures("no_ffmpeg")
def test_a_compressed_wav_of_length_0_is_read_to_its_end(saved):
    header, _, data = encoded(subtype="MS_ADPCM").partition(b"data")
    content = b"RIFF" + bytes(4) + header[8:] + b"data" + bytes(4) + data[4:]
    assert_is_tone(read_audio(saved(content))[0][:RATE], 0.03)


@given(st.lists(st.integers(1, 300), min_size=1, max_size=5), st.sampled_from([None, 0, 2**31]))
def test_where_reads_end_never_matters(sizes, length):
    data = b"RIFFRIRB" * 4 + b"\0\0WAVE" + PCM[:62]
    heard, _ = from_pipe(3 * wav(data[::-1], length) + wav(data, 2**31), sizes=sizes)
    np.testing.assert_array_equal(heard * 2**15, np.frombuffer(3 * data[::-1] + data, "<i2"))
    stereo = encoded(np.random.default_rng(0).normal(0, 0.1, (900, 2)))
    np.testing.assert_array_equal(from_pipe(stereo, sizes=sizes)[0], from_pipe(stereo)[0])


@pytest.mark.parametrize("gains", [(1, 1), (1, -1), (0, 1), (1, 0.001)])
def test_piped_stereo_keeps_the_signal(gains):
    assert_is_tone(from_pipe(encoded(TONE[:, None] * gains))[0])


def test_a_voice_in_two_channels_of_unrelated_noise_is_never_cancelled():
    frames = np.random.default_rng(0).normal(0, 0.02, (21 * RATE, 2))
    frames[-RATE:] += 0.2 * TONE[:, None]
    heard, _ = from_pipe(encoded(frames), sizes=[2**14])
    assert heard[-RATE:][800:] @ TONE[800:] / (TONE[800:] @ TONE[800:]) == pytest.approx(0.2, 0.05)


def test_a_later_header_may_change_the_rate():
    heard, rate = from_pipe(wav(PCM) + encoded(tone(440, 44_100), 44_100))
    assert rate == RATE
    assert_is_tone(heard[RATE:], 0.003)


@pytest.mark.parametrize("start", [b"", b"\xff\xfb\x90\x00", b"\xff\xf1\x50\x40" * 4000])
def test_raw_samples_stay_raw_though_they_begin_like_a_header(start):
    heard, _ = from_pipe(start + PCM, RATE)
    np.testing.assert_array_equal(heard * 2**15, np.frombuffer(start + PCM, "<i2"))


@pytest.mark.usefixtures("no_ffmpeg")
def test_what_cannot_be_followed_is_refused():
    for error, message, content, channel in [
        (OptionError, "add --rate", PCM, None),
        (OptionError, "no channel 2", wav(PCM), 2),
        (AudioError, "a rate of 50 Hz", wav(PCM, rate=50), None),
        (AudioError, "needs ffmpeg", encoded(container="FLAC"), None),
        (AudioError, "names a codec", wav(PCM) + encoded(subtype="GSM610"), None),
        (AudioError, "NaN", encoded(np.full((400, 2), np.nan), subtype="FLOAT"), None),
    ]:
        with pytest.raises(error, match=message):
            from_pipe(content, channel=channel)


@needs_ffmpeg
@pytest.mark.parametrize(
    "options",
    ["-f flac", "-f mp3 -id3v2_version 0", "-f adts", "-f webm", "-c:a g722 -f wav", "-f mpegts"],
)
def test_other_formats_on_a_pipe_go_through_ffmpeg(options):
    assert pitches(*from_pipe(by_ffmpeg(options))) == [440]


@needs_ffmpeg
def test_a_format_with_its_index_at_the_end_is_sent_to_a_file(tmp_path):
    command = ["ffmpeg", "-v", "error", "-i", "-", "-c:a", "alac", path := tmp_path / "a.m4a"]
    subprocess.run(command, input=encoded(HISS), check=True)
    with pytest.raises(AudioError, match="needs a file"):
        from_pipe(path.read_bytes(), sizes=[4096])


@pytest.mark.parametrize("before", [b"Recording WAVE 'stdin' : Mono\n", b"\xef\xbb\xbf"])
def test_a_header_is_found_behind_a_line_of_text(before):
    with pytest.warns(StentorWarning, match="comes before its WAV header"):
        assert_is_tone(from_pipe(before + wav(PCM), RATE)[0])


@needs_ffmpeg
@pytest.mark.parametrize(
    "options",
    [
        *("-write_id3v2 1 -f adts", "-c:a flac -f ogg", "-c:a libspeex -f ogg"),
        *("-c:a g722 -f wav", "-rf64 always -f wav", "-f asf"),
    ],
)
def test_a_file_that_ffmpeg_wrote_is_read(options, saved):
    assert pitches(*read_audio(saved(by_ffmpeg(options)))) == [440]


@needs_ffmpeg
def test_a_playlist_is_not_followed(saved):
    saved(wav(PCM), "a.wav")
    with pytest.raises(AudioError, match="not audio"):
        read_audio(saved(b"ffconcat version 1.0\nfile a.wav\n"))


@needs_ffmpeg
@pytest.mark.parametrize("options", ["-ar 44100 -ac 2", "-ar 8000"])
def test_a_variable_rate_mp3_without_a_length_is_read_to_its_end(options, saved, monkeypatch):
    hiss = np.random.default_rng(0).normal(0, 0.2, RATE) + tone(900, RATE) / 2
    content = by_ffmpeg(f"{options} -q:a 4 -f mp3", np.r_[hiss, TONE, TONE, tone(600, RATE)])
    monkeypatch.setenv("PATH", "")
    assert pitches(*read_audio(saved(content))) == [900, 440, 440, 600]


@pytest.mark.usefixtures("no_ffmpeg")
@pytest.mark.parametrize("form", [("MP3",), ("OGG", "VORBIS"), ("OGG", "OPUS"), ("FLAC",)])
def test_joined_files_are_read_one_after_another(form, saved, capfd):
    tag = b"ID3\3\0\0\0\0\1\0" + b"\xff\xfb\x90\0" * 32 if form == ("MP3",) else b""
    parts = [(TONE, RATE), (tone(600, RATE), RATE), (tone(900, 48_000)[:, None] * [1, 1], 48_000)]
    path = saved(b"".join(tag + encoded(*part, *form) for part in parts))
    samples, rate = read_audio(path)
    assert (len(samples), pitches(samples, rate)) == (3 * RATE, [440, 600, 900])
    assert pitches(*read_audio(path, (1.1, 2.9))) == [600, 900]
    with streamed(path) as source:
        assert source.total_s == pytest.approx(3)
        np.testing.assert_allclose(np.concatenate(list(source.chunks)), samples, atol=1e-5)
    assert not capfd.readouterr().err


@pytest.mark.parametrize("container", ["WAV", "MP3", pytest.param("FLAC", marks=needs_ffmpeg)])
def test_a_file_that_was_cut_gives_what_it_has_and_says_so(container, saved):
    whole = encoded(np.tile(TONE, 12), container=container)
    with pytest.warns(StentorWarning, match="clip: .*copy it again"):
        samples, _ = read_audio(saved(whole[: len(whole) * 3 // 4]))
    assert len(samples) / RATE == pytest.approx(9, abs=0.5)
    assert_is_tone(samples[7 * RATE : 8 * RATE], 0.03)


@pytest.mark.usefixtures("no_ffmpeg")
@pytest.mark.parametrize(
    "form",
    [
        *[("OGG", "VORBIS"), ("OGG", "OPUS"), ("AIFF",), ("AIFF", "FLOAT"), ("AU",)],
        *[("W64",), ("NIST",), ("NIST", "ULAW"), ("WAV", "IMA_ADPCM")],
    ],
    ids="-".join,
)
def test_a_cut_that_libsndfile_passes_over_is_told(form, saved):
    whole = encoded(HISS, RATE, *form)
    assert len(read_audio(saved(whole))[0]) / RATE == pytest.approx(8, abs=0.1)
    with pytest.warns(StentorWarning, match=r"clip: breaks off after [4-6]\.\d\d s") as caught:
        samples, _ = read_audio(saved(whole[: len(whole) * 3 // 4]))
    assert len(caught) == 1
    assert 4 < len(samples) / RATE < 6.1


def test_an_ogg_needs_the_whole_of_its_last_page(saved):
    whole = encoded(HISS, RATE, "OGG")
    last = whole.rindex(b"OggS")
    read_audio(saved(whole + b"TAG" + bytes(125)))
    for content in (whole[:last], whole[: last + 9], whole[:-1], whole[:last] + whole):
        with pytest.warns(StentorWarning, match="breaks off"), streamed(saved(content)) as source:
            assert sum(map(len, source.chunks)) > 5 * RATE


def test_a_caf_without_its_end_is_told(saved):
    with pytest.warns(StentorWarning, match="copy it again"):
        read_audio(saved(encoded(HISS, RATE, "CAF")[:-3000]))


@needs_ffmpeg
def test_a_cut_ogg_that_only_ffmpeg_reads_is_told(saved):
    whole = by_ffmpeg("-c:a libspeex -f ogg", HISS)
    with pytest.warns(StentorWarning, match="a part may be missing"):
        read_audio(saved(whole[: whole.rindex(b"OggS")]))


@needs_ffmpeg
@pytest.mark.parametrize("container", ["aiff", "au", "w64", "caf"])
def test_a_header_without_a_length_is_no_cut(container, saved):
    assert pitches(*read_audio(saved(by_ffmpeg(f"-f {container}")))) == [440]


@needs_ffmpeg
def test_a_stream_goes_on_without_a_seam_where_libsndfile_gives_up(saved):
    samples = np.random.default_rng(0).integers(-999, 999, 10 * RATE).astype(np.int16)
    path = saved(encoded(samples, container="FLAC")[:-999])
    with pytest.warns(StentorWarning, match="a part may be missing"), streamed(path) as source:
        heard = np.concatenate(list(source.chunks))
    assert len(heard) > 9.5 * RATE
    np.testing.assert_array_equal(heard * 2**15, samples[: len(heard)])


@pytest.mark.skipif(os.name != "posix", reason="needs named pipes")
def test_a_named_pipe_may_hold_any_format(tmp_path):
    os.mkfifo(path := tmp_path / "pipe")
    threading.Thread(target=path.write_bytes, args=[encoded(container="FLAC")], daemon=True).start()
    assert_is_tone(read_audio(path)[0])
