"""What `stentor listen` hears, for the other examples."""

import json
import subprocess
import sys
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any


def results(arguments: Sequence[str]) -> Iterator[dict[str, Any]]:
    """Each result's fields, until the input ends or Ctrl-C. If listening fails, this exits.

    In a process of its own, it loses no audio while the caller is busy.
    """
    command = [sys.executable, "-m", "stentor", "listen", "--json", *arguments]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as listener, suppress(KeyboardInterrupt):
        try:
            yield from map(json.loads, listener.stdout or ())
            if listener.wait():
                sys.exit(listener.returncode)
        finally:
            listener.terminate()
