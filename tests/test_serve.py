"""`stentor serve`, by the `wyoming` package's own client over loopback. The speech is synthetic."""

import asyncio
import json
import signal
import socket
import subprocess
import sys
import threading
import time
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from urllib.parse import urlsplit
from urllib.request import ProxyHandler, build_opener

import numpy as np
import pytest
from wyoming.asr import Transcribe, Transcript
from wyoming.audio import AudioChunk, AudioStart, AudioStop
from wyoming.client import AsyncClient
from wyoming.error import Error
from wyoming.event import Event, read_event, write_event
from wyoming.info import Describe, Info
from wyoming.ping import Ping, Pong
from wyoming.wake import Detect, Detection, NotDetected

import stentor
from sounds import RATE as WORD_RATE
from sounds import sentence
from stentor._serve import address, server
from stentor._serve.address import listening, uri_of
from stentor._serve.connection import MAX_EVENT_BYTES, MAX_HEADER_BYTES
from stentor._serve.loading import Loader
from stentor._serve.services import Services, WakeWords
from voices import RATE, scene, spoken

pytestmark = pytest.mark.filterwarnings("error::pytest.PytestUnhandledThreadExceptionWarning")
ANY_PORT, PATIENCE_S = "tcp://127.0.0.1:0", 30
WORKSHOP, MIRROR = "Hey, workshop!", "smart mirror"
START, STOP = AudioStart(RATE, 2, 1), AudioStop()


@pytest.fixture(scope="module")
def grammar(tmp_path_factory):
    path = tmp_path_factory.mktemp("serve") / "commands.txt"
    path.write_text("turn the lights on\nturn the lights off\nopen the garage door")
    return path


@pytest.fixture(scope="module")
def services(grammar):
    model = stentor.load("builtin:english")
    commands = stentor.Recognizer(model, grammar=grammar, threads=1)
    return Services("english", "en", commands, WakeWords(model, [WORKSHOP, MIRROR], threads=1))


@contextmanager
def served(services, max_clients=64, timeout_s=60, log=print):
    running = server.Server(services, log, max_clients=max_clients, timeout_s=timeout_s)
    with listening(ANY_PORT) as listener:
        thread = threading.Thread(target=running.run, args=[listener, stop := threading.Event()])
        thread.start()
        try:
            yield uri_of(listener.getsockname())
        finally:
            stop.set()
            thread.join(PATIENCE_S)
    assert not thread.is_alive()


@pytest.fixture(scope="module")
def uri(services):
    with served(services) as uri:
        yield uri


def chunks(samples, rate=RATE, width=2, channels=1, size=None, first_ms=None):
    """By default as Home Assistant sends them, 10 ms each. Only the last channel has the sound."""
    frames = np.zeros((len(samples), channels), "<i4")
    frames[:, -1] = samples * 2**31
    octets = frames.view(np.uint8).reshape(-1, 4)[:, 4 - width :]
    data, size = (octets ^ 128 * (width == 1)).tobytes(), size or rate // 100 * width * channels
    return [
        AudioChunk(rate, width, channels, data[at : at + size], first_ms and first_ms + 10 * count)
        for count, at in enumerate(range(0, len(data), size))
    ]


async def answers_to(uri, *messages):
    """All that comes before the answer to a last ping, or the end of the connection."""
    async with asyncio.timeout(PATIENCE_S), AsyncClient.from_uri(uri) as client:
        for message in (*messages, Ping("last")):
            await client.write_event(message if isinstance(message, Event) else message.event())
        kinds, answers = (Transcript, Detection, NotDetected, Info, Error, Pong), []
        while event := await client.read_event():
            (answer,) = (kind.from_event(event) for kind in kinds if kind.is_type(event.type))
            if answer == Pong("last"):
                break
            answers.append(answer)
        return answers


def ask(uri, *messages):
    return asyncio.run(answers_to(uri, *messages))


def transcription(text, **form):
    """What Home Assistant's `stt.py` sends."""
    samples = spoken(text, rate=form.get("rate", RATE), pause_s=0.5)
    return [Transcribe(language="en"), START, *chunks(samples, **form), STOP]


@contextmanager
def connected(uri):
    parts = urlsplit(uri)
    client = socket.create_connection((parts.hostname, parts.port), PATIENCE_S)
    with client, client.makefile("rwb", 0) as file:
        yield file


def is_served(file):
    with suppress(ConnectionError):
        write_event(Ping().event(), file)
        return (event := read_event(file)) is not None and Pong.is_type(event.type)
    return False


