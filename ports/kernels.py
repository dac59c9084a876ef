"""The kernels' property tests, for a Python that runs on aarch64."""

import platform
import sys
from pathlib import Path

import pytest

from stentor import _core
from test_scalar import KERNEL_TESTS

assert platform.machine() == "aarch64"
assert _core.is_vectorised(), "NEON is not in use"
files = [str(Path(__file__).parents[1] / "tests" / name) for name in KERNEL_TESTS]
sys.exit(pytest.main(["-q", "-p", "no:cacheprovider", "-k", "reference", *files, *sys.argv[1:]]))
