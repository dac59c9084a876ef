#!/usr/bin/env bash
# Installs a real Home Assistant, and runs check.py where there is no network but loopback.
# Usage: run.sh PYTHON FOLDER, with a Python of 3.14 for Home Assistant and a folder to keep it in.
set -euo pipefail
here=$(cd "$(dirname "$0")" && pwd)
[ -d "$2" ] || "$1" -m venv "$2"
folder=$(cd "$2" && pwd)
"$folder/bin/pip" install --quiet homeassistant==2026.12.2
"$folder/bin/python" "$here/requirements.py" > "$folder/requirements.txt"
"$folder/bin/pip" install --quiet -r "$folder/requirements.txt"
exec unshare --net --map-root-user sh -c 'ip link set lo up && exec "$@"' - \
  python "$here/check.py" "$folder/bin/hass"
