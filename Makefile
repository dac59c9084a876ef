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
	test-release papers web test-web bench-web test-arm test-home english english-large \
	english-small multilingual detector practice verifier lint lint-rust lint-python \
	format clean

demo: install
	$(BIN)/stentor demo

install: .venv/installed

$(BIN)/maturin:
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet "maturin>=1.9,<2"

.venv/installed: $(SOURCES) | $(BIN)/maturin
	$(BIN)/maturin develop --release --extras dask,demo,download,metrics,mic,plot,serve,dev
	touch $@

# The C libraries, in target/release, and the example linked to each.
C_EXAMPLE := -std=c99 -O2 -Wall -Wextra -Werror -Irust/capi/include rust/capi/examples/listen.c
C_LINK := -lm -lpthread -ldl $(if $(filter Darwin,$(shell uname)),-dead_strip,-Xlinker --gc-sections)
c:
	cargo build --quiet --release -p stentor-c
	$(CC) $(C_EXAMPLE) target/release/libstentor_c.a $(C_LINK) -o target/release/listen
	$(CC) $(C_EXAMPLE) -Ltarget/release -lstentor_c -Wl,-rpath,"$(CURDIR)/target/release" \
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
PYTEST := $(BIN)/pytest -q --numprocesses 2 --dist loadfile --no-loadscope-reorder --durations 15

test: install test-rust lint test-wheel c
	$(PYTEST) -m "not release"

# The long trainings, the clusters, and all that needs PyTorch.
test-release: install
	$(BIN)/pip install --quiet "torch>=2.4" transformers
	$(PYTEST) -m release

test-rust: lint-rust
	cargo test --quiet --release --config .cargo/tests.toml \
		--workspace --exclude stentor-python --exclude stentor-benches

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

# The ports need more tools than `make test`; docs/contributing.md lists them.
$(BIN)/playwright: | $(BIN)/maturin
	$(BIN)/pip install --quiet numpy playwright pytest soundfile

# The page, and in it the JavaScript package.
SITE := target/site
web:
	ports/cargo.sh wasm32-unknown-unknown build --quiet --release -p stentor-web
	rm -rf $(SITE)
	mkdir -p $(SITE)
	cp -R web/stentor web/*.js web/*.html web/*.css web/*.svg $(SITE)
	cp LICENSE $(SITE)/stentor
	cp target/cross/wasm32-unknown-unknown/release/stentor_web.wasm $(SITE)/stentor/stentor.wasm
	cp python/stentor/models/english.stentor python/stentor/models/CREDITS.md $(SITE)
	@echo "To try it: $(PYTHON) -m http.server --bind 127.0.0.1 --directory $(SITE)"

test-web: install web c $(BIN)/playwright
	tsc --project web
	node --test ports/package.test.mjs
	$(BIN)/pytest -q ports -k "wasm or test_page"

bench-web: web c $(BIN)/playwright
	$(BIN)/python benches/web.py

# A Raspberry Pi 4's processor. Emulation tells nothing of speed, so the build is barely optimised.
ARM := target/arm
ARM_BUILT := target/cross/aarch64-unknown-linux-gnu/release
ARM_PACKAGES := $(CURDIR)/$(ARM)/root/site-packages
export QEMU := qemu-aarch64 -cpu cortex-a72 -L $(CURDIR)/$(ARM)/root
$(ARM)/installed: ports/arm-python.sh pyproject.toml | $(BIN)/maturin
	ports/arm-python.sh $(ARM)/root
	touch $@

test-arm: install c $(BIN)/playwright $(ARM)/installed
	PYO3_BUILD_EXTENSION_MODULE=1 ports/cargo.sh aarch64-unknown-linux-gnu build --quiet --release \
		-p stentor-c -p stentor-python --config profile.release.lto=\"off\" \
		--config profile.release.opt-level=1 --config profile.release.incremental=true
	aarch64-linux-gnu-gcc $(C_EXAMPLE) $(ARM_BUILT)/libstentor_c.a $(C_LINK) -o $(ARM)/listen
	rm -rf $(ARM_PACKAGES)/stentor
	cp -R python/stentor $(ARM_PACKAGES)
	cp $(ARM_BUILT)/lib_core.so $(ARM_PACKAGES)/stentor/_core.abi3.so
	PYTHONPATH=$(ARM_PACKAGES):tests OPENBLAS_NUM_THREADS=1 \
		$(QEMU) $(ARM)/root/usr/bin/python3 -s ports/kernels.py
	$(BIN)/pytest -q ports/test_words.py -k arm

# A real Home Assistant, which needs a Python of its own.
HOME_PYTHON ?= python3.14
test-home: install
	tests/home/run.sh $(HOME_PYTHON) target/home

fuzz: install
	STENTOR_FUZZ_ROUNDS=50000 $(BIN)/pytest -q tests/test_fuzz.py

# Only freely licensed recordings may go into these; see python/stentor/models/CREDITS.md.
# docs/general.md lists what SPEECH holds. Each builds on the one before it.
READ_SPEECH := "$(SPEECH)/LibriSpeech" "$(SPEECH)/speechocean762/train" \
	"$(SPEECH)/speechocean762/test" --music "$(SPEECH)/music" --rooms "$(CORPUS)/rooms/library" \
	--work "$(SPEECH)/work"
# No network hears the verifier's speakers. They include all of Common Voice's English.
FOREIGN_TALK := find "$(SPEECH)/common-voice/" -mindepth 1 -maxdepth 1 -type d ! -name en
HELD_READERS = $(shell grep -xE '[0-9]+' tools/verifier/speakers.txt | paste -sd '|')

# Run it again to go on from the last checkpoint.
english: install
	$(FOREIGN_TALK) | LC_ALL=C sort | sed 's/.*/--background "&"/' | \
	xargs $(BIN)/stentor train-general "$(SPEECH)/kathleen/data" $(READ_SPEECH) \
		--lexicon "$(SPEECH)/cmudict.dict" --hold-aside tools/verifier/speakers.txt \
		$(CC_BY_NOISES:%=--noise-library "$(CORPUS)/noise/library/%.flac") \
		$(if $(SCHEDULER),--scheduler $(SCHEDULER)) -o python/stentor/models/english.stentor

