"""Prints what Home Assistant would install for the check's integrations. It runs in its Python."""

import json
from pathlib import Path

import homeassistant
from homeassistant.bootstrap import CORE_INTEGRATIONS, DEFAULT_INTEGRATIONS

root = Path(homeassistant.__file__).parent
wanted = [*CORE_INTEGRATIONS, *DEFAULT_INTEGRATIONS, "wyoming", "hassio", "demo", "shopping_list"]
print(f"-c {root / 'package_constraints.txt'}")
for name in wanted:
    manifest = json.loads((root / "components" / name / "manifest.json").read_text())
    wanted += [own for own in manifest.get("dependencies", []) if own not in wanted]
    print(*manifest.get("requirements", []), sep="\n")
