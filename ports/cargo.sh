#!/usr/bin/env bash
# Runs cargo for another target, into target/cross:  ports/cargo.sh TARGET COMMAND [ARGUMENT...]
# It takes the usual toolchain if that has the target, and otherwise Debian's, which builds the
# standard library from its source.
set -euo pipefail
cd "$(dirname "$0")/.."
target=$1 command=$2
shift 2

export CARGO_TARGET_DIR=target/cross
: "${CARGO_TARGET_AARCH64_UNKNOWN_LINUX_GNU_LINKER:=aarch64-linux-gnu-gcc}"
export CARGO_TARGET_AARCH64_UNKNOWN_LINUX_GNU_LINKER
export CARGO_TARGET_WASM32_UNKNOWN_UNKNOWN_RUSTFLAGS=-Ctarget-feature=+simd128

if [ -d "$(rustc --print target-libdir --target "$target")" ]; then
  exec cargo "$command" --target "$target" "$@"
fi
if [ ! -x /usr/bin/cargo ] || [ ! -d /usr/lib/rustlib/src/rust/library ]; then
  echo "Rust lacks the target $target. Run \`rustup target add $target\`," \
    "or install Debian's rustc-web, cargo-web, rust-web-src and lld." >&2
  exit 1
fi
export RUSTC=/usr/bin/rustc RUSTC_BOOTSTRAP=1 CARGO_TARGET_WASM32_UNKNOWN_UNKNOWN_LINKER=wasm-ld
exec /usr/bin/cargo "$command" -Zbuild-std=std,panic_abort,panic_unwind --target "$target" "$@"
