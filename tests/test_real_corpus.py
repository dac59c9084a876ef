"""Short runs of the independent scorer, on real speech under real noise."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

import stentor

RUNS = {
    "vts": "digits --method vts --noise added --sites machinegun kitchen --snrs 5 "
    "--at-most clean=1.7 noisy=9",
    "tree": "digits --method tree --noise added --sites outdoors --snrs 0 10 --at-most noisy=15",
    "multiset": "digits --method multiset --noise unseen --sites factory --at-most noisy=16",
    "phones": "an4 --method plain --sites --at-most clean=14",
}


@pytest.mark.parametrize("run", RUNS)
def test_errors_stay_within_their_limits(shared, run):
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    done = subprocess.run(
        [sys.executable, shared / "bench" / "score.py", *RUNS[run].split()],
        env=os.environ | {"PATH": path},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout + done.stderr


def test_the_built_in_model_hears_strangers(shared):
    model, takes = stentor.load("builtin:commands"), shared / "corpus" / "commands" / "test"
    (found,) = stentor.evaluate(model, takes, reject=False)
    assert found.errors.percent < 10


def test_the_general_model_hears_typed_orders(shared):
    orders = shared / "corpus" / "orders"
    slots = json.loads((orders / "dev" / "slots.json").read_text())
    paths = sorted((orders / "dev").glob("*.opus"))[::3]
    recognizer = stentor.Recognizer(stentor.load("builtin:english"), grammar=orders / "orders.jsgf")
    results = zip(paths, recognizer.recognize_files(paths), strict=True)
    assert len(paths) > 30
    assert sum(result.slots != slots[path.stem] for path, result in results) <= 3
