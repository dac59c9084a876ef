"""Files of sentences in Home Assistant's syntax, as grammars."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any

import home_assistant_intents
import yaml
from hassil.errors import HassilError
from hassil.intents import IntentData, Intents
from hassil.parse_expression import ParseExpressionError
from hassil.parser import ParseError

from stentor._errors import GrammarError, StentorWarning
from stentor._home.templates import Translator, Unspeakable, tag

TEMPLATE_FAULTS = (ParseError, ParseExpressionError, HassilError, AssertionError, ValueError)
_HOME_LISTS = ("name", "area", "floor")


def parsed_yaml(path: Path, text: str) -> dict[str, Any]:
    """Every value stays text: YAML would make `on`, `no` and `7:30` into other things."""
    try:
        content = yaml.load(text, yaml.BaseLoader)
    except (yaml.YAMLError, RecursionError) as error:
        mark, problem = getattr(error, "problem_mark", None), getattr(error, "problem", error)
        place = f"line {mark.line + 1}: " if mark else ""
        raise GrammarError(f"{path}: {place}is not YAML ({problem}); correct it") from None
    if not isinstance(content, dict):
        raise GrammarError(f"{path}: has no keys, such as `intents:` or `entities:`; add them")
    return content


@cache
def built_in(language: str) -> dict[str, Any]:
    """Home Assistant's full set. Users' sentences may use its rules and lists."""
    for code in (language.replace("_", "-"), language.replace("_", "-").partition("-")[0]):
        if code in home_assistant_intents.get_languages():
            return home_assistant_intents.get_intents(code) or {}
    return {}


def sentence_file(path: Path, text: str) -> Intents:
    own = parsed_yaml(path, text)
    shared = built_in(language := str(own.get("language") or "en"))
    try:
        for key in ("lists", "expansion_rules"):
            own[key] = shared.get(key, {}) | (own.get(key) or {})
        intents = Intents.from_dict(own | {"language": language})
        for _, block in blocks_of(intents):
            if not (isinstance(block.sentence_texts, list) and block.sentences):
                raise KeyError("sentences")
    except TEMPLATE_FAULTS as error:
        raise GrammarError(f"{path}: a template or list is faulty ({error}); correct it") from None
    except (AttributeError, KeyError, TypeError):
        raise GrammarError(
            f"{path}: is no file of sentences; under `intents:`, give each intent `data:`, a list "
            "whose items have a list of `sentences:`"
        ) from None
    return intents


def blocks_of(intents: Intents) -> Iterator[tuple[str, IntentData]]:
    return ((name, block) for name, intent in intents.intents.items() for block in intent.data)


def translator_of(intents: Intents, block: IntentData) -> Translator:
    rules = intents.expansion_rules | block.expansion_rules
    return Translator(rules, intents.slot_lists | block.slot_lists)


def rule(number: int, spoken: str, intent: str, slots: dict[str, Any]) -> str:
    fixed = (tag(str(key), str(value)) for key, value in slots.items() if value != "")
    return f"public <sentence{number}> = ({spoken}) {tag('intent', intent)}{''.join(fixed)};"


def as_jsgf(path: Path, text: str) -> str:
    """Each rule stands on its template's line, so that a fault is told with that."""
    intents, lines, count = sentence_file(path, text), [""] * (text.count("\n") + 1), 0
    for name, block in blocks_of(intents):
        translator = translator_of(intents, block)
        translator.given = {own: own for own in _HOME_LISTS if own not in translator.lists}
        for sentence in block.sentences:
            template = sentence.text or ""
            line = text.count("\n", 0, max(text.find(template), 0))
            try:
                spoken = translator.jsgf(sentence.expression)
            except Unspeakable as why:
                left_out(f"{path}: line {line + 1}", template, why)
            else:
                lines[line] += rule(count := count + 1, spoken, name, block.slots)
    if not count:
        raise GrammarError(f"{path}: has no sentence that can be heard; add one")
    return "\n".join(lines)


def left_out(place: object, template: str, why: object) -> None:
    warnings.warn(f"{place}: {template!r:.100} is left out: {why}", StentorWarning, stacklevel=1)
