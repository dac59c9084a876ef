"""The programs and units of `examples/`, on synthetic speech."""

import json
import os
import re
import shlex
import shutil
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
import typer

from sounds import pcm
from stentor._cli import app
from voices import RATE, spoken

EXAMPLES = Path(__file__).parents[1] / "examples"
LISTEN = ["builtin:english", "-", "--rate", RATE, "--grammar", "workshop.jsgf"]
WAKE = ["--wake", "hey workshop", "--always", "stop the machine"]
CONNECT, PUBLISH, DISCONNECT = 0x10, 0x30, 0xE0  # with no flag: at most once, and not retained


def run(program, *arguments, said=(), **environment):
    done = subprocess.run(
        [sys.executable, program, *map(str, arguments)],
        input=pcm(spoken(*said)),
        capture_output=True,
        cwd=EXAMPLES,
        env=os.environ | {"PYTHONDONTWRITEBYTECODE": "1"} | environment,
        timeout=120,
    )
    assert b"Traceback" not in done.stderr
    return done.returncode, done.stdout.decode(), done.stderr.decode()


def packets_of_one_client(broker, code):
    """A mock of MQTT 3.1.1, which answers the login with this code."""
    packets = []
    with broker, broker.accept()[0] as client, client.makefile("rb") as file:
        while kind := file.read(1):
            digits = [*file.read(1)]
            while digits[-1] > 127:
                digits += file.read(1)
            size = sum(digit % 128 * 128**place for place, digit in enumerate(digits))
            packets.append((kind[0], file.read(size)))
            if kind[0] == CONNECT:
                client.sendall(bytes([0x20, 2, 0, code]))
    return packets


def published(*arguments, code=0, **options):
    broker = socket.create_server(("127.0.0.1", 0))
    broker.settimeout(60)
    port = broker.getsockname()[1]
    with ThreadPoolExecutor(1) as pool:
        packets = pool.submit(packets_of_one_client, broker, code)
        return run("publish.py", "--port", port, *arguments, **options), packets.result()


def test_each_intent_calls_its_function():
    said = [
        *("turn the lights off", "hey workshop", "turn the extractor on please"),
        *("hey workshop, set the speed to a hundred and five", "stop the machine"),
        *("hey workshop", "what a fine day for a walk"),
    ]
    status, output, _ = run("actions.py", *LISTEN, *WAKE, "--wake-seconds", 2, said=said)
    assert status == 0
    assert output.splitlines() == [
        *("\aListening", "Switching the fan on", "\aListening", "Running at 105 rpm"),
        *("Stopping", "\aListening", "Asleep again"),
    ]


def test_an_example_fails_as_listening_does():
    status, _, errors = run("actions.py", "missing.stentor", "-")
    assert status == 1
    assert "missing.stentor" in errors


def test_the_devices_change_while_it_listens(tmp_path):
    (names := tmp_path / "devices.txt").write_text("compressor\n")
    command = [sys.executable, EXAMPLES / "devices.py", "builtin:english", names]
    audio = pcm(spoken("hey workshop, turn the compressor on", "hey workshop, turn the heater off"))
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        process.stdin.write(audio)
        process.stdin.write(bytes(2**18))  # more than a pipe holds, so the speech has been read
        names.unlink()  # as an editor does, to save it
        process.stdin.write(bytes(2**17))
        names.write_text("\nheater\n")
        output, _ = process.communicate(audio, 120)
    assert output.decode().splitlines() == [
        "switch {'device': 'compressor', 'state': 'on'}",
        "switch {'device': 'heater', 'state': 'off'}",
    ]


def test_intents_and_events_reach_the_broker():
    said = ["turn the lights off", "hey workshop", "turn the fan on"]
    login = {"MQTT_USERNAME": "anna", "MQTT_PASSWORD": "sesame"}
    done, packets = published("--topic", "bay/4", *LISTEN, *WAKE, said=said, **login)
    assert done == (0, "", "")
    assert [kind for kind, _ in packets] == [CONNECT, PUBLISH, PUBLISH, DISCONNECT]
    assert packets[0][1].endswith(b"\0\4anna\0\6sesame")
    bodies = [body for kind, body in packets if kind == PUBLISH]
    assert [body[2 : 2 + body[1]] for body in bodies] == [b"bay/4/event", b"bay/4/intent"]
    event, intent = (json.loads(body[2 + body[1] :]) for body in bodies)
    assert (event["event"], event["wake"], event["text"]) == ("wake", "hey workshop", "")
    assert (intent["intent"], intent["slots"]) == ("switch", {"device": "fan", "state": "on"})
    assert 0 < time.time() - intent["time"] < 120


def test_a_command_that_no_broker_takes_is_dropped_and_told():
    (_, _, errors), packets = published(*LISTEN, code=5, said=["stop the machine"])
    assert [kind for kind, _ in packets] == [CONNECT]
    assert "Not authorized" in errors
    assert "'stop the machine' is lost" in errors


def test_a_broker_that_is_not_there_is_an_error():
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        status, _, errors = run("publish.py", "--port", deaf.getsockname()[1], *LISTEN)
    assert status == 1
    assert "check --broker" in errors


@pytest.mark.parametrize(
    ("unit", "start", "name"),
    [
        ("mqtt", "python publish.py --broker 127.0.0.1", "listen"),
        ("serve", "stentor serve", "serve"),
    ],
)
def test_a_unit_gives_arguments_that_are_taken(unit, start, name):
    text = (EXAMPLES / f"stentor-{unit}.service").read_text().replace("\\\n", "")
    arguments = shlex.split(re.search(f"^ExecStart=.*/{start} (.*)", text, re.M)[1])
    given = typer.main.get_command(app).commands[name].make_context(name, arguments).params
    assert (EXAMPLES / given["grammar"]).is_file()


@pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="systemd is not installed")
def test_systemd_finds_no_fault_in_the_units(tmp_path):
    units = [tmp_path / unit.name for unit in EXAMPLES.glob("*.service")]
    for unit in units:
        text = (EXAMPLES / unit.name).read_text()
        unit.write_text(re.sub(r"/opt/stentor/venv/bin/\w+", sys.executable, text))
    done = subprocess.run(["systemd-analyze", "verify", *units], capture_output=True, text=True)
    assert (len(units), done.returncode) == (2, 0)
    assert "stentor-" not in done.stdout + done.stderr