SCENES = "$(SPEECH)/kathleen/data" "$(CORPUS)/an4/train.tsv" $(READ_SPEECH) \
	--hold-aside tools/verifier/speakers.txt --background $$($(FOREIGN_TALK) | LC_ALL=C sort) \
	--noises $(CC_BY_NOISES:%="$(CORPUS)/noise/library/%.flac") $(if $(HOURS),--hours $(HOURS))

# It installs PyTorch, and goes on from its checkpoints too. START names adapters to begin from.
english-large: install
	$(BIN)/pip install --quiet "torch>=2.4" piper-tts
	PYTHONPATH=tools $(BIN)/python -m large $(SCENES) $(if $(START),--start "$(START)")

# The teacher is `builtin:english-large`.
english-small: install
	$(BIN)/pip install --quiet piper-tts
	$(BIN)/stentor download english-large
	PYTHONPATH=tools $(BIN)/python -m small $(SCENES)

# It goes on from both networks of `builtin:english-large`, and needs eSpeak NG.
multilingual: install
	$(BIN)/pip install --quiet "torch>=2.4" piper-tts
	PYTHONPATH=tools $(BIN)/python -m multilingual $(SCENES) --languages \
		$$({ $(FOREIGN_TALK); find "$(SPEECH)/voices/" -mindepth 1 -maxdepth 1; } | LC_ALL=C sort)

# Saved models rely on the one that ships, so this is for the record.
detector: install
	$(BIN)/pip install --quiet piper-tts
	PYTHONPATH=tools $(BIN)/python -m detector $(SCENES)

# It keeps its trials, so with another COST of a wrong act it only fits again.
verifier: install
	$(BIN)/stentor download multilingual
	PYTHONPATH=tools $(BIN)/python -m verifier $(READ_SPEECH) \
		"$(SPEECH)/common-voice/en/validated.tsv" \
		--talk "$(SPEECH)/common-voice" --commands "$(CORPUS)/commands/train" \
		$(if $(COST),--cost $(COST)) --noises $(CC_BY_NOISES:%="$(CORPUS)/noise/library/%.flac")

practice: install
	$(BIN)/python tools/practice.py "$(SPEECH)/LibriSpeech" --hold-aside tools/verifier/speakers.txt

builtin: install
	given=$$(mktemp -d) && mkdir "$$given/noises" "$$given/talk" && \
	cp $(CC_BY_NOISES:%="$(CORPUS)/noise/library/%.flac") "$$given/noises" && \
	{ find "$(SPEECH)/common-voice/" -name '*.mp3' | LC_ALL=C sort | awk 'NR % 10 == 0'; \
	  find "$(SPEECH)/LibriSpeech/" -name '*.flac' | LC_ALL=C sort | awk 'NR % 20 == 0'; } | \
		grep -vE '/(en|$(HELD_READERS))/' | \
		xargs -I {} cp {} "$$given/talk" && \
	$(BIN)/stentor train "$(CORPUS)/commands/train" --noise-library "$$given/noises" \
		--background "$$given/talk" -o python/stentor/models/commands.stentor && rm -r "$$given"

# Needs the corpus, and an idle machine. Settings that hold OpenBLAS back would flatter us.
bench: install c
	$(BIN)/pip install --quiet hmmlearn kaldi-native-fbank pocketsphinx
	env -u OPENBLAS_CORETYPE -u OPENBLAS_L2_SIZE $(BIN)/python benches/peers.py
	$(BIN)/python benches/typed.py
	$(BIN)/stentor download english-large
	$(BIN)/python benches/typed.py --model builtin:english-large
	$(BIN)/python benches/second_pass.py
	$(BIN)/python benches/channels.py
	$(BIN)/python benches/scaling.py
	$(BIN)/python benches/serve.py
	cargo bench --quiet -p stentor-benches

# Each is a script of benches, and its part. A finished table is kept until the engine changes.
PAPERS := decomposition.tables decomposition.talkers decomposition.separation \
	noise_tree.likelihood noise_tree.errors library.multiset library.plt library.defaults \
	sentences.tables
papers: $(PAPERS:%=target/papers/%.md)
	@tail -n +1 $^

target/papers/%.md: .venv/installed
	mkdir -p $(@D)
	$(BIN)/python benches/$(subst .,.py ,$*) > $@.partial
	mv $@.partial $@

# The rows that matter on a device, on a part of the clips, in a few minutes.
bench-device: install c
	$(BIN)/pip install --quiet hmmlearn kaldi-native-fbank pocketsphinx
	$(BIN)/python benches/peers.py recognition idle process memory --every 3
	$(BIN)/python benches/typed.py --every 10
	cargo bench --quiet -p stentor-benches -- integers

lint: lint-rust lint-python

# PyO3's build script needs the environment's Python. Macros and build scripts are shared with the
# release build. At the same level PyO3's configuration would be too, and maturin would build again.
lint-rust: | $(BIN)/maturin
	cargo fmt --all --check
	cargo clippy --quiet --release --config profile.release.opt-level=0 \
		--config profile.release.incremental=true --workspace --all-targets -- -D warnings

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
