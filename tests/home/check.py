"""Adds Stentor to a new Home Assistant, speaks to it in a synthetic voice, and sees it obey."""

import json
import os
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, suppress
from itertools import count
from pathlib import Path
from urllib.parse import urlencode
from urllib.request import ProxyHandler, Request, build_opener

import numpy as np
from websockets.sync.client import connect

from stentor._signal.synthetic import speak

URL, RATE, PATIENCE_S = "http://127.0.0.1:8123", 16_000, 60
CONFIGURATION = """
http: {server_host: 127.0.0.1}
frontend:
assist_pipeline:
demo:
automation:
  - triggers: {trigger: conversation, command: "(start|begin) the party"}
    actions: {action: light.turn_off, target: {entity_id: light.ceiling_lights}}
"""
token, numbers = "", count(1)


def http(path, body=None, form=None):
    data = urlencode(form).encode() if form else body and json.dumps(body).encode()
    request = Request(URL + path, data, {"Authorization": f"Bearer {token}"})
    return json.load(build_opener(ProxyHandler({})).open(request, timeout=60))


def soon(attempt, what):
    deadline = time.monotonic() + PATIENCE_S
    while time.monotonic() < deadline:
        with suppress(OSError):
            if found := attempt():
                return found
        time.sleep(1)
    sys.exit(f"Gave up waiting for {what}.")


def ask(socket, kind, **fields):
    socket.send(json.dumps({"id": (number := next(numbers)), "type": kind, **fields}))
    while (answer := json.loads(socket.recv(PATIENCE_S)))["id"] != number:
        pass
    assert answer["success"], answer
    return answer["result"]


def say(socket, pipeline, text):
    """The transcript. The audio is never ended, so the answer shows that Stentor found its end."""
    stages = {"start_stage": "stt", "end_stage": "intent", "input": {"sample_rate": RATE}}
    ask(socket, "assist_pipeline/run", pipeline=pipeline, **stages)
    events = {}
    while "run-end" not in events:
        event = json.loads(socket.recv(PATIENCE_S))["event"]
        events[event["type"]] = event["data"]
        if event["type"] == "run-start":
            samples = np.pad(
                speak(text, "en-us+m3", words_per_minute=160, pitch=50, rate=RATE) / 2,
                (RATE // 2, 3 * RATE),
            )
            samples += np.random.default_rng(0).normal(0, 0.002, len(samples))
            handler = bytes([event["data"]["runner_data"]["stt_binary_handler_id"]])
            for chunk in np.array_split((samples * 2**15).astype("<i2"), len(samples) // 1600):
                socket.send(handler + chunk.tobytes())
    heard = events.get("stt-end", {}).get("stt_output", {}).get("text")
    print(f"{text!r}: {heard!r}", flush=True)
    return heard


def started(stack, *command, **options):
    process = stack.enter_context(subprocess.Popen(command, **options))
    stack.callback(process.terminate)
    return process


def state(entity):
    return http(f"/api/states/{entity}")["state"]


with ExitStack() as stack:
    folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
    (folder / "configuration.yaml").write_text(CONFIGURATION)
    started(stack, sys.argv[1], "--config", folder, "--skip-pip")
    user = {"name": "Test", "username": "test", "password": os.urandom(8).hex(), "language": "en"}
    made = soon(lambda: http("/api/onboarding/users", user | {"client_id": URL}), "its start")
    grant = {"grant_type": "authorization_code", "code": made["auth_code"], "client_id": URL}
    token = http("/auth/token", form=grant)["access_token"]
    soon(lambda: http("/api/config")["state"] == "RUNNING", "its start")

    flags = "--home-assistant", URL, "--endpoint"
    serve = sys.executable, "-m", "stentor", "serve", "builtin:english", *flags
    started(stack, *serve, env=os.environ | {"HASS_TOKEN": token})

    def added():
        flow = http("/api/config/config_entries/flow", {"handler": "wyoming"})["flow_id"]
        address = {"host": "127.0.0.1", "port": 10300}
        return http(f"/api/config/config_entries/flow/{flow}", address)["type"] == "create_entry"

    soon(added, "Stentor")
    soon(lambda: state("stt.stentor"), "its entity")
    socket = stack.enter_context(connect("ws://127.0.0.1:8123/api/websocket", proxy=None))
    socket.recv()
    socket.send(json.dumps({"type": "auth", "access_token": token}))
    socket.recv()
    unused = ["tts_engine", "tts_language", "tts_voice", "wake_word_entity", "wake_word_id"]
    pipeline = ask(
        socket,
        "assist_pipeline/pipeline/create",
        name="Stentor",
        conversation_engine="conversation.home_assistant",
        stt_engine="stt.stentor",
        **dict.fromkeys(["language", "conversation_language", "stt_language"], "en"),
        **dict.fromkeys(unused),
    )["id"]

    assert (state("light.bed_light"), state("light.ceiling_lights")) == ("off", "on")
    say(socket, pipeline, "turn on the bed light")
    say(socket, pipeline, "begin the party")
    assert (state("light.bed_light"), state("light.ceiling_lights")) == ("on", "off")

    aliases = {"entity_id": "light.bed_light", "aliases": [None, "A.C."]}
    ask(socket, "config/entity_registry/update", **aliases)
    soon(lambda: say(socket, pipeline, "turn off the A C") == "turn off the A.C.", "the alias")
    assert state("light.bed_light") == "off"
    print("Home Assistant has obeyed.")
