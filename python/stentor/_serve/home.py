"""From a home to the recogniser of its commands."""

from __future__ import annotations

from functools import cache
from pathlib import Path
from typing import Any

from stentor._errors import GrammarError, OptionError
from stentor._home.files import sentence_file
from stentor._home.home import Home
from stentor._home.sentences import home_grammar
from stentor._io.text import read_text
from stentor._runtime.compiled import CompiledModel
from stentor._runtime.grammars import GrammarText, is_sentence_file


def home_options(
    model: CompiledModel,
    home: Home,
    language: str,
    lexicon: Path | None,
    sentences: Path | None,
    shopping_list: Path | None,
) -> dict[str, Any]:
    """`Recognizer`'s grammar, lists and skip words."""
    words = model._lexicon(lexicon)[0]
    if model._espeak:
        names = (name for entity in home.entities for name in entity.names)
        model._espeak.expect(*names, *home.areas, *home.floors)

    @cache
    def can_say(word: str) -> bool:
        return bool(words.pronounce([word])[0])

    if model._parameters.phones is None:
        raise OptionError("a home needs a model of typed commands, such as builtin:english")
    own = items = None
    if sentences:
        if not is_sentence_file(sentences, text := read_text(sentences, GrammarError)):
            raise OptionError(
                f"{sentences}: beside a home, give sentences in Home Assistant's YAML"
            )
        own = sentences, sentence_file(sentences, text)
    if shopping_list:
        lines = read_text(shopping_list, GrammarError).splitlines()
        items = [item for line in lines if (item := line.strip()) and item[0] != "#"]
    grammar = home_grammar(home, language, can_say, own, items)
    rules = GrammarText("the home's grammar", "\n".join(grammar.rules))
    return {"grammar": rules, "lists": grammar.lists, "skip": grammar.skip}