def test_the_description_has_all_that_home_assistant_reads(uri):
    (info,) = ask(uri, Describe())
    (asr,), (wake,) = info.asr, info.wake
    assert (asr.name, asr.installed, wake.installed, info.satellite) == (
        "Stentor",
        True,
        True,
        None,
    )
    assert [(model.installed, model.languages) for model in asr.models] == [(True, ["en"])]
    assert asr.requires_external_vad
    assert not (asr.prefers_noise_reduction_enabled or asr.prefers_auto_gain_enabled)
    offered = [(model.name, model.description, model.phrase) for model in wake.models]
    assert offered == [(WORKSHOP,) * 3, (MIRROR,) * 3]


def test_each_utterance_gets_one_transcript_and_other_speech_an_empty_one(uri):
    said = ["open the garage door", "what a fine day for a walk", "turn the lights off"]
    answers = ask(uri, *(message for text in said for message in transcription(text)))
    assert answers == [Transcript(text, language="en") for text in (said[0], "", said[2])]


def test_skip_words_are_passed_over(uri):
    heard = ask(uri, *transcription("open the, um, garage door please"))
    assert [one.text for one in heard] == ["open the garage door"]


def test_a_long_pause_does_not_end_an_utterance(uri):
    samples = spoken("open the", "garage door", pause_s=1.3)
    assert ask(uri, START, *chunks(samples), STOP)[0].text == "open the garage door"


@pytest.mark.parametrize("audio", [[], chunks(np.zeros(1)), [AudioChunk(RATE, 4, 2, b"")]])
def test_no_audio_is_no_speech(uri, audio):
    assert ask(uri, START, *audio, STOP) == [Transcript("", language="en")]
    assert ask(uri, Detect(), START, *audio, STOP) == [NotDetected()]


@pytest.mark.filterwarnings("ignore::stentor.StentorWarning")
@pytest.mark.parametrize(
    "form",
    [
        {"rate": 8000},
        {"width": 1},
        {"rate": 44_100, "width": 3, "channels": 2, "size": 1001},
        {"rate": 48_000, "width": 4, "channels": 6, "size": MAX_EVENT_BYTES - 100},
    ],
    ids=str,
)
def test_any_rate_width_and_channels_are_heard(uri, form):
    assert ask(uri, *transcription("turn the lights on", **form))[0].text == "turn the lights on"


def test_audio_start_forgets_an_unfinished_stream(uri):
    abandoned = transcription("open the garage door")[:-1]
    (answer,) = ask(uri, *abandoned, *transcription("turn the lights on")[1:])
    assert answer.text == "turn the lights on"


def test_other_events_do_not_disturb_a_stream(uri):
    messages = transcription("turn the lights on")
    messages[90:90] = [Ping("there?"), Event("run-satellite"), Describe()]
    pong, info, transcript = ask(uri, *messages)
    assert (pong, type(info), transcript.text) == (Pong("there?"), Info, "turn the lights on")


def test_a_wake_word_is_told_at_once_with_the_timestamp_of_its_chunk(uri):
    """Home Assistant's `wake_word.py` never sends audio-stop, and wants the name it asked for."""
    samples = spoken("hey workshop")
    (detection,) = ask(uri, Detect([WORKSHOP]), START, *chunks(samples, first_ms=70_000))
    assert detection.name == WORKSHOP
    assert 0 < (detection.timestamp - 70_000) / 1000 - (len(samples) / RATE - 1.1) < 0.8


@pytest.mark.parametrize(
    ("names", "heard"),
    [(None, [MIRROR, WORKSHOP]), ([], [MIRROR, WORKSHOP]), (["alexa", WORKSHOP], [WORKSHOP])],
)
def test_only_the_wake_words_that_were_asked_for_are_told(uri, names, heard):
    audio = chunks(spoken("smart mirror", "hey workshop"), size=2048)
    detections = ask(uri, Detect(names), *audio, STOP)  # a satellite sends no audio-start
    assert [detection.name for detection in detections] == heard
    assert 3000 < detections[-1].timestamp < 5000


