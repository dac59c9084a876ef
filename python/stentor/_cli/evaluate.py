"""`stentor evaluate` and `stentor mix`."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import stentor
from stentor._cli.console import log, printable, progress_bars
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
    MinConfidence,
    ModelFile,
    OpenPause,
    PhraseSensitivity,
    Reject,
    Scheduler,
    Seed,
    Sensitivity,
    Skip,
    Wake,
    WakeSeconds,
    WordPenalty,
    check_not_input,
    sensitivities,
    skip_words,
)
from stentor._cli.source import Channel, ReferenceChannel
from stentor._errors import AudioError, naming


def evaluate(
    model: ModelFile,
    data: Annotated[
        Path, Argument(metavar="DATA", help="Unheard takes, as for `train`, or a long recording.")
    ],
    output: Annotated[
        Path | None,
        Option("--output", "-o", metavar="DIR", help="For an HTML report, and to resume from."),
    ] = None,
    methods: Annotated[
        list[str] | None, Option("--method", metavar="NAME", help="Default: auto. May be repeated.")
    ] = None,
    noise: Annotated[
        list[Path] | None, Option(metavar="AUDIO", help="A noise to add. May be repeated.")
    ] = None,
    snrs_db: Annotated[
        list[float] | None,
        Option("--snr", metavar="DB", help="Default: 0, 5, 10 and 15. May be repeated."),
    ] = None,
    background: Annotated[
        Path | None, Option(metavar="DIR", help="Other talk, which ought to be rejected.")
    ] = None,
    talk: Annotated[
        list[Path] | None,
        Option(metavar="AUDIO", help="Talk to count false commands in. May be repeated."),
    ] = None,
    near_misses: Annotated[
        bool,
        Option("--near-misses", help="Try the takes with each word left out of the grammar."),
    ] = False,
    labels: Annotated[
        Path | None,
        Option(metavar="FILE", help="Of a long recording. Default: its name with .txt."),
    ] = None,
    against: Annotated[
        Path | None, Option(metavar="MODEL", help="Another one, to compare with on the same audio.")
    ] = None,
    as_json: Json = False,
    grammar: Grammar = None,
    context: Context = None,
    lm: Lm = None,
    lexicon: Lexicon = None,
    language: Language = None,
    reject: Reject = True,
    sensitivity: Sensitivity = 0.5,
    phrase_sensitivity: PhraseSensitivity = None,
    min_confidence: MinConfidence = 0,
    skip: Skip = None,
    max_pause: MaxPause = None,
    open_pause: OpenPause = None,
    closing_pause: ClosingPause = None,
    wake: Wake = None,
    wake_seconds: WakeSeconds = None,
    always: Always = None,
    alternatives: Alternatives = 0,
    lm_weight: LmWeight = None,
    word_penalty: WordPenalty = None,
    channel: Channel = None,
    reference_channel: ReferenceChannel = None,
    seed: Seed = 0,
    scheduler: Scheduler = None,
) -> None:
    """Measure errors, misses, wrong acts and speed over methods, noises and ratios.

    \b
    Examples:
      stentor evaluate site.stentor test/ --noise drill.wav --method auto --method vts -o report/
      stentor evaluate site.stentor test/ --talk canteen.flac --grammar commands.txt -o report/
      stentor evaluate site.stentor test/ --grammar commands.txt --near-misses
      stentor evaluate better.stentor shift.flac --grammar commands.txt --against site.stentor
    """
    from stentor._evaluation import table
    from stentor._executors import cluster

    if snrs_db and not noise:
        raise stentor.OptionError("a ratio needs a noise; add --noise AUDIO")
    with cluster(scheduler) as executor, progress_bars() as progress:
        evaluations = stentor.evaluate(
            stentor.load(model),
            data,
            methods=methods or "auto",
            noise=noise or (),
            snrs_db=snrs_db or (0, 5, 10, 15),
            background=background,
            talk=talk or (),
            near_misses=near_misses,
            grammar=grammar,
            lm=lm,
            lexicon=lexicon,
            language=language,
            reject=reject,
            sensitivity=sensitivity,
            phrase_sensitivity=sensitivities(phrase_sensitivity),
            context=context,
            lm_weight=lm_weight,
            word_penalty=word_penalty,
            min_confidence=min_confidence,
            skip=skip_words(skip),
            max_pause=max_pause,
            open_pause=open_pause,
            closing_pause=closing_pause,
            wake=wake,
            wake_seconds=wake_seconds,
            always=always,
            alternatives=alternatives,
            channel=channel,
            reference_channel=reference_channel,
            labels=labels,
            against=stentor.load(against) if against else None,
            output=output,
            seed=seed,
            executor=executor,
            progress=progress,
        )
    if as_json:
        print(*(json.dumps(asdict(one)) for one in evaluations), sep="\n")
    else:
        rows = [list(map(printable, row)) for row in table.rows(evaluations)]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        for row in rows:
            print(*map(str.ljust, row[:2], widths), *map(str.rjust, row[2:], widths[2:]), sep="  ")
        kinds = {
            "Said → heard": [one.confusions for one in evaluations],
            "Wrong acts": [one.wrong_act_confusions for one in evaluations],
            "Left out → heard": [one.near_miss_confusions for one in evaluations],
        }
        for title, lists in kinds.items():
            if found := table.confusions(lists, 5):
                pairs = ", ".join(f"{a} → {b} {count}×" for a, b, count in found)
                print(f"\n{title}:", printable(pairs))
        for line in table.comparisons(evaluations, str(against)):
            print("\n" * (line[0] != " ") + printable(line))
    if output:
        plot = f", {output / 'trade-off.svg'}" if talk and reject else ""
        log(f"Wrote {output / 'report.html'}{plot} and {output / 'results.json'}.")


def mix(
    speech: Annotated[Path, Argument(metavar="SPEECH", help="A recording of speech.")],
    noise: Annotated[Path, Argument(metavar="NOISE", help="Repeated if it is too short.")],
    snr_db: Annotated[float, Option("--snr", metavar="DB", help="Speech over noise.")],
    output: Annotated[Path, Option("--output", "-o", metavar="AUDIO", help="The file to write.")],
    pad: Annotated[
        float, Option(min=0, max=600, metavar="S", help="Noise alone, before and after.")
    ] = 0,
    seed: Seed = 0,
) -> None:
    """Add noise to speech, at a ratio to its active level (ITU-T P.56).

    \b
    Example:
      stentor mix take.wav drill.wav --snr 5 -o noisy.wav
    """
    import numpy as np

    from stentor._io.audio import read_audio, write_audio
    from stentor._signal.mixing import Noise, check_ratio, mix

    check_ratio(snr_db)
    check_not_input(output, speech, noise)
    (samples, rate), sound = read_audio(speech), Noise(noise)
    with naming(speech, AudioError):
        mixed = mix(samples, rate, sound, snr_db, pad, np.random.default_rng(seed))
    write_audio(output, mixed, rate)
    log(f"Wrote {output}.")
