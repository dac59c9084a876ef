"""A model's errors over a grid of methods, noises and speech-to-noise ratios."""

from __future__ import annotations

import json
import os
import warnings
from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import Executor
from contextlib import ExitStack
from dataclasses import asdict, replace
from functools import partial
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from stentor._api.model import Model
from stentor._errors import DataError, OptionError, StentorError, StentorWarning
from stentor._evaluation.comparison import Comparison, differences, sign_test
from stentor._evaluation.grid import Condition, Grid, HeardTalk, Hypothesis
from stentor._evaluation.near_misses import plan, with_near_misses
from stentor._evaluation.replay import replay
from stentor._evaluation.scores import Evaluation, score
from stentor._evaluation.talk import Talk
from stentor._evaluation.trade_off import trade_off
from stentor._io.audio import AUDIO_SUFFIXES, audio_files
from stentor._io.corpus import Clip, read_with_others, split_words
from stentor._io.files import one_or_many, write_whole
from stentor._io.labels import joined_words, read_labels
from stentor._io.text import listed
from stentor._runtime.commands import Commands
from stentor._runtime.grammars import list_values, phrase_grammar
from stentor._runtime.recognizer import Recognizer
from stentor._signal.bandwidth import missing_band
from stentor._signal.mixing import check_ratio
from stentor._types import PathLike, Progress


