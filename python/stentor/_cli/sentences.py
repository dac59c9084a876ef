"""`stentor add-words`, `stentor lm` and `stentor rover`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import stentor
from stentor._cli.console import log, printable
from stentor._cli.options import Language, ModelFile, Output, check_not_input, check_output


def add_words(
    model: ModelFile,
    lexicon: Annotated[
        Path, Argument(metavar="DIC", help="Lines such as `stop S T AA P`, or a folder of takes.")
    ],
    output: Output,
    language: Language = None,
) -> None:
    """Add words to a model of phones, by their pronunciation or from a few takes.

    \b
    Examples:
      stentor add-words phones.stentor more.dic -o more.stentor
      stentor add-words builtin:english takes/ -o more.stentor
    """
    check_output(output, lexicon)
    extended = stentor.load(model).add_words(lexicon, language=language)
    extended.save(output)
    words = extended._parameters.all_words if lexicon.is_dir() else extended.words
    log(f"Wrote {output}: {len(words)} word{'s' * (len(words) != 1)}.")


def lm(
    text: Annotated[Path, Argument(metavar="TEXT", help="One sentence a line.")],
    output: Annotated[
        Path, Option("--output", "-o", metavar="ARPA", help="The file to write; .gz packs it.")
    ],
    order: Annotated[int, Option(metavar="N", help="The longest n-gram.")] = 3,
    classes: Annotated[
        Path | None, Option(metavar="FILE", help="Lines such as `[digit] one two three`.")
    ] = None,
) -> None:
    """Build a language model from example sentences.

    \b
    Example:
      stentor lm sentences.txt --classes classes.txt -o sentences.arpa
    """
    check_not_input(output, text, classes)
    stentor.build_lm(text, output, order=order, classes=classes)
    log(f"Wrote {output}.")


def rover(
    files: Annotated[list[Path], Argument(metavar="CTM...", help="The best recogniser's first.")],
) -> None:
    """Combine the CTM files of any recognisers by vote, and print the result as CTM.

    \b
    Example:
      stentor rover ours.ctm theirs.ctm third.ctm > voted.ctm
    """
    from stentor._io.ctm import rover

    if len(files) < 2:
        raise stentor.OptionError("a vote needs two files or more, and gains from three")
    for entry in list(rover(files)):
        print(printable(entry))