def test_each_stream_without_the_wake_word_ends_in_not_detected(uri):
    cut_short = spoken("hey workshop")[: -RATE * 9 // 10]
    streams = [cut_short, spoken("smart mirror"), spoken("what a fine day for a walk")]
    messages = (one for samples in streams for one in (START, *chunks(samples), STOP))
    first, *rest = ask(uri, Detect([WORKSHOP]), *messages)
    assert (first.name, rest) == (WORKSHOP, [NotDetected()] * 2)


def test_a_model_of_recorded_words_serves_both(model):
    services = Services("site", "de", stentor.Recognizer(model), WakeWords(model, ["go"]))
    command, both = (sentence(words, 20, gap_s=1)[0] for words in (["öffne"], ["go", "left", "go"]))
    with served(services) as uri:
        assert ask(uri, *chunks(command, WORD_RATE), STOP) == [Transcript("öffne", language="de")]
        detections = ask(uri, Detect(), *chunks(both, WORD_RATE), STOP)
    assert [detection.name for detection in detections] == ["go", "go"]


def test_clients_at_one_time_each_get_their_own_answer(uri):
    said = ["turn the lights on", "turn the lights off", "open the garage door"] * 2
    waking = [Detect(), START, *chunks(spoken("smart mirror")), STOP]

    async def together():
        requests = [*map(transcription, said), waking, *[[Describe()]] * 50]
        return await asyncio.gather(*(answers_to(uri, *request) for request in requests))

    answers = [answer for (answer,) in asyncio.run(together())]
    assert [answer.text for answer in answers[:6]] == said
    assert answers[6].name == MIRROR
    assert {type(answer) for answer in answers[7:]} == {Info}


@pytest.mark.parametrize(
    ("messages", "code", "words"),
    [
        ([AudioChunk(0, 2, 1, b"ab")], "bad-audio", "rate is 0"),
        ([AudioChunk("16000", 2, 1, b"ab")], "bad-audio", "rate is '16000'"),
        ([AudioChunk(RATE, 16, 1, b"ab")], "bad-audio", "from 1 to 4"),
        ([AudioChunk(RATE, 2, 1.5, b"ab")], "bad-audio", "channels"),
        ([Event("audio-chunk", payload=b"ab")], "bad-audio", "rate is None"),
        ([AudioChunk(RATE, 2, 1, b"ab"), AudioChunk(RATE, 2, 2, b"ab")], "bad-audio", "changes"),
        ([AudioChunk(RATE, 2, 1, bytes(2 * RATE))] * 60, "too-long", "over 30 s"),
        ([AudioChunk(RATE, 2, 1, bytes(4 * MAX_EVENT_BYTES))], "too-large", "smaller chunks"),
        ([Detect(["alexa"])], "not-served", "'smart mirror'"),
        ([Detect(7)], "not-served", "among 7"),
    ],
)
def test_a_bad_request_is_told_why(uri, messages, code, words):
    (error,) = ask(uri, *messages)
    assert error.code == code
    assert words in error.text


def header(**fields):
    return json.dumps({"type": "ping"} | fields).encode() + b"\n"


MALFORMED = {
    "http": (b"GET / HTTP/1.1\r\n\r\n", "bad-event"),
    "binary": (b"\xff\xfe\0\n", "bad-event"),
    "list": (b"[]\n", "bad-event"),
    "no type": (b"{}\n", "bad-event"),
    "deep": (b"[" * 50_000 + b"\n", "bad-event"),
    "type": (header(type=1), "bad-event"),
    "data": (header(data="x"), "bad-event"),
    "more data": (header(data_length=1) + b"1", "bad-event"),
    "length": (header(payload_length="1"), "bad-event"),
    "fraction": (header(payload_length=1.5), "bad-event"),
    "surrogate": (header(data={"text": "\ud800"}), "bad-event"),
    "long header": (b" " * MAX_HEADER_BYTES, "too-large"),
    "long data": (header(data_length=2**40), "too-large"),
    "long payload": (header(data_length=2, payload_length=MAX_EVENT_BYTES) + b"{}", "too-large"),
}


@pytest.mark.parametrize(("sent", "code"), MALFORMED.values(), ids=MALFORMED)
def test_a_malformed_client_costs_only_its_own_connection(uri, sent, code):
    with connected(uri) as other, connected(uri) as file:
        while sent:
            sent = sent[file.write(sent) :]
        assert Error.from_event(read_event(file)).code == code
        assert file.read() == b""
        assert is_served(other)


def test_a_service_that_is_not_offered_is_neither_described_nor_given(services):
    with served(replace(services, wake=None)) as uri:
        info, error = ask(uri, Describe(), Detect())
        assert (len(info.asr), info.wake, error.code) == (1, [], "not-served")
    with served(replace(services, commands=None)) as uri:
        info, nothing, error = ask(uri, Describe(), STOP, Transcribe())
        assert (info.asr, nothing, error.code) == ([], NotDetected(), "not-served")


def test_clients_that_are_silent_trickle_or_never_read_are_dropped_and_hold_up_nobody(services):
    log = []
    with served(services, timeout_s=1, log=log.append) as uri, ExitStack() as stack:
        silent, cut_off, slow, deaf, good = (stack.enter_context(connected(uri)) for _ in range(5))
        cut_off.write(header(payload_length=100) + b"half")

        def flood():
            with suppress(OSError):
                while True:
                    write_event(Ping("x" * 1000).event(), deaf)

        (flooding := threading.Thread(target=flood)).start()
        deadline = time.monotonic() + PATIENCE_S
        while len(log) < 4 and time.monotonic() < deadline:
            with suppress(ConnectionError):
                slow.write(b" ")
            assert is_served(good)
            time.sleep(0.05)
        assert [line.split(": ")[1] for line in log] == ["sent or read no event for 1 s"] * 4
        assert silent.read() == cut_off.read() == b""
        assert is_served(good)
    flooding.join()


def test_when_all_places_are_taken_the_longest_silent_client_gives_way(services):
    with served(services, max_clients=2) as uri, connected(uri) as first, connected(uri) as second:
        assert is_served(second)
        time.sleep(0.05)
        assert is_served(first)
        assert ask(uri, Ping()) == [Pong()]
        assert (is_served(first), is_served(second)) == (True, False)


def test_a_client_at_work_keeps_its_place_and_the_next_is_told_so(services):
    log = []
    with served(services, max_clients=1, log=log.append) as uri, connected(uri) as first:
        with connected(uri) as second:
            while not log:
                assert is_served(first)
                time.sleep(0.02)
            assert Error.from_event(read_event(second)).code == "busy"
        assert is_served(first)


def test_a_burst_of_probes_beyond_the_limit_waits_and_is_answered(services):
    with served(services, max_clients=8) as uri, ExitStack() as stack:
        parts, probes = urlsplit(uri), []
        for _ in range(100):
            probe = socket.create_connection((parts.hostname, parts.port), PATIENCE_S)
            stack.enter_context(probe).sendall(header(type="describe"))
            probe.shutdown(socket.SHUT_WR)
            probes.append(stack.enter_context(probe.makefile("rb")))
        assert [read_event(probe).type for probe in probes] == ["info"] * 100


def test_clients_that_leave_at_any_point_leave_nothing_behind(services):
    log, whole = [], header(type="audio-chunk", data={"rate": RATE, "width": 2, "channels": 1})
    with served(services, max_clients=2, log=log.append) as uri:
        for sent in (b"", whole[:9], whole, header(type="describe"), header(payload_length=9)) * 9:
            with connected(uri) as file:
                file.write(sent)
        assert ask(uri, Ping()) == [Pong()]
    assert log == []


@pytest.mark.parametrize(
    "uri", ["10300", "tcp://:0", "tcp://127.0.0.1", "tcp://[::1:0", "stdio://", "unix://socket"]
)
def test_a_bad_uri_is_shown_a_good_one(uri):
    with pytest.raises(stentor.OptionError, match="write --uri as tcp://"), listening(uri):
        pass


def test_an_address_beyond_loopback_gets_a_warning(monkeypatch):
    on_loopback = socket.create_server(("127.0.0.1", 0))
    monkeypatch.setattr(address.socket, "create_server", lambda *_, **__: on_loopback)
    with pytest.warns(stentor.StentorWarning, match="no authent"), listening("tcp://0.0.0.0:0"):
        pass


def test_a_socket_file_is_replaced_only_if_it_is_a_dead_socket(tmp_path):
    uri = f"unix://{(path := tmp_path / 's')}"
    with socket.socket(socket.AF_UNIX) as dead:
        dead.bind(str(path))
    with listening(uri):
        with pytest.raises(stentor.StentorError, match="is in use"), listening(uri):
            pass
        assert path.is_socket()
    path.write_text("notes")
    with pytest.raises(stentor.StentorError, match="File exists"), listening(uri):
        pass
    assert path.read_text() == "notes"
    with pytest.raises(stentor.StentorError, match="No such file"), listening(f"{uri}s/s"):
        pass


@pytest.mark.parametrize("stop", [signal.SIGTERM, signal.SIGINT], ids=["tcp", "unix"])
def test_the_command_serves_until_a_signal_ends_it(stop, grammar, tmp_path):
    uri = ANY_PORT if stop == signal.SIGTERM else f"unix://{tmp_path}/s"
    options = ["--grammar", grammar, "--wake", MIRROR, "--language", "en-GB", "--uri", uri]
    options += ["--skip", "wretched"]
    command = [sys.executable, "-m", "stentor", "serve", "builtin:english", *options]

    async def stop_amid_a_stream(uri, process):
        async with AsyncClient.from_uri(uri, read_timeout=PATIENCE_S) as client:
            for message in (Detect(), *chunks(spoken("smart mirror"), size=2**20)):
                await client.write_event(message.event())
            assert Detection.from_event(await client.read_event()).name == MIRROR
            process.send_signal(stop)
            assert await client.read_event() is None

    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        try:
            uri = process.stderr.readline().removeprefix("Serving on ").strip()
            heard = ask(uri, *transcription("turn the wretched lights on"))
            assert heard == [Transcript("turn the lights on", language="en-GB")]
            asyncio.run(stop_amid_a_stream(uri, process))
            assert (process.wait(PATIENCE_S), process.stderr.read()) == (0, "")
        finally:
            process.kill()
    assert not [*tmp_path.iterdir()]


def test_a_port_in_use_is_an_error(uri, cli):
    done = cli("serve", "builtin:english", "--wake", MIRROR, "--uri", uri)
    assert done.returncode == 1
    assert done.stderr.startswith(f"stentor: error: {uri}: is in use")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ([], "--grammar"),
        (["--wake", "?"], "it has no word"),
        (["--wake", "привет"], 'wake phrase "привет": the model cannot spell'),
    ],
)
def test_a_server_with_nothing_to_hear_does_not_start(command, options, words):
    with pytest.raises(stentor.StentorError, match=words):
        command("serve", "builtin:english", "--uri", ANY_PORT, *options)


