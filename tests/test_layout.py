"""What depends on what. An import counts wherever in a file it stands."""

import ast
import shutil
import subprocess
import sys
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

import stentor

PACKAGE = Path(stentor.__file__).parent
ORDER = {
    "stentor": [
        *("_types", "_errors", "_methods", "_executors", "_core"),
        *("_io", "_signal", "_model", "_home", "_runtime", "_training", "_api", "_evaluation"),
        *("_serve", "_review", "reference", "__init__", "_cli", "__main__"),
    ],
    "stentor._training": [
        *("__init__", "threads", "checkpoints", "store", "takes", "gaussians"),
        *("speech", "noise", "network", "calibration", "general", "encoder"),
        *("language_model", "adaptation", "site_learning", "pronunciations"),
        *("contours", "templates", "inputs", "pipeline"),
    ],
}
FILES = {
    ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts): path
    for pattern in ("*.py", "*.pyi")
    for path in PACKAGE.rglob(pattern)
}


def imports_of(module):
    """The package's own files that it imports; a folder stands for its `__init__`."""
    for node in ast.walk(ast.parse(FILES[module].read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{module}: write imports in full"
            names = [f"{node.module}.{alias.name}" for alias in node.names]
        else:
            names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
        for name in names:
            parent = name.rpartition(".")[0]
            files = (name, f"{name}.__init__", parent, f"{parent}.__init__")
            yield from [file for file in files if file in FILES][:1]


IMPORTS = {module: set(imports_of(module)) for module in FILES}


@pytest.mark.parametrize("folder", ORDER)
def test_a_part_uses_only_those_before_it(folder):
    inside = (module for module in FILES if module.startswith(f"{folder}."))
    parts = {module: module.removeprefix(f"{folder}.").split(".")[0] for module in inside}
    assert set(parts.values()) == set(ORDER[folder]), "give each part its place in ORDER"
    place = {module: ORDER[folder].index(part) for module, part in parts.items()}
    uses = [(user, used) for user in place for used in IMPORTS[user] if used in place]
    assert uses
    assert [(user, used) for user, used in uses if place[used] > place[user]] == []


def test_no_file_imports_itself_by_way_of_others():
    TopologicalSorter(IMPORTS).prepare()


@pytest.mark.parametrize(
    ("code", "unused"),
    [
        ("import stentor._cli", {"numpy", "stentor._core", "wyoming"}),
        ("import stentor; stentor.load; stentor.Recognizer", {"scipy", "stentor._training"}),
    ],
    ids=["help", "recognize"],
)
def test_a_start_loads_only_what_it_needs(code, unused):
    command = [sys.executable, "-c", f"{code}; import sys; print(*sys.modules)"]
    loaded = subprocess.run(command, capture_output=True, text=True, check=True).stdout.split()
    assert unused & set(loaded) == set()


def crates_under(package):
    """Each with its features."""
    options = ["--edges", "normal,build", "--prefix", "none", "--no-dedupe", "--format", "{p} {f}"]
    command = ["cargo", "tree", "--locked", "--package", package, *options]
    tree = subprocess.check_output(command, cwd=Path(__file__).parents[1], text=True)
    return set(tree.splitlines()[1:])


@pytest.mark.skipif(not shutil.which("cargo"), reason="Rust is not installed")
def test_one_build_of_the_core_serves_c_and_python():
    assert crates_under("stentor-c") < crates_under("stentor-python"), "see rust/capi/Cargo.toml"
