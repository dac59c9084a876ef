"""A home: what has a name in it, and what each device can do."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NoReturn

from stentor._errors import GrammarError
from stentor._home.files import parsed_yaml
from stentor._io.text import listed, read_text


@dataclass(frozen=True)
class Entity:
    names: tuple[str, ...]
    domain: str
    lacks: frozenset[str] = frozenset()
    """What others of its domain can do, by the names in `sentences.NEEDS`."""
    device_class: str | None = None


@dataclass(frozen=True)
class Home:
    entities: tuple[Entity, ...]
    areas: tuple[str, ...]
    floors: tuple[str, ...] = ()
    triggers: tuple[str, ...] = ()
    """The templates of the user's automations."""
    has_shopping_list: bool = True


def read_home(path: Path) -> Home:
    content = parsed_yaml(path, read_text(path, GrammarError))

    def fail(fault: str) -> NoReturn:
        raise GrammarError(f"{path}: {fault}")

    def items(of: dict[str, Any], key: str) -> list[Any]:
        found = of.get(key) or []
        return found if isinstance(found, list) else [found]

    def names(given: Iterable[Any]) -> tuple[str, ...]:
        found: list[str] = []
        for own in given:
            if isinstance(own, dict) and "name" in own:
                found += names([own["name"], *items(own, "aliases")])
            elif isinstance(own, str):
                found.append(own.strip())
            else:
                fail(f"{own!r:.80} is no name; write the name alone, in quotes if it has a colon")
        return tuple(dict.fromkeys(filter(None, found)))

    if unknown := sorted({*content} - {"areas", "floors", "entities"}):
        fail(f"has {listed(unknown)}; a home has `entities`, `areas` and perhaps `floors`")
    entities, areas = [], items(content, "areas")
    for number, own in enumerate(items(content, "entities"), 1):
        if not (isinstance(own, dict) and own.get("name") and isinstance(own.get("domain"), str)):
            fail(f"entity {number} needs a `name` and a `domain`, such as light; add them")
        entities.append(Entity(names([own]), own["domain"].strip().lower()))
        areas += items(own, "area")
    return Home(tuple(entities), names(areas), names(items(content, "floors")))