def test_a_missing_or_old_extra_is_named(command, monkeypatch):
    monkeypatch.setattr("wyoming.__version__", "1.5.4")
    for module in (sys.modules["wyoming"], None):
        monkeypatch.setitem(sys.modules, "wyoming", module)
        with pytest.raises(stentor.OptionError, match='pip install "wyoming'):
            command("serve", "builtin:commands", "--uri", ANY_PORT)


def test_ending_utterances_itself_it_answers_once_and_before_the_audio_stops(services):
    def stream(*parts):
        return [Transcribe(), START, *chunks(scene(*parts))]

    with served(replace(services, ends_utterances=True)) as uri:
        assert ask(uri, Describe())[0].asr[0].requires_external_vad is False
        two = stream("turn the lights on", 1.5, "open the garage door")
        for messages in (two, [*two, STOP]):
            assert [own.text for own in ask(uri, *messages)] == ["turn the lights on"]
        assert [own.text for own in ask(uri, *stream(4.0))] == [""]
        assert [own.text for own in ask(uri, *stream(0.5))] == []
        assert [own.text for own in ask(uri, *stream(0.5), STOP)] == [""]


def test_a_command_in_one_breath_with_the_wake_word_goes_to_the_next_stream(grammar):
    options = dict.fromkeys(["lexicon", "lm"]) | {
        "method": "auto",
        "grammar": grammar,
        "reject": True,
    }
    loader = Loader(Path("builtin:english"), "en", options, [MIRROR], 0.5, None, None)
    loader.load()
    with served(loader.services) as uri:
        said = chunks(scene(f"{MIRROR} open the garage door"))
        assert [own.name for own in ask(uri, Detect(["smart_mirror"]), START, *said)] == [MIRROR]
        quiet = [Transcribe(), START, *chunks(scene(0.1)), STOP]
        texts = [own.text for _ in range(2) for own in ask(uri, *quiet)]
        assert texts == ["open the garage door", ""]


