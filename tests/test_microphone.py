"""Microphones: a stand-in that can be unplugged, and real PortAudio on a private sound server."""

import ctypes.util
import os
import re
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import contextmanager
from pathlib import Path
from queue import Queue

import numpy as np
import pytest
import soundfile as sf

import voices
from sounds import RATE, sentence
from stentor import AudioError, OptionError, StentorWarning
from stentor._cli.source import LiveInput
from stentor._io import microphone as module

PATIENCE_S = 30
WAVE = np.sin(np.arange(RATE // 100, dtype=np.float32))


class PortAudio:
    """Like the real one, it lists devices only as it starts. Each is its channels' gains."""

    class PortAudioError(Exception):
        pass

    def __init__(self, plugged):
        self.plugged, self.closes = plugged, threading.Event()
        self.closes.set()
        self._initialize()

    def _initialize(self):
        self.listed = dict(self.plugged)

    def _terminate(self):
        self.listed = {}

    def _exit_handler(self):
        pass

    def query_devices(self, device=None, kind=None):
        devices = [
            {"name": name, "max_input_channels": len(gains), "default_samplerate": float(RATE)}
            for name, gains in self.listed.items()
        ]
        if kind is None:
            return devices
        for index, info in enumerate(devices):
            if device in (None, index, info["name"].split()[0]):
                return info
        raise ValueError(f"No input device matching {device!r}")

    def InputStream(self, *, device, channels, callback, **_):
        name, closed = self.query_devices(device, "input")["name"], threading.Event()
        if channels != len(self.listed[name]):
            raise self.PortAudioError("Invalid number of channels")

        def run():
            while not closed.wait(0.002) and (gains := self.plugged.get(name)):
                callback(WAVE[:, None] * np.float32(gains), len(WAVE), None, None)

        stream = threading.Thread(target=run, daemon=True)
        stream.close = lambda: (closed.set(), self.closes.wait())
        return stream


@pytest.fixture
def plug(monkeypatch):
    for name, seconds in {"_STALL_S": 0.3, "_POLL_S": 0.02, "_CLOSING_S": 0.3}.items():
        monkeypatch.setattr(module, name, seconds)

    def plug_in(devices):
        monkeypatch.setitem(sys.modules, "sounddevice", portaudio := PortAudio(devices))
        return portaudio

    return plug_in


def microphone(device, rate, channel=None, waits=True):
    return LiveInput(False, device, rate, channel, None, None, None).source(waits=waits)


def gain(chunk):
    return round(float(np.abs(chunk).max()), 2)


@pytest.mark.parametrize(
    ("gains", "channel", "heard"),
    [
        ([0.5], None, 0.5),
        ([0, 0.5], None, 0.5),
        ([0.2, 0.4], 1, 0.2),
        ([0, 0, 0.3, 0.5], None, 0.4),
    ],
)
def test_channels_are_mixed_unless_one_is_picked(plug, gains, channel, heard):
    plug({"other": [1], "usb mic": gains})
    with microphone("usb", None, channel) as source:
        assert (source.rate, gain(next(source.chunks))) == (RATE, heard)


def test_the_lack_of_a_microphone_is_explained(plug):
    for error, message, devices, device, channel in [
        (AudioError, "no microphone", {}, None, None),
        (AudioError, "from: 0: usb mic", {"usb mic": [1]}, "7", None),
        (OptionError, "no channel 2", {"usb mic": [1]}, None, 2),
    ]:
        plug(devices)
        with pytest.raises(error, match=message), microphone(device, None, channel):
            pass


def test_a_portaudio_that_cannot_start_is_explained(tmp_path, monkeypatch):
    (tmp_path / "sounddevice.py").write_text("raise Exception('Unanticipated host error')")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "sounddevice", raising=False)
    with pytest.raises(AudioError, match=r"cannot start \(Unanticipated"), microphone(None, None):
        pass


def test_the_same_device_is_heard_again_after_it_was_unplugged(plug):
    portaudio = plug({"usb mic (hw:1,0)": [0.5], "webcam (hw:2,0)": [0.9]})
    with pytest.warns(StentorWarning) as warned, microphone("0", None) as source:
        gains = map(gain, source.chunks)
        del portaudio.plugged["usb mic (hw:1,0)"]
        assert [next(g for g in gains if g != 0.5), next(gains), next(gains)] == [0, 0, 0]
        portaudio.plugged["usb mic (hw:3,0)"] = [0.25]
        assert next(g for g, _ in zip(gains, range(100), strict=False) if g) == 0.25
    told = [str(one.message).split(";")[0] for one in warned]
    assert told[:2] == ["the microphone has stopped", "the microphone is back"]


def test_a_stall_ends_a_recording_even_if_the_device_will_not_close(plug):
    portaudio = plug({"usb mic": [0.5]})
    portaudio.closes.clear()
    with pytest.raises(AudioError, match="has stopped"):  # noqa: SIM117
        with microphone(None, None, waits=False) as source:
            portaudio.plugged.clear()
            list(source.chunks)
    portaudio.closes.set()


@pytest.fixture
def server():
    """The environment of a sound server whose microphone hears what is played to it."""
    tools = all(map(shutil.which, ("pulseaudio", "pactl", "paplay")))
    plugin = any(Path("/usr/lib").glob("*/alsa-lib/libasound_module_pcm_pulse.so"))
    if not (tools and plugin and ctypes.util.find_library("portaudio")):
        pytest.skip("needs libportaudio2, libasound2-plugins, pulseaudio and pulseaudio-utils")
    with tempfile.TemporaryDirectory() as folder:  # a socket's path must be short
        Path(folder, "alsa.conf").write_text("pcm.default { type pulse }")
        own = dict.fromkeys(["HOME", "XDG_CONFIG_HOME", "XDG_RUNTIME_DIR"], folder)
        own |= {"PULSE_SERVER": f"unix:{folder}/socket", "ALSA_CONFIG_PATH": f"{folder}/alsa.conf"}
        command = ["pulseaudio", "-n", "--exit-idle-time=-1", "--log-target=null", "--disable-shm"]
        command += ["-L", "module-null-sink sink_name=room rate=16000 norewinds=1"]
        command += ["-L", f"module-native-protocol-unix socket={folder}/socket auth-anonymous=1"]
        with running(command, os.environ | own):
            deadline = time.monotonic() + PATIENCE_S
            while not Path(folder, "socket").exists():
                assert time.monotonic() < deadline
                time.sleep(0.05)
            yield os.environ | own


@contextmanager
def running(command, environment, **options):
    with subprocess.Popen(command, env=environment, **options) as process:
        try:
            yield process
        finally:
            process.kill()


def test_listen_through_portaudio_outlasts_a_stall_and_ends_at_ctrl_c(server, model_file, tmp_path):
    def run(*command):
        return subprocess.check_output(command, env=server, timeout=PATIENCE_S)

    def say(word):
        deadline = time.monotonic() + PATIENCE_S
        while not run("pactl", "list", "short", "source-outputs"):
            assert time.monotonic() < deadline
            time.sleep(0.1)
        sf.write(tmp_path / "said.wav", sentence([word], 20, gap_s=1)[0], RATE)
        run("paplay", tmp_path / "said.wav")

    def await_line(part):
        while part not in (line := lines.get(timeout=PATIENCE_S)):
            assert "Traceback" not in line

    command, lines = [sys.executable, "-m", "stentor", "listen", model_file], Queue()
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    with running(command, server, **pipes) as process:
        threading.Thread(target=lambda: [*map(lines.put, process.stdout)], daemon=True).start()
        say("left")
        await_line("left\n")
        run("pactl", "suspend-sink", "room", "1")
        await_line("has stopped")
        run("pactl", "suspend-sink", "room", "0")
        await_line("is back")
        say("go")
        await_line("go\n")
        run("pactl", "suspend-sink", "room", "1")
        await_line("has stopped")
        process.send_signal(signal.SIGINT)
        assert process.wait(10) == 0


def test_the_manuals_set_up_gives_a_reference_from_a_sound_server(server, tmp_path):
    """The sink `room` stands for the air, and its monitor for the microphone."""

    def run(line):
        return subprocess.check_output(
            line, shell=True, env=server, cwd=tmp_path, timeout=PATIENCE_S
        )

    run("pactl load-module module-null-sink sink_name=speaker rate=16000 norewinds=1")
    loopback = "module-loopback source=speaker.monitor sink=room latency_msec=60 adjust_time=0"
    run(f"pactl load-module {loopback}")
    run("pactl set-default-sink speaker && pactl set-default-source room.monitor")
    manual = (Path(__file__).parents[1] / "docs" / "devices.md").read_text()
    for line in re.findall(r"^    (pactl .*)$", manual, re.M):
        run(line)
    record, listen = re.search(r"^    (parec .*) \| stentor (.*)$", manual, re.M).groups()
    said, played = "open the garage door", "turn on the kitchen light"
    user = voices.scene(9.0, said, 2.0, voice=voices.VOICES[1])
    sf.write(tmp_path / "user.wav", user, voices.RATE)
    sf.write(tmp_path / "played.wav", voices.scene(*[played, 0.5] * 7), voices.RATE)
    (tmp_path / "commands.txt").write_text(f"{said}\n{played}")
    with (tmp_path / "both.raw").open("wb") as both, running(record.split(), server, stdout=both):
        run("paplay played.wav & paplay -d room user.wav; wait")
    heard = f"{sys.executable} -m stentor {listen} < both.raw"
    assert run(heard) == f"{said}\n".encode()
    assert played.encode() in run(heard.replace("--reference-channel 2", "--channel 1"))
