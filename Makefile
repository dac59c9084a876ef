# Needs Python 3.11 or later and a Rust toolchain. Everything else goes into .venv and target.
PYTHON ?= python3
BIN := .venv/bin
SOURCES := $(shell find rust -type f) Cargo.toml Cargo.lock pyproject.toml
STENTOR_SHARED ?= ../shared
CORPUS := $(STENTOR_SHARED)/corpus
SPEECH ?= ../speech
CC_BY_NOISES := dishes miaowing exercise_bike running_tap boiler baby_cry chainsaw clock_tick \
	dog_bark fire_crackling helicopter person_sneeze rain rooster sea_waves
export VIRTUAL_ENV := $(CURDIR)/.venv
export PATH := $(VIRTUAL_ENV)/bin:$(PATH)
# Cargo chooses its own number of jobs.
unexport MAKEFLAGS MFLAGS

.PHONY: demo install c dist test test-rust test-wheel test-git test-sdist fuzz bench bench-device builtin \
	english verifier lint lint-rust lint-python format clean

demo: install
	$(BIN)/stentor demo

install: .venv/installed

$(BIN)/maturin:
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet "maturin>=1.9,<2"

.venv/installed: $(SOURCES) | $(BIN)/maturin
	$(BIN)/maturin develop --release --extras dask,demo,mic,plot,serve,dev
	touch $@

# The C libraries, in target/release, and the example linked to each.
C_EXAMPLE := $(CC) -std=c99 -O2 -Wall -Wextra -Werror -Irust/capi/include rust/capi/examples/listen.c
c:
	cargo build --quiet --release -p stentor-c
	$(C_EXAMPLE) target/release/libstentor_c.a -lm -lpthread -ldl -o target/release/listen
	$(C_EXAMPLE) -Ltarget/release -lstentor_c -Wl,-rpath,"$(CURDIR)/target/release" \
		-o target/release/listen-shared

# One abi3 wheel and a source distribution, in dist.
define package
rm -rf dist
$(BIN)/maturin build --quiet --release --out dist
$(BIN)/maturin sdist --out dist
endef

dist: | $(BIN)/maturin
	$(package)

# pytest takes the files in the order that tests/conftest.py gives them.
test: install test-rust lint test-wheel c
	$(BIN)/pytest -q --numprocesses 2 --dist loadfile --no-loadscope-reorder --durations 15

test-rust: lint-rust
	cargo test --quiet --workspace --exclude stentor-python --exclude stentor-benches

# The wheel takes the library that `install` has built.
test-wheel: install
	$(package)
	PYTHON=$(PYTHON) tests/installed.sh $(CURDIR)/dist/*.whl

# Builds the last commit from nothing, as an install from a repository does.
test-git:
	PYTHON=$(PYTHON) tests/installed.sh git+file://$(CURDIR)

# Builds from nothing too, so it shows that the source distribution lacks no file.
test-sdist: | $(BIN)/maturin
	rm -rf target/sdist
	$(BIN)/maturin sdist --out target/sdist
	PYTHON=$(PYTHON) tests/installed.sh $(CURDIR)/target/sdist/*.tar.gz

fuzz: install
	STENTOR_FUZZ_ROUNDS=50000 $(BIN)/pytest -q tests/test_fuzz.py

# Only freely licensed recordings may go into these three; see python/stentor/models/CREDITS.md.
# docs/general.md lists what SPEECH holds. Each builds on the one before it.
READ_SPEECH := "$(SPEECH)/LibriSpeech" "$(SPEECH)/speechocean762/train" \
	"$(SPEECH)/speechocean762/test" "$(SPEECH)/kathleen/data" --lexicon "$(SPEECH)/cmudict.dict" \
	--music "$(SPEECH)/music" --rooms "$(CORPUS)/rooms/library" --work "$(SPEECH)/work"

# Run it again to go on from the last checkpoint.
english: install
	$(BIN)/stentor train-general $(READ_SPEECH) --background "$(SPEECH)/common-voice" \
		$(CC_BY_NOISES:%=--noise-library "$(CORPUS)/noise/library/%.flac") \
		$(if $(SCHEDULER),--scheduler $(SCHEDULER)) -o python/stentor/models/english.stentor

# With TALK=1, the model of talk in place of the weights.
verifier: install
	PYTHONPATH=tools $(BIN)/python -m verifier $(READ_SPEECH) --talk "$(SPEECH)/common-voice" \
		--commands "$(CORPUS)/commands/train" $(if $(TALK),--only-talk) \
		--noises $(CC_BY_NOISES:%="$(CORPUS)/noise/library/%.flac")

builtin: install
	given=$$(mktemp -d) && mkdir "$$given/noises" "$$given/talk" && \
	cp $(CC_BY_NOISES:%="$(CORPUS)/noise/library/%.flac") "$$given/noises" && \
	{ find "$(SPEECH)/common-voice/" -name '*.mp3' | LC_ALL=C sort | awk 'NR % 10 == 0'; \
	  find "$(SPEECH)/LibriSpeech/" -name '*.flac' | LC_ALL=C sort | awk 'NR % 20 == 0'; } | \
		xargs -I {} cp {} "$$given/talk" && \
	$(BIN)/stentor train "$(CORPUS)/commands/train" --noise-library "$$given/noises" \
		--background "$$given/talk" -o python/stentor/models/commands.stentor && rm -r "$$given"

# Needs the corpus, and an idle machine. Settings that hold OpenBLAS back would flatter us.
bench: install c
	$(BIN)/pip install --quiet hmmlearn kaldi-native-fbank pocketsphinx
	env -u OPENBLAS_CORETYPE -u OPENBLAS_L2_SIZE $(BIN)/python benches/peers.py
	$(BIN)/python benches/typed.py
	$(BIN)/python benches/scaling.py
	$(BIN)/python benches/serve.py
	cargo bench --quiet -p stentor-benches

# The rows that matter on a device, on a part of the clips, in a few minutes.
bench-device: install c
	$(BIN)/pip install --quiet hmmlearn kaldi-native-fbank pocketsphinx
	$(BIN)/python benches/peers.py recognition idle process memory --every 3
	$(BIN)/python benches/typed.py --every 10
	cargo bench --quiet -p stentor-benches -- integers

lint: lint-rust lint-python

# PyO3's build script needs the environment's Python.
lint-rust: | $(BIN)/maturin
	cargo fmt --all --check
	cargo clippy --quiet --workspace --all-targets -- -D warnings

lint-python: install
	$(BIN)/ruff format --check
	$(BIN)/ruff check
	$(BIN)/mypy

format: install
	cargo fmt --all
	$(BIN)/ruff check --fix-only --quiet
	$(BIN)/ruff format

clean:
	rm -rf .venv target python/stentor/*.so
