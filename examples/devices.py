"""Hears workshop.jsgf with the devices named in a file, one a line, which may change meanwhile.

arecord -q -t raw -f S16_LE -r 16000 | python devices.py builtin:english devices.txt
"""

import sys
from contextlib import suppress
from pathlib import Path

import stentor

RATE, CHUNK_BYTES = 16_000, 3200


def main(model: str, devices: Path) -> None:
    grammar = Path(__file__).with_name("workshop.jsgf")
    recognizer = stentor.Recognizer(
        stentor.load(model), grammar=grammar, wake="hey workshop", always=["stop the machine"]
    )
    stream, text, known = recognizer.stream(RATE), devices.read_text("utf-8"), None
    while chunk := sys.stdin.buffer.read(CHUNK_BYTES):
        with suppress(FileNotFoundError, UnicodeError):  # an editor is saving it
            text = devices.read_text("utf-8")
        try:
            if text != known:
                known = text
                stream.set_list("device", [line for line in text.splitlines() if line.strip()])
        except stentor.StentorError as error:
            print(f"{devices}: the last list still holds, since {error}", file=sys.stderr)
        for result in stream.feed(chunk):
            if result.text:
                print(result.intent, result.slots, flush=True)


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    try:
        main(sys.argv[1], Path(sys.argv[2]))
    except (stentor.StentorError, OSError, UnicodeError) as error:
        sys.exit(str(error))
