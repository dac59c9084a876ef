#!/usr/bin/env bash
# Unpacks Debian's Python for aarch64 into FOLDER, with the wheels that the tests import. It needs
# no root, and leaves the system's packages alone.
set -euo pipefail
cd "$(dirname "$0")/.."
rm -rf "$1"
mkdir -p "$1"/apt/{lists,archives}/partial
root=$(realpath "$1")

touch "$root/apt/status"
apt=(apt-get -qq -o APT::Architecture=arm64 -o APT::Architectures=arm64 -o Debug::NoLocking=1
  -o APT::Sandbox::User="$(id -un)" -o Dir::State="$root/apt" -o Dir::Cache="$root/apt"
  -o Dir::State::status="$root/apt/status")
"${apt[@]}" update
"${apt[@]}" install --download-only --no-install-recommends --yes python3 libstdc++6
for package in "$root"/apt/archives/*.deb; do
  dpkg-deb --extract "$package" "$root"
done
rm -r "$root/apt"
[ -e "$root/lib" ] || ln -s usr/lib "$root/lib"

# Hypothesis reads the source of every module outside a folder of this name.
version=$(readlink "$root/usr/bin/python3")
python -c 'import tomllib
print(*tomllib.load(open("pyproject.toml", "rb"))["project"]["dependencies"], sep="\n")' |
  pip install --quiet --target "$root/site-packages" --only-binary :all: \
    --python-version "${version#python}" --platform manylinux_2_28_aarch64 \
    --platform manylinux2014_aarch64 --requirement /dev/stdin hypothesis pytest soxr
# Far sooner done here than under emulation, if the two Pythons are of one version.
python -m compileall -q "$root/usr/lib/$version"
