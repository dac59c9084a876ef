"""`stentor grammar`."""

import json
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import stentor
from stentor._cli.console import log
from stentor._cli.options import Language, Lexicon, ModelFile, Wake, check_not_input
from stentor._errors import GrammarError, naming


def grammar(
    model: ModelFile,
    path: Annotated[Path, Argument(metavar="GRAMMAR", help="JSGF, or one phrase a line.")],
    text: Annotated[str | None, Argument(metavar="[TEXT]", help="A sentence to parse.")] = None,
    samples: Annotated[
        int, Option(min=0, max=100_000, metavar="N", help="Sentences to list.")
    ] = 10,
    lexicon: Lexicon = None,
    language: Language = None,
    write_lexicon: Annotated[
        Path | None,
        Option(metavar="FILE", help="Keep all its pronunciations, for a device without eSpeak."),
    ] = None,
    wake: Wake = None,
) -> None:
    """Check a grammar against a model, and list its shortest sentences or parse one.

    It warns of commands that sound alike, and of a wake phrase that is too short or too common.
    A model that spells also shows how it reads numbers, and the pronunciations that it guessed.

    \b
    Examples:
      stentor grammar workshop.stentor commands.jsgf
      stentor grammar workshop.stentor commands.jsgf "lights on"
    """
    from stentor._io.files import write_whole
    from stentor._runtime.grammars import compile_grammar, read_grammar, warn_of
    from stentor._runtime.likeness import Likeness

    loaded = stentor.load(model)._speaking(language)
    (words, given), (source, imports) = loaded._lexicon(lexicon), read_grammar(path)
    if espeak := loaded._espeak:
        espeak.expect(source, *imports.values())
    compiled = compile_grammar(path, source, imports, words)
    for phrase in wake or ():
        words.wake_words(phrase)
    notes = (
        None if compiled.notes is None else compiled.notes + (espeak.lexicon() if espeak else "")
    )
    if write_lexicon:
        check_not_input(write_lexicon, model, path)
        write_whole(write_lexicon, f"{given or ''}\n{notes or ''}".lstrip().encode(), GrammarError)
    with naming(path, GrammarError):
        if text is None:
            likeness = Likeness(loaded._parameters, words, compiled)
            doubts = [own for phrase in wake or () for own in likeness.of_wake_phrase(phrase)]
            doubts += [*likeness.of_letters(), *likeness.of_commands()]
            warn_of(path, doubts)
            verdict = "compiles" if compiled.warnings or doubts else "is sound"
            if notes is None:
                log(f"{path} {verdict}, and the model knows all its words.")
            else:
                # With a comment for its first line, all of this is a lexicon.
                log(f"# {path} {verdict}.\n{notes}".rstrip())
            for sentence in compiled.samples(samples):
                print(sentence)
        elif meaning := json.loads(compiled.interpret(text)):
            print(json.dumps({"text": text} | meaning, ensure_ascii=False))
        else:
            raise GrammarError(f"{text!r} is not one of its sentences; leave it out to see some")
