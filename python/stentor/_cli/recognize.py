"""`stentor recognize`."""

from contextlib import closing
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

import stentor
from stentor._cli.console import logged_progress
from stentor._cli.options import (
    Alternatives,
    Always,
    ClosingPause,
    Context,
    Grammar,
    Json,
    Language,
    Lexicon,
    Lm,
    LmWeight,
    MaxPause,
    Method,
    MinConfidence,
    ModelFile,
    OpenPause,
    PhraseSensitivity,
    Reject,
    Sensitivity,
    Skip,
    Talker,
    Wake,
    WakeSeconds,
    WordPenalty,
    sensitivities,
    skip_words,
)
from stentor._cli.signals import ending_at_once

if TYPE_CHECKING:
    from stentor._cli.results import Writer

_LONG_S = 300  # a shorter recording is done too soon to need progress


def recognize(
    model: ModelFile,
    audio: Annotated[list[str], Argument(metavar="AUDIO...", help="Recordings, at any rate.")],
    as_json: Json = False,
    grammar: Grammar = None,
    language: Language = None,
    sensitivity: Sensitivity = 0.5,
    ctm: Annotated[bool, Option("--ctm", help="Print the words in NIST's CTM format.")] = False,
    labels: Annotated[
        Path | None, Option(metavar="DIR", help="Write each file's words there, for Audacity.")
    ] = None,
    method: Method = "auto",
    context: Context = None,
    lm: Lm = None,
    lexicon: Lexicon = None,
    reject: Reject = True,
    phrase_sensitivity: PhraseSensitivity = None,
    min_confidence: MinConfidence = 0,
    skip: Skip = None,
    alternatives: Alternatives = 0,
    continuous: Annotated[
        bool, Option("--continuous", help="Find every command in long files, a line for each.")
    ] = False,
    max_pause: MaxPause = None,
    open_pause: OpenPause = None,
    closing_pause: ClosingPause = None,
    wake: Wake = None,
    wake_seconds: WakeSeconds = None,
    always: Always = None,
    lm_weight: LmWeight = None,
    word_penalty: WordPenalty = None,
    lattices: Annotated[
        Path | None, Option(metavar="DIR", help="Write each word graph there, in HTK's SLF.")
    ] = None,
    noise_states: Annotated[
        int | None, Option(min=1, metavar="N", help="Use a smaller flat noise HMM.")
    ] = None,
    layers: Annotated[
        int | None,
        Option(min=1, metavar="N", help="Use the noise tree, down to this many layers."),
    ] = None,
    combination: Annotated[
        str, Option(metavar="RULE", help="How the noise tree meets speech: vts or pmc.")
    ] = "vts",
    deltas: Annotated[bool, Option(help="In decomposition, use each band's delta too.")] = True,
    talker: Talker = False,
    talker_grammar: Annotated[
        Path | None, Option(metavar="FILE", help="What the second talker may say.")
    ] = None,
    adapt: Annotated[bool, Option(help="In multiset and plt, adapt the chosen set.")] = True,
    selection: Annotated[
        str, Option(metavar="BY", help="How plt chooses its set: gmm or hmm.")
    ] = "gmm",
    heq: Annotated[bool, Option("--heq", help="Equalise each utterance's histograms.")] = False,
    heq_all: Annotated[bool, Option("--heq-all", help="The same over all files at once.")] = False,
    systems: Annotated[
        list[str] | None,
        Option("--system", metavar="NAME", help="A method that votes in rover. May be repeated."),
    ] = None,
    threads: Annotated[
        int | None, Option(min=1, metavar="N", help="Default: one for each core.")
    ] = None,
) -> None:
    """Print what was said in each recording.

    \b
    Examples:
      stentor recognize workshop.stentor heard.wav
      stentor recognize workshop.stentor *.flac --grammar commands.jsgf --json
    """
    if not continuous and {max_pause, open_pause, closing_pause} != {None}:
        raise stentor.OptionError("no pause ends a file's one utterance; add --continuous")
    recognizer = stentor.Recognizer(
        stentor.load(model),
        method=method,
        grammar=grammar,
        context=context,
        lm=lm,
        lexicon=lexicon,
        language=language,
        lm_weight=lm_weight,
        word_penalty=word_penalty,
        lattice=lattices is not None,
        reject=reject,
        sensitivity=sensitivity,
        phrase_sensitivity=sensitivities(phrase_sensitivity),
        min_confidence=min_confidence,
        skip=skip_words(skip),
        max_pause=max_pause,
        open_pause=open_pause,
        closing_pause=closing_pause,
        wake=wake,
        wake_seconds=wake_seconds,
        always=always,
        alternatives=alternatives,
        noise_states=noise_states,
        layers=layers,
        combination=combination,
        deltas=deltas,
        talker=talker_grammar or talker,
        adapt=adapt,
        selection=selection,
        heq=audio if heq_all else heq,
        systems=systems or ("multicondition", "dmhmm"),
        threads=threads,
    )
    from stentor._cli.results import Writer

    writer = Writer(audio, as_json=as_json, ctm=ctm, labels=labels, lattices=lattices)
    writer.check_outputs(grammar, lm, lexicon, talker_grammar)
    (_write_commands if continuous else _write_results)(recognizer, writer)
    if writer.failed:
        raise typer.Exit(1)


def _write_results(recognizer: "stentor.Recognizer", writer: "Writer") -> None:
    with ending_at_once():
        outcomes = recognizer.recognize_files(writer.paths)
        for path, outcome in zip(writer.paths, outcomes, strict=True):
            if isinstance(outcome, stentor.AudioError):
                writer.fail(path, outcome)
            else:
                writer.write(path, [outcome])


def _write_commands(recognizer: "stentor.Recognizer", writer: "Writer") -> None:
    from stentor._executors import streams_in_order

    with logged_progress() as show:

        def progress(path: str, done_s: int, total_s: int) -> None:
            if max(done_s, total_s) >= _LONG_S:
                show(f"Seconds of {path}", done_s, total_s)

        work = partial(recognizer._commands, progress=progress)
        with closing(streams_in_order(work, writer.paths, recognizer._threads)) as streams:
            for path, results in zip(writer.paths, streams, strict=True):
                writer.write(path, results)
