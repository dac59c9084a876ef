"""Picks by voice: arecord -q -t raw -f S16_LE -r 16000 | python picking.py picks.csv espeak-ng"""

import csv
import subprocess
import sys
from collections.abc import Callable, Iterator
from pathlib import Path

import stentor

RATE, CHUNK_S, PATIENCE_S, SURE = 16_000, 0.05, 6, 0.5
Say = Callable[[str], Callable[[], bool]]  # starts a prompt; the result tells if it still sounds


def run(picks: list[list[str]], audio: Iterator[bytes], say: Say, model: str) -> dict[str, int]:
    grammar = Path(__file__).with_suffix(".txt")
    stream = stentor.Recognizer(stentor.load(model), grammar=grammar).stream(RATE)

    def answer(prompt: str, context: str) -> stentor.Result | None:
        stream.mute()  # the prompts have digits too
        is_sounding = say(prompt)
        while is_sounding():
            stream.feed(next(audio))
        stream.set_context(context)
        stream.unmute()
        deadline_s = stream.metrics.audio_s + PATIENCE_S
        while stream.metrics.audio_s < deadline_s or stream.partial:
            for result in stream.feed(next(audio)):
                if result.text or result.doubt or result.partial:
                    return result
        return None

    def ask(prompt: str, context: str, slot: str, note: str = "") -> str:
        while True:
            heard = answer(note + prompt, context)
            if heard and heard.intent == "back":
                return "back"
            if heard and heard.intent == context and heard.slot_confidence.get(slot, 1) >= SURE:
                return heard.slots[slot]
            note = "No answer. " if not heard else "" if heard.intent == "repeat" else "Again. "

    picked, line, note = dict[str, int](), 0, ""
    while line < len(picks):
        place, check, wanted = picks[line]
        # Any three digits are listened for. Given only the right ones, it would hear those.
        digits, note = ask(f"Go to {place}.", "check", "digits", note), ""
        if digits == "back":
            line = max(line - 1, 0)
        elif digits != check:
            note = f"{' '.join(digits)} is wrong. "
        elif (count := ask(f"Pick {wanted}.", "quantity", "number")) != "back" and (
            count == wanted or ask(f"{count}, not {wanted}?", "confirm", "yes_no") == "yes"
        ):
            picked[place], line = int(count), line + 1
    return picked


def aloud(prompt: str) -> Callable[[], bool]:
    print(prompt, flush=True)
    voice = subprocess.Popen([*sys.argv[2:], prompt]) if sys.argv[2:] else None
    return lambda: voice is not None and voice.poll() is None


if __name__ == "__main__":
    if len(sys.argv) < 2 or sys.argv[1].startswith("-"):
        sys.exit(__doc__)
    chunks = iter(lambda: sys.stdin.buffer.read(2 * round(CHUNK_S * RATE)), b"")
    try:
        rows = [*csv.reader(Path(sys.argv[1]).read_text().splitlines())]
        print(run(rows, chunks, aloud, "builtin:english"))
    except (StopIteration, KeyboardInterrupt):
        sys.exit("The list is not finished.")
    except (stentor.StentorError, OSError) as error:
        sys.exit(str(error))