def evaluate(
    model: Model,
    data: PathLike,
    *,
    methods: str | Sequence[str] = "auto",
    noise: PathLike | Sequence[PathLike] = (),
    snrs_db: Sequence[float] = (0, 5, 10, 15),
    background: PathLike | None = None,
    talk: PathLike | Sequence[PathLike] = (),
    near_misses: bool = False,
    grammar: PathLike | None = None,
    lists: Mapping[str, Iterable[str] | Mapping[str, str]] | None = None,
    lm: PathLike | None = None,
    lexicon: PathLike | None = None,
    language: str | None = None,
    reject: bool = True,
    sensitivity: float = 0.5,
    phrase_sensitivity: Mapping[str, float] | None = None,
    context: str | None = None,
    lm_weight: float | None = None,
    word_penalty: float | None = None,
    min_confidence: float = 0,
    skip: str | Sequence[str] | None = None,
    max_pause: float | None = None,
    open_pause: float | None = None,
    closing_pause: float | None = None,
    wake: str | Sequence[str] | None = None,
    wake_seconds: float | None = None,
    always: str | Sequence[str] | None = None,
    alternatives: int = 0,
    channel: int | None = None,
    reference_channel: int | None = None,
    labels: PathLike | None = None,
    against: Model | None = None,
    output: PathLike | None = None,
    seed: int = 0,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> list[Evaluation]:
    """Recognises `data` by each method: as it is, and in each noise at each ratio.

    Args:
        data: Takes that the model has not learned from, as `train` reads them. Or one long
            recording with its labels, which is heard as a stream, as are the clips of `save_all`.
        labels: That recording's commands, as Audacity exports them; by default, the `.txt` file
            beside it. Any other command that is heard in it is a false one.
        channel: The one to hear of that recording, counted from 1.
        reference_channel: The one that has what the device played.
        against: Another model, to compare with on the same audio.
        noise: Recordings of noise alone, best ones that the model has not heard either.
        background: A folder of recordings with no command, which ought to be rejected.
        talk: Files or folders of talk with no command, of any length. It is heard as a stream
            under every condition, to count false commands an hour.
        near_misses: Also leave each word out of the grammar in turn, and count how often the takes
            that have it are still accepted. At most 200 words and 2,000 tries for each condition.
        grammar, and all from there to alternatives: As for `Recognizer`. A model without words of
            its own listens by default for the transcripts, each as one phrase.
        output: A folder for `report.html`, `results.json` and, with talk, `trade-off.svg`. Finished
            work is kept there too, so that a run which was interrupted goes on where it stopped.
        executor: Where to recognise; by default, on a thread for each core.
    """
    if near_misses and grammar is None:
        raise OptionError(
            "near misses are made by leaving words out of a grammar; give one (--grammar FILE)"
        )
    is_long = Path(data).suffix.lower() in AUDIO_SUFFIXES and not Path(data).is_dir()
    if not is_long and (labels or channel or reference_channel):
        raise OptionError(f"{os.fspath(data)}: labels and a channel are for one long recording")
    clips, others = _labelled(Path(data), labels) if is_long else read_with_others(data)
    is_streamed = is_long or any(clip.is_excerpt for clip in clips + others)
    if not is_streamed and {max_pause, open_pause, closing_pause} != {None}:
        raise OptionError("no pause ends a take's one utterance; give a long recording with labels")
    if background is not None:
        if not (files := audio_files(background)):
            raise DataError(
                f"{os.fspath(background)}: no recordings here; name a folder of other talk"
            )
        others += [Clip(path, (), None) for path in files]
    other_talk = Talk(talk)
    for snr_db in snrs_db:
        check_ratio(snr_db)
    if isinstance(lists, Mapping):  # each method needs them, and an iterator is read only once
        lists = {name: list_values(name, items) for name, items in lists.items()}
    model = model._speaking(language)
    known = {*model._listing({w for clip in clips for w in clip.words}, lexicon).all_words}
    with ExitStack() as stack:
        if grammar is None and lm is None and not model.words:
            grammar = Path(stack.enter_context(TemporaryDirectory()), "transcripts.txt")
            grammar.write_text(_phrase_list(clips, known, data), encoding="utf-8")
        recognizer = partial(
            Recognizer,
            grammar=grammar,
            lists=lists,
            context=context,
            lm=lm,
            lm_weight=lm_weight,
            word_penalty=word_penalty,
            lexicon=lexicon,
            reject=reject,
            sensitivity=sensitivity,
            phrase_sensitivity=phrase_sensitivity,
            min_confidence=min_confidence,
            skip=skip,
            max_pause=max_pause,
            open_pause=open_pause,
            closing_pause=closing_pause,
            wake=wake,
            wake_seconds=wake_seconds,
            always=always,
            alternatives=alternatives,
            threads=1,
        )
        names = [methods] if isinstance(methods, str) else methods
        recognizers, rivals = (
            {name: recognizer(own, method=name) for name in names if own}
            for own in (model, against)
        )
    words, options = model._lexicon(lexicon)[0], next(iter(recognizers.values()))._options
    typed = Commands(words, options, [])
    clips = joined_words(clips, typed.is_sentence) if is_long else clips
    lacking = (clip.words for clip in clips if not known >= {*clip.words})
    if unknown := sorted({w for own in lacking if not typed.is_sentence(own) for w in own} - known):
        message = f"{os.fspath(data)}: the model has no {listed(unknown)}, which count as errors"
        warnings.warn(message, StentorWarning, stacklevel=2)
    if complaint := missing_band(*clips[0].read(), model._parameters.features):
        warnings.warn(f"{clips[0].path}: {complaint}", StentorWarning, stacklevel=2)
    noises = [os.fspath(path) for path in one_or_many(noise)]
    sounds = [(None, None), *product(dict.fromkeys(noises), sorted({*map(float, snrs_db)}))]
    conditions = [Condition(method, *sound) for sound in sounds for method in recognizers]
    journal = None if output is None else Path(output) / "progress.jsonl"

    def hear(own: Model, by_method: Mapping[str, Recognizer]) -> _Hearing:
        grid = Grid(own, by_method, clips + others, noises, seed)
        in_talk = grid.run_talk(other_talk, conditions, executor, journal, progress)
        if is_streamed:
            found = replay(
                grid.clips, by_method, conditions, (channel, reference_channel), seed, progress
            )
            heard = {condition: found[condition][0] for condition in conditions}
            in_talk = {c: in_talk[c].joined(found[c][1]) for c in conditions}
        else:
            heard = grid.run(conditions, executor, journal, progress)
        if own._parameters.spelling:
            # It writes words as the grammar does, and transcripts are in lower case.
            for each in heard.values():
                each[:] = [one._replace(text=" ".join(split_words(one.text))) for one in each]
        commands = Commands(words, options, (one.text for each in heard.values() for one in each))
        for each in heard.values():
            pairs = zip(grid.clips, each, strict=True)
            each[:] = [one._replace(text=commands.as_said(c.words, one.text)) for c, one in pairs]
        scored = {
            c: score(c, grid.clips, heard[c], seed, in_talk[c], commands.is_same)
            for c in conditions
        }
        return _Hearing(grid, commands, heard, in_talk, scored)

    grid, commands, heard, in_talk, scored = hear(model, recognizers)
    rival = hear(against, rivals) if against else None
    tries = plan(clips, commands, seed) if near_misses else {}
    without = grid.run_without(tries, conditions, executor, journal, progress) if tries else {}
    evaluations = []
    for condition, found in scored.items():
        if near_misses:
            found = with_near_misses(found, clips, without.get(condition, {}), commands)
        if reject and (others or found.talk_hours):
            phrases = recognizers[condition.method]._phrase_sensitivity
            curve = trade_off(
                grid.clips, heard[condition], in_talk[condition], sensitivity, phrases
            )
            found = replace(found, trade_off=curve)
        if rival:
            pair = heard[condition], rival.heard[condition]
            found = replace(
                found, against=_compared(grid.clips, pair, found, rival.scored[condition])
            )
        evaluations.append(found)
    if output is not None:
        from stentor._evaluation.page import render
        from stentor._evaluation.plot import draw

        texts, plot = {"results.json": json.dumps([*map(asdict, evaluations)], indent=1)}, None
        if reject and evaluations[0].talk_hours:
            texts["trade-off.svg"] = draw(evaluations, sensitivity, stands_alone=True)
            plot = draw(evaluations, sensitivity, stands_alone=False)
        texts["report.html"] = render(os.fspath(data), evaluations, grid, heard, plot)
        for name, text in texts.items():
            write_whole(Path(output) / name, text.encode(errors="replace"), StentorError)
    return evaluations


class _Hearing(NamedTuple):
    """Of one model."""

    grid: Grid
    commands: Commands
    heard: dict[Condition, list[Hypothesis]]
    in_talk: dict[Condition, HeardTalk]
    scored: dict[Condition, Evaluation]


def _labelled(recording: Path, labels: PathLike | None) -> tuple[list[Clip], list[Clip]]:
    """Its commands, and the speech that is marked as none."""
    clips = read_labels(recording, labels)
    return [own for own in clips if own.words], [own for own in clips if not own.words]


def _compared(
    clips: Sequence[Clip], heard: Sequence[list[Hypothesis]], own: Evaluation, other: Evaluation
) -> Comparison:
    right = (
        [tuple(one.text.split()) == clip.words for clip, one in zip(clips, each, strict=True)]
        for each in heard
    )
    gained, lost = differences([clip.name for clip in clips], *right)
    return Comparison(
        gained=gained,
        lost=lost,
        p_value=sign_test(len(gained), len(lost)),
        other_missed_percent=other.missed_percent,
        other_wrong_acts=other.wrong_acts,
        other_background_accepted=other.background_accepted,
        other_false_commands=other.false_commands,
        false_commands_p_value=sign_test(own.false_commands, other.false_commands),
    )


def _phrase_list(clips: Sequence[Clip], known: set[str], data: PathLike) -> str:
    """The transcripts as a grammar."""
    phrases = {" ".join(word for word in clip.words if word in known) for clip in clips} - {""}
    if not phrases:
        raise DataError(f"{os.fspath(data)}: the model can spell no word here; give a lexicon")
    return phrase_grammar(phrases)
