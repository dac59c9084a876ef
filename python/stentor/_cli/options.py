"""Arguments and options that several subcommands share."""

from contextlib import suppress
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from stentor._errors import ModelError, OptionError
from stentor._methods import METHODS

ModelFile = Annotated[
    Path,
    Argument(
        metavar="MODEL",
        help="A .stentor file, or builtin:english, :english-large, :multilingual or :commands.",
    ),
]
Output = Annotated[Path, Option("--output", "-o", metavar="MODEL", help="The model to write.")]
Seed = Annotated[int, Option(min=0, help="The same seed gives the same result.")]
Method = Annotated[str, Option(metavar="NAME", help=f"One of {', '.join(METHODS)}.")]
Json = Annotated[bool, Option("--json", help="Print one line of JSON for each result.")]
Reject = Annotated[bool, Option(help="Give no text for other speech and for noise.")]
Sensitivity = Annotated[
    float, Option(min=0, max=1, metavar="X", help="Higher misses fewer commands, and accepts more.")
]
PhraseSensitivity = Annotated[
    list[str] | None,
    Option(metavar="PHRASE=X", help="One phrase's own sensitivity. May be repeated."),
]
MinConfidence = Annotated[
    float, Option(min=0, max=1, metavar="P", help="Turn down what has less confidence.")
]
Skip = Annotated[
    list[str] | None,
    Option(
        metavar="WORDS",
        help="Words to pass over in a command, with commas between, or `none`. "
        "Default: please, um and their like.",
    ),
]
MaxPause = Annotated[
    float | None,
    Option(min=0, max=30, metavar="S", help="The pause that ends half a sentence. Default: 1."),
]
OpenPause = Annotated[
    float | None,
    Option(min=0, max=30, metavar="S", help="That after one which could go on. Default: 0.35."),
]
ClosingPause = Annotated[
    float | None,
    Option(min=0, max=30, metavar="S", help="That after one which cannot. Default: 0.12 or less."),
]
Wake = Annotated[
    list[str] | None,
    Option(metavar="PHRASE", help="A command counts only after this phrase. May be repeated."),
]
WakeSeconds = Annotated[
    float | None,
    Option(min=0.1, max=3600, metavar="S", help="It must begin so soon after. Default: 5."),
]
Always = Annotated[
    list[str] | None,
    Option(metavar="PHRASE", help="A command that needs no wake phrase. May be repeated."),
]
Alternatives = Annotated[
    int, Option(min=0, max=100, metavar="N", help="Give the next likeliest sentences in the JSON.")
]
Talker = Annotated[
    bool, Option("--talker", help="In decomposition, recognise a second, quieter talker too.")
]
Grammar = Annotated[
    Path | None,
    Option(metavar="FILE", help="JSGF, or one phrase a line. Default: any sequence of words."),
]
Context = Annotated[
    str | None, Option(metavar="NAME", help="Hear this context of the grammar alone.")
]
Lexicon = Annotated[
    Path | None, Option(metavar="FILE", help="Pronunciations that override the model's.")
]
Language = Annotated[
    str | None,
    Option(metavar="CODE", help="That of the grammar, such as de, with builtin:multilingual."),
]
Large = Annotated[
    bool,
    Option(
        "--large",
        help="Add a second pass, from `stentor download multilingual`.",
    ),
]
Lm = Annotated[
    Path | None, Option("--lm", metavar="ARPA", help="A language model, in place of a grammar.")
]
LmWeight = Annotated[
    float | None, Option(metavar="X", help="On the language model. Default: suits the method.")
]
WordPenalty = Annotated[
    float | None,
    Option(metavar="NATS", help="Higher hears fewer words. Default: suits the method."),
]
Scheduler = Annotated[
    str | None, Option(metavar="ADDRESS", help="A Dask scheduler to spread the work over.")
]


def sensitivities(given: list[str] | None) -> dict[str, float]:
    """From each `PHRASE=X`."""
    found = {}
    for one in given or ():
        phrase, sign, number = one.rpartition("=")
        try:
            found[phrase] = float(number if sign else "")
        except ValueError:
            raise OptionError(f'{one!r}: write it as --phrase-sensitivity "stop=0.8"') from None
    return found


def skip_words(given: list[str] | None) -> list[str] | None:
    """None stands for the usual ones."""
    if not given:
        return None
    phrases = (phrase.strip() for one in given for phrase in one.split(","))
    return [phrase for phrase in phrases if phrase.lower() not in ("", "none")]


def check_output(path: Path, *inputs: Path | str | None) -> None:
    """For a model. It fails before the work that would be lost, not after it."""
    from stentor._io.audio import AUDIO_SUFFIXES

    if path.is_dir() or not path.parent.is_dir():
        raise ModelError(f"{path}: cannot write a model there; name a file in a folder that exists")
    if not (path.is_file() and path.stat().st_size) or _is_model(path):
        return
    # A table may list it, or it is another take of the same site.
    if path.suffix.lower() in AUDIO_SUFFIXES:
        raise OptionError(f"{path}: is a recording, which would be lost; write to another name")
    check_not_input(path, *inputs)


def check_not_input(output: Path, *inputs: Path | str | None) -> None:
    """Under any name, or in a folder that is one."""
    for own in map(Path, filter(None, inputs)):
        with suppress(OSError):
            if output.is_file() and (
                output.samefile(own) or output.resolve().is_relative_to(own.resolve())
            ):
                raise OptionError(
                    f"{output}: is an input, which would be lost; write to another name"
                )


def _is_model(path: Path) -> bool:
    with suppress(OSError), path.open("rb") as file:
        return b'{"stentor":' in file.read(64)
    return False
