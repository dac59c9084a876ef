# Needs Python 3.11 or later and a Rust toolchain. Everything else goes into .venv and target.
PYTHON ?= python3
BIN := .venv/bin
SOURCES := $(shell find rust -type f) Cargo.toml Cargo.lock pyproject.toml
export VIRTUAL_ENV := $(CURDIR)/.venv
export PATH := $(VIRTUAL_ENV)/bin:$(PATH)

.PHONY: demo install test lint format clean

demo: install
	$(BIN)/stentor demo

install: .venv/installed

$(BIN)/maturin:
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet "maturin>=1.9,<2"

.venv/installed: $(SOURCES) | $(BIN)/maturin
	$(BIN)/maturin develop --release --extras demo,plot,dev
	touch $@

test: lint
	cargo test --quiet --workspace --exclude stentor-python
	$(BIN)/pytest -q

lint: install
	cargo fmt --all --check
	cargo clippy --quiet --workspace --all-targets -- -D warnings
	$(BIN)/ruff format --check
	$(BIN)/ruff check
	$(BIN)/mypy

format: install
	cargo fmt --all
	$(BIN)/ruff check --fix-only --quiet
	$(BIN)/ruff format

clean:
	rm -rf .venv target python/stentor/*.so
