"""Calls a function for each intent of workshop.jsgf. The arguments are those of `stentor listen`.

    python actions.py builtin:english --grammar workshop.jsgf --wake "hey workshop"

What was heard only chooses among these functions and fills their arguments. Never put it into a
shell command.
"""

import sys
from collections.abc import Callable

from listening import results


def switch(device: str, state: str) -> None:
    print(f"Switching the {device} {state}", flush=True)


def set_speed(rpm: str) -> None:
    print(f"Running at {int(rpm)} rpm", flush=True)


def stop() -> None:
    print("Stopping", flush=True)


ACTIONS: dict[str, Callable[..., None]] = {"switch": switch, "speed": set_speed, "stop": stop}


def main() -> None:
    for result in results(sys.argv[1:]):
        if result["event"] == "wake":
            print("\aListening", flush=True)
        elif result["event"] == "timeout":
            print("Asleep again", flush=True)
        elif action := ACTIONS.get(result["intent"]):
            action(**result["slots"])
        elif result["text"]:
            print(f"No action for {result['text']!r}", file=sys.stderr)


if __name__ == "__main__":
    main()
