"""The commands that make a model, or a new one from another."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import stentor
from stentor._cli.console import log, progress_bars
from stentor._cli.options import (
    Grammar,
    Language,
    Large,
    Lexicon,
    ModelFile,
    Output,
    Scheduler,
    Seed,
    check_output,
)


def train(
    data: Annotated[
        Path,
        Argument(
            metavar="DATA",
            help="A folder with one subfolder for each transcript, or a table of audio and text.",
        ),
    ],
    output: Output,
    noise: Annotated[
        list[Path] | None, Option(metavar="AUDIO", help="The site's noise alone. May be repeated.")
    ] = None,
    noise_library: Annotated[
        Path | None, Option(metavar="DIR", help="Other noises, for a site that cannot be sampled.")
    ] = None,
    background: Annotated[
        list[Path] | None, Option(metavar="AUDIO", help="Talk to ignore. May be repeated.")
    ] = None,
    large: Large = False,
    lexicon: Annotated[
        Path | None, Option(metavar="DIC", help="Pronunciations, to learn phones and not words.")
    ] = None,
    typed: Annotated[
        list[str] | None,
        Option(metavar="PHRASE", help="An English phrase without takes. May be repeated."),
    ] = None,
    methods: Annotated[
        list[str] | None,
        Option("--for", metavar="METHOD", help="A method to support, or all. May be repeated."),
    ] = None,
    clusters: Annotated[
        int | None, Option(metavar="N", help="Sets of multiset (5), and leaves of plt (8).")
    ] = None,
    cluster_by: Annotated[
        str, Option(metavar="WHAT", help="What plt's trees grow from: noisy speech, or noise.")
    ] = "speech",
    rate: Annotated[
        int | None, Option(min=1, metavar="HZ", help="Default: the clips', up to 16000.")
    ] = None,
    frame_ms: Annotated[float | None, Option(metavar="MS", help="Usually 25 or 32.")] = None,
    bands: Annotated[
        int | None, Option(min=1, metavar="N", help="Mel bands. Usually 32 or 24.")
    ] = None,
    cepstra: Annotated[
        int | None, Option(min=1, metavar="N", help="With c0. Usually 16 or 18.")
    ] = None,
    seed: Seed = 0,
    scheduler: Scheduler = None,
) -> None:
    """Learn commands from recordings.

    \b
    Examples:
      stentor train commands/ --noise workshop.wav -o workshop.stentor
      stentor train takes.tsv -o words.stentor
    """
    from stentor._executors import cluster

    check_output(output, data, noise_library, lexicon, *noise or (), *background or ())
    with cluster(scheduler) as executor, progress_bars() as progress:
        model = stentor.train(
            data,
            noise=noise or (),
            noise_library=noise_library,
            background=background or (),
            lexicon=lexicon,
            large=large,
            typed=typed or (),
            methods=methods or "auto",
            clusters=clusters,
            cluster_by=cluster_by,
            rate=rate,
            frame_ms=frame_ms,
            bands=bands,
            cepstra=cepstra,
            seed=seed,
            executor=executor,
            progress=progress,
        )
    model.save(output)
    log(f"Wrote {output}: {len(model.words)} words at {model.rate} Hz.")
    log(model.report)


def add_noise(
    model: ModelFile,
    output: Output,
    audio: Annotated[
        list[Path] | None, Argument(metavar="AUDIO...", help="The site's noise alone.")
    ] = None,
    learn: Annotated[
        bool, Option("--learn", help="Train the networks on it too, for a few minutes.")
    ] = False,
    sources: Annotated[
        list[str] | None,
        Option("--source", metavar="NAME=AUDIO", help="A source on its own. May be repeated."),
    ] = None,
    noise_states: Annotated[
        int | None, Option(min=1, metavar="N", help="States of the flat noise HMM.")
    ] = None,
    layers: Annotated[int | None, Option(metavar="N", help="Of the tree. Default: 3.")] = None,
    durations: Annotated[
        list[float] | None,
        Option(
            "--duration", metavar="S", help="Mean segment of a layer; once for each, top first."
        ),
    ] = None,
    branching: Annotated[int | None, Option(metavar="N", help="States a node. Default: 5.")] = None,
    gaussians: Annotated[int | None, Option(metavar="N", help="Most a state. Default: 2.")] = None,
    full_covariance: Annotated[bool, Option(help="Segment with full covariances.")] = False,
    margin_frames: Annotated[
        int | None, Option(metavar="N", help="BIC's ε: the shortest segment.")
    ] = None,
    penalty: Annotated[float | None, Option(metavar="X", help="BIC's λ. Default: 1.")] = None,
    seed: Seed = 0,
) -> None:
    """Fit a model to a site, from a minute of its noise. No speech is needed.

    \b
    Examples:
      stentor add-noise words.stentor kitchen.wav -o kitchen.stentor
      stentor add-noise words.stentor --source pump=p.wav --source alarm=a.wav -o ward.stentor
    """
    named = dict(source.partition("=")[::2] for source in sources or ())
    check_output(output, *audio or (), *named.values())
    if not all(named.values()) or len(named) < len(sources or ()):
        raise stentor.OptionError("give each source once, as --source NAME=AUDIO")
    settings: dict[str, Any] = {
        "layers": layers,
        "durations": durations or None,
        "branching": branching,
        "gaussians": gaussians,
        "full_covariance": full_covariance,
        "margin_frames": margin_frames,
        "penalty": penalty,
    }
    tree = stentor.TreeSettings(**{k: value for k, value in settings.items() if value is not None})
    with progress_bars() as progress:
        fitted = stentor.load(model).add_noise(
            *audio or (),
            sources=named,
            noise_states=noise_states,
            tree=tree,
            learn=learn,
            seed=seed,
            progress=progress,
        )
    fitted.save(output)
    if fitted.report:
        log(fitted.report)
    log(f"Wrote {output}.")


def adapt(
    model: ModelFile,
    data: Annotated[Path, Argument(metavar="DATA", help="A few takes, laid out as for `train`.")],
    output: Output,
    transcribed: Annotated[
        bool, Option(help="Without transcripts, DATA is any folder of recordings, or one.")
    ] = True,
    grammar: Grammar = None,
    lexicon: Lexicon = None,
    language: Language = None,
    seed: Seed = 0,
) -> None:
    """Fit a model to a new voice or microphone, from a few quiet recordings or from reviewed clips.

    \b
    Examples:
      stentor adapt workshop.stentor anna/ -o anna.stentor
      stentor adapt workshop.stentor heard/ --grammar commands.txt -o better.stentor
    """
    check_output(output, data, grammar, lexicon)
    with progress_bars() as progress:
        fitted = stentor.load(model).adapt(
            data,
            transcribed=transcribed,
            grammar=grammar,
            lexicon=lexicon,
            language=language,
            seed=seed,
            progress=progress,
        )
    fitted.save(output)
    log(f"Wrote {output}.")
