"""The end of `stentor record`: the speaker tries the commands, and gives weak ones more takes."""

from __future__ import annotations

import unicodedata
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import stentor
from stentor._cli.console import log, progress_bars
from stentor._evaluation.weak_phrases import weak_phrases
from stentor._io.blocks import Source
from stentor._io.corpus import Clip, read_corpus
from stentor._io.recording import record_more
from stentor._runtime.grammars import phrase_grammar
from stentor._runtime.results import Result
from stentor._runtime.sensitivity import plain
from stentor._types import Floats

_MORE_TAKES = 2
_PATIENCE_S, _LONGEST_S = 6, 20
_SETTLING_S = 0.5  # after a result, so that the rest of a phrase is not taken for the next
_ATTEMPTS = 2


def try_out(
    opened: Callable[[], AbstractContextManager[Source]],
    folder: Path,
    phrases: Sequence[str],
    *,
    speaker: str,
    noise: Path | None,
    large: bool = False,
) -> None:
    """The input is `opened` only after the training, so that no stale audio is heard."""
    log("The takes are saved. Training a model to try them, about a minute; Ctrl-C skips this.")
    clips = read_corpus(folder)
    recognizer, wide = _trained(folder, clips, noise, large)
    typed = {plain(phrase): phrase for phrase in phrases}
    own = (clip for clip in clips if clip.speaker == unicodedata.normalize("NFC", speaker))
    heard = []
    for clip in own:
        if (said := " ".join(clip.words)) in typed:
            audio = clip.read()
            heard.append((said, _with_rivals(recognizer.recognize(*audio), wide, *audio)))
    with opened() as source:
        log("Now try each command, as you will say it in use.")
        answers = tried_phrases(recognizer.stream(source.rate), source, [*typed.values()])
        tried = [
            (said, _with_rivals(result, wide, samples, source.rate))
            for said, result, samples in answers
        ]
        reasons = weak_phrases(heard + tried, recognizer._sensitivity)
        weak = [phrase for key, phrase in typed.items() if key in reasons]
        for phrase in weak:
            log(f'"{phrase}" {reasons[plain(phrase)]}.')
        if len(tried) < len(typed):
            more = ", and to give those more takes" if weak else ""
            log(f"Nobody spoke. Run this again with --try to try the commands{more}.")
        elif weak:
            log(f"{_MORE_TAKES} more takes of each, please. If two stay alike, reword one.")
            record_more(source, folder, weak, speaker=speaker, takes=_MORE_TAKES, say=log)
        else:
            log("Every command was heard well.")


def tried_phrases(
    stream: stentor.Stream, source: Source, phrases: Sequence[str]
) -> Iterator[tuple[str, Result, Floats]]:
    """Asks for each, and shows what was heard. It ends early if nobody answers."""
    for phrase in phrases:
        for _ in range(_ATTEMPTS):
            log(f'Try "{phrase}".')
            if answer := _answer(stream, source):
                result, samples = answer
                log(
                    f'Heard "{result.text}".'
                    if result.text
                    else "That was not taken for a command."
                )
                yield phrase, result, samples
                break
        else:
            return


def _answer(stream: stentor.Stream, source: Source) -> tuple[Result, Floats] | None:
    """The next speech, with its audio. Of several pieces, that which is most like a command."""
    chunks: list[Floats] = []
    results: list[Result] = []
    waited_s, until_s = 0.0, float(_PATIENCE_S)
    for chunk in source.chunks:
        chunks.append(chunk)
        waited_s += len(chunk) / source.rate
        if spoken := [one for one in stream.feed(chunk) if one.rejected != "noise"]:
            results += spoken
            until_s = waited_s + _SETTLING_S
        if waited_s > _LONGEST_S or (waited_s > until_s and not stream.partial):
            break
    if not results:
        return None
    best = max(results, key=lambda one: (bool(one.text), bool(one.candidates)))
    return best, np.concatenate(chunks)


def _with_rivals(result: Result, wide: stentor.Recognizer, samples: Floats, rate: int) -> Result:
    """Alternatives widen the beam, so they come from a second hearing: the first is `listen`'s."""
    again = wide.recognize(samples, rate)
    return replace(result, alternatives=again.alternatives) if again.text == result.text else result


def _trained(
    folder: Path, clips: Sequence[Clip], noise: Path | None, large: bool
) -> list[stentor.Recognizer]:
    """For all the folder's phrases, as `train` learns them: without alternatives, and with."""
    with progress_bars() as progress:
        model = stentor.train(folder, noise=noise or (), large=large, progress=progress)
    log(model.report)
    with TemporaryDirectory() as scratch:
        grammar = Path(scratch, "phrases.jsgf")
        grammar.write_text(phrase_grammar(" ".join(clip.words) for clip in clips), encoding="utf-8")
        return [
            stentor.Recognizer(model, grammar=grammar, alternatives=n, threads=1) for n in (0, 2)
        ]
