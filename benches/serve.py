"""`stentor serve` with many clients in real time, and its memory over a thousand connections.

    python benches/serve.py [--clients 20] [--seconds 20] [--connections 1000]

Each client does as Home Assistant does, in chunks of 10 ms: it streams until a wake phrase has been
spoken, and then sends a spoken order on a new connection. Both are the test recordings, 12 dB over
the kitchen. The clients share the server's cores. /proc is read, so this needs Linux.
"""

from __future__ import annotations

import argparse
import asyncio
import importlib
import os
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from corpus import CORPUS, print_row, sample, streams, unseen_noise
from stream import memory_mb
from wyoming.asr import Transcribe, Transcript
from wyoming.audio import AudioChunk, AudioStart, AudioStop
from wyoming.client import AsyncClient
from wyoming.event import Event, Eventable
from wyoming.info import Describe
from wyoming.ping import Ping, Pong
from wyoming.wake import Detect, Detection

import stentor

RATE, SNR_DB, RECORDINGS, WAKE = 16_000, 12, 40, "smart mirror"
CHUNK_S, WAKE_MARGIN_S = 0.01, 1.5
AT_ONCE = 4  # of the connections whose memory is measured


def recordings(folder: Path, margin_s: float) -> list[bytes]:
    mixed_by_peaks = importlib.import_module("field").mixed_by_peaks
    noise, found = unseen_noise("kitchen", RATE), []
    for path in sorted(folder.glob("*.opus"))[:RECORDINGS]:
        x = np.pad(streams.read(path, RATE)[0], round(margin_s * RATE))
        x = mixed_by_peaks(x, noise, SNR_DB, path.stem)
        found.append(np.round(x / np.abs(x).max() * 16383).astype("<i2").tobytes())
    return found


async def exchange(
    uri: str, request: Eventable, audio: bytes, *, is_live: bool, stops: bool = True
) -> tuple[list[Event], float]:
    """The answers, and how long after the audio's end the server had dealt with all of it."""
    size = 2 * round(RATE * CHUNK_S) if is_live else 2**15
    async with AsyncClient.from_uri(uri) as client:
        await client.write_event(request.event())
        await client.write_event(AudioStart(RATE, 2, 1).event())
        due = time.perf_counter()
        for at in range(0, len(audio), size):
            if is_live:
                await asyncio.sleep((due := due + CHUNK_S) - time.perf_counter())
            await client.write_event(AudioChunk(RATE, 2, 1, audio[at : at + size]).event())
        for last in [AudioStop(), Ping()] if stops else [Ping()]:
            await client.write_event(last.event())
        answers = []
        while (event := await client.read_event()) and not Pong.is_type(event.type):
            answers.append(event)
        return answers, time.perf_counter() - due


@dataclass
class Tally:
    delays_s: list[float] = field(default_factory=list)
    heard: int = 0

    def add(self, is_heard: bool, delay_s: float) -> None:
        self.delays_s.append(delay_s)
        self.heard += is_heard

    def show(self, name: str) -> None:
        delays_ms = 1000 * np.percentile(self.delays_s, [50, 95, 100])
        print_row(name, f"{self.heard} of {len(self.delays_s)}", *(f"{x:.0f}" for x in delays_ms))


def processor_s(process: int) -> float:
    fields = Path(f"/proc/{process}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


@dataclass
class Bench:
    uri: str
    process: int
    wakes: Sequence[bytes]
    orders: Sequence[bytes]

    async def in_real_time(self, clients: int, seconds: float) -> None:
        waking, ordering = Tally(), Tally()
        started, used_s = time.perf_counter(), processor_s(self.process)

        async def satellite(turn: int) -> None:
            await asyncio.sleep(0.2 * turn)
            while True:
                wake, order = self.wakes[turn % RECORDINGS], self.orders[turn % RECORDINGS]
                answers, delay_s = await exchange(
                    self.uri, Detect(), wake, is_live=True, stops=False
                )
                waking.add(any(Detection.is_type(event.type) for event in answers), delay_s)
                (answer,), delay_s = await exchange(self.uri, Transcribe(), order, is_live=True)
                ordering.add(bool(Transcript.from_event(answer).text), delay_s)
                turn += clients
                if time.perf_counter() > started + seconds:
                    return

        async def cores_in_use() -> float:
            await asyncio.sleep(seconds)
            return (processor_s(self.process) - used_s) / (time.perf_counter() - started)

        cores, _ = await asyncio.gather(
            cores_in_use(), asyncio.gather(*map(satellite, range(clients)))
        )
        delays = (f"{name} ms behind" for name in ("Median", "95 %,", "Most"))
        print_row(f"{clients} clients", "Accepted", *delays, header=True)
        waking.show("Wake streams")
        ordering.show("Transcripts")
        peak_mb = memory_mb(self.process, "VmHWM")
        print(f"\nThe server used {cores:.2f} cores, and at most {peak_mb:.0f} MB.\n")

    async def connect(self, number: int) -> None:
        """By turns an order, a wake stream, a probe, an abandoned order and a bad request."""
        turn, kind = divmod(number, 5)
        wake, order = self.wakes[turn % RECORDINGS], self.orders[turn % RECORDINGS]
        request, audio, stops = [
            (Transcribe(), order, True),
            (Detect(), wake, False),
            (Describe(), b"", False),
            (Transcribe(), order, False),
            (Detect(["unknown"]), b"", False),
        ][kind]
        await exchange(self.uri, request, audio, is_live=False, stops=stops)

    async def memory(self, connections: int) -> None:
        async def take_turns(numbers: range) -> None:
            for number in numbers:
                await self.connect(number)

        print_row("Connections", "Resident MB", header=True)
        done = 0
        for count in (connections * tenths // 10 for tenths in (1, 4, 7, 10)):
            shares = (range(done + first, count, AT_ONCE) for first in range(AT_ONCE))
            await asyncio.gather(*map(take_turns, shares))
            print_row(done := count, f"{memory_mb(self.process, 'VmRSS'):.1f}")


def main(folder: Path) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--clients", type=int, default=20)
    parser.add_argument("--seconds", type=float, default=20)
    parser.add_argument("--connections", type=int, default=1000)
    given = parser.parse_args()
    wakes = recordings(CORPUS / "wake" / "test" / WAKE, WAKE_MARGIN_S)
    orders = recordings(CORPUS / "orders" / "test", 0)
    stentor.load("builtin:english").add_noise(sample("kitchen")).save(model := folder / "kitchen")

    command = [sys.executable, "-m", "stentor", "serve", str(model), "--uri", "tcp://127.0.0.1:0"]
    command += ["--grammar", str(CORPUS / "orders" / "orders.jsgf"), "--wake", WAKE]
    log = folder / "log"
    with log.open("w") as errors, subprocess.Popen(command, stderr=errors) as server:
        try:
            while not (found := re.search(r"Serving on (.*)\n", log.read_text())):
                if server.poll() is not None:
                    sys.exit(log.read_text())
                time.sleep(0.05)
            bench = Bench(found[1], server.pid, wakes, orders)
            asyncio.run(bench.in_real_time(given.clients, given.seconds))
            asyncio.run(bench.memory(given.connections))
        finally:
            server.terminate()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
