"""`stentor train-general`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import stentor
from stentor._cli.console import log, logged_progress
from stentor._cli.options import Output, Scheduler, Seed, check_output


def train_general(
    data: Annotated[
        list[Path],
        Argument(metavar="DATA...", help="Read speech: LibriSpeech's layout, or any of `train`'s."),
    ],
    output: Output,
    lexicon: Annotated[Path, Option(metavar="DIC", help="Pronunciations, in CMUdict's format.")],
    work: Annotated[
        Path, Option(metavar="DIR", help="For checkpoints. Give it again to go on from them.")
    ],
    noise_library: Annotated[
        list[Path] | None, Option(metavar="AUDIO", help="Noises. May be repeated, as may the next.")
    ] = None,
    music: Annotated[list[Path] | None, Option(metavar="AUDIO", help="Music.")] = None,
    background: Annotated[
        list[Path] | None, Option(metavar="AUDIO", help="Talk in any language, for babble.")
    ] = None,
    rooms: Annotated[list[Path] | None, Option(metavar="AUDIO", help="Impulse responses.")] = None,
    epochs: Annotated[
        float | None,
        Option(min=0, max=1e4, metavar="X", help="Passes of the network over it. Default: 9."),
    ] = None,
    rate: Annotated[
        int | None, Option(min=1, metavar="HZ", help="Default: the clips', up to 16000.")
    ] = None,
    hold_aside: Annotated[
        Path | None,
        Option(metavar="FILE", help="Speakers not to learn from, one a line. Default: 1 in 25."),
    ] = None,
    seed: Seed = 0,
    scheduler: Scheduler = None,
) -> None:
    """Learn a language from hours of read speech, for commands that are typed.

    \b
    Example:
      stentor train-general LibriSpeech/ --lexicon cmudict.dict --work work/ -o english.stentor
    """
    from stentor._executors import cluster
    from stentor._io.corpus import read_corpus
    from stentor._model.lexicon import read_lexicon
    from stentor._training.general import recipe
    from stentor._training.general.surroundings import read_surroundings
    from stentor._training.takes import choose_rate

    sounds = (own for kind in (noise_library, music, background, rooms) for own in kind or ())
    check_output(output, *data, lexicon, hold_aside, *sounds)
    clips = [clip for corpus in data for clip in read_corpus(corpus)]
    settings = recipe.general_settings(rate or choose_rate(clips))
    held = recipe.read_speakers(hold_aside, clips) if hold_aside else frozenset()
    surroundings = read_surroundings(
        settings.rate,
        noises=noise_library or (),
        music=music or (),
        talk=background or (),
        rooms=rooms or (),
    )
    with cluster(scheduler) as executor, logged_progress() as progress:
        parameters, report = recipe.train_general(
            recipe.GeneralRecipe(
                clips=clips,
                lexicon=read_lexicon(lexicon),
                settings=settings,
                surroundings=surroundings,
                work=work,
                spells=True,
                epochs=recipe.EPOCHS if epochs is None else epochs,
                seed=seed,
                executor=executor,
                progress=progress,
                held_speakers=held,
            )
        )
    stentor.Model(parameters).save(output)
    log("\n".join([f"Wrote {output}.", *report]))