def test_a_muted_satellite_is_not_dropped_as_idle(services):
    with served(services, timeout_s=0.2) as uri, connected(uri) as muted, connected(uri) as idle:
        write_event(Detect().event(), muted)
        assert idle.read() == b""
        time.sleep(0.3)
        assert is_served(muted)


def test_sighup_reloads_a_home_a_bad_file_leaves_the_old_and_results_are_counted(tmp_path):
    (home := tmp_path / "home.yaml").write_text("entities: [{name: A.C., domain: switch}]")
    flags = ["--home", home, "--uri", ANY_PORT, "--metrics", "0"]
    command = [sys.executable, "-m", "stentor", "serve", "builtin:english", *flags]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:

        def heard_after(text, logged):
            home.write_text(text)
            process.send_signal(signal.SIGHUP)
            assert logged in process.stderr.readline()
            return ask(uri, *transcription("turn on the heater"))[0].text

        try:
            metrics, uri = (process.stderr.readline().split()[-1] for _ in range(2))
            assert ask(uri, *transcription("turn on the A C"))[0].text == "turn on the A.C."
            new = "entities: [{name: Heater, domain: switch}]"
            assert heard_after(new, "Reloaded") == "turn on the Heater"
            assert heard_after("entities: [", "home.yaml") == "turn on the Heater"
            page = build_opener(ProxyHandler({})).open(metrics).read().decode()
            assert 'stentor_results_total{reason="command"} 3.0' in page
        finally:
            process.terminate()
    assert process.returncode == 0
