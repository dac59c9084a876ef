"""The grammar of a home: Home Assistant's own sentences, for the devices that can obey them."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import home_assistant_intents
from hassil import expression as parsed
from hassil.intents import IntentData, Intents
from hassil.parse_expression import parse_sentence

from stentor._errors import OptionError
from stentor._home.files import (
    TEMPLATE_FAULTS,
    blocks_of,
    built_in,
    left_out,
    rule,
    translator_of,
)
from stentor._home.home import Entity, Home
from stentor._home.templates import Translator, Unspeakable

# What the lean set lacks, by the full one's names for its groups of sentences.
_FROM_FULL_SET = {
    "HassCancelAllTimers": ["default"],
    "HassClimateSetTemperature": ["area_temperature", "name_temperature", "temperature_only"],
    "HassGetWeather": ["name_only"],
    "HassLightSet": ["area_color", "name_color"],
    "HassMediaNext": ["name_only"],
    "HassMediaPause": ["name_only"],
    "HassMediaPrevious": ["name_only"],
    "HassMediaUnpause": ["name_only"],
    "HassSetVolume": ["name_only"],
    "HassShoppingListAddItem": ["item_only"],
    "HassStartTimer": ["hours_minutes", "minutes_seconds"],
    "HassTurnOn": ["name_scene", "name_script"],
}
# An intent's domain, where its sentences need not name a device, and the ability that it takes.
NEEDS: dict[str, tuple[str | None, str | None]] = {
    "HassClimateGetTemperature": ("climate", None),
    "HassClimateSetFanMode": ("climate", "fan_mode"),
    "HassClimateSetTemperature": ("climate", "temperature"),
    "HassFanSetSpeed": ("fan", "speed"),
    "HassMediaNext": ("media_player", "next"),
    "HassMediaPause": ("media_player", "pause"),
    "HassMediaPlayerMute": ("media_player", "mute"),
    "HassMediaPlayerUnmute": ("media_player", "mute"),
    "HassMediaPrevious": ("media_player", "previous"),
    "HassMediaUnpause": ("media_player", "pause"),
    "HassSetPosition": (None, "position"),
    "HassSetVolume": ("media_player", "volume"),
    "HassSetVolumeRelative": ("media_player", "volume"),
    "HassTurnOff": (None, "off"),
    "HassTurnOn": (None, "on"),
}
_ITEMS = "shopping_list_item"
_HESITATIONS = ["thanks", "thank you", "um", "uh", "er", "erm", "hmm"]
_GROCERIES = """apples, bacon, bananas, batteries, beer, bread, broccoli, butter, carrots, cereal,
    cheese, chicken, chocolate, coffee, cucumbers, dish soap, eggs, fish, flour, garlic, honey,
    ketchup, laundry detergent, lemons, lettuce, milk, mushrooms, olive oil, onions, orange juice,
    oranges, paper towels, pasta, peanut butter, pepper, potatoes, rice, salt, shampoo, soap, sugar,
    tea, toilet paper, tomatoes, toothpaste, trash bags, wine, yogurt"""


@dataclass
class HomeGrammar:
    skip: list[str] | None
    rules: list[str] = field(default_factory=list)
    lists: dict[str, tuple[str, ...]] = field(default_factory=dict)

    def listing(self, kind: str, names: Iterable[str]) -> str:
        """The list's name in the grammar. Equal lists are one."""
        own = tuple(dict.fromkeys(names))
        equal = (name for name, other in self.lists.items() if other == own)
        name = next(equal, f"{kind}{len(self.lists)}")
        self.lists[name] = own
        return name


def home_grammar(
    home: Home,
    language: str,
    can_say: Callable[[str], bool],
    own: tuple[Path, Intents] | None = None,
    shopping_list: Sequence[str] | None = None,
) -> HomeGrammar:
    """`own` is a user's file of sentences, which is heard too."""
    intents = _built_in_sentences(language)
    is_english = intents.language == "en"
    grammar = HomeGrammar([*intents.skip_words, *_HESITATIONS] if is_english else None)
    if shopping_list is None:
        shopping_list = re.split(r",\s+", _GROCERIES) if is_english else []
    items = shopping_list if home.has_shopping_list else []
    entity_names = (name for entity in home.entities for name in entity.names)
    sayable = _sayable([*entity_names, *home.areas, *home.floors, *items], can_say)

    def translator(source: Intents, intent: str, block: IntentData) -> Translator | None:
        """None if no device can obey."""
        devices, found = _devices(home, intent, block), translator_of(source, block)
        named = home.entities if devices is None else devices
        names = [name for entity in named for name in entity.names]
        given = {"name": names, "area": home.areas, "floor": home.floors, _ITEMS: items}
        heard = {kind: [own for own in every if own in sayable] for kind, every in given.items()}
        found.given = {kind: grammar.listing(kind, own) for kind, own in heard.items() if own}
        found.can_say = can_say
        return None if devices == [] else found

    # The user's come first, as in Home Assistant.
    for template in home.triggers:
        try:
            spoken = Translator({}, {}, {}, can_say).jsgf(parse_sentence(template).expression)
            grammar.rules.append(rule(len(grammar.rules), spoken, "trigger", {}))
        except (Unspeakable, *TEMPLATE_FAULTS) as why:
            left_out("a sentence trigger", template, str(why).replace("no list is", "it has"))
    for path, source in [*([own] if own else []), (None, intents)]:
        for intent, block in blocks_of(source):
            if not (found := translator(source, intent, block)):
                continue
            for sentence in block.sentences:
                try:
                    said = sentence.expression if path else _never_bare(sentence.expression)
                    spoken = found.jsgf(said)
                    grammar.rules.append(rule(len(grammar.rules), spoken, intent, block.slots))
                except Unspeakable as why:
                    if path:
                        left_out(path, sentence.text or "", why)
    return grammar


def as_named(text: str, slots: dict[str, str]) -> str:
    """A result's text, with the signs that Home Assistant needs to find each name and unit."""
    text = re.sub(r"(?<=\d) (?=[%°])", "", text)
    for slot in ("name", "area", "floor", "item"):
        if words := re.findall(r"[^\W_]+", name := slots.get(slot, "")):
            loose = r"(?<!\S)[^\w\s]*" + r"[\W_]*".join(map(re.escape, words)) + r"[^\w\s]*(?!\S)"
            text = re.sub(loose, name.replace("\\", r"\\"), text, count=1, flags=re.IGNORECASE)
    return text


def _built_in_sentences(language: str) -> Intents:
    code = re.split(r"[-_]", language.lower())[0]
    if code not in (known := home_assistant_intents.get_speech_to_phrase_languages()):
        raise OptionError(f"{language}: a home has sentences in {', '.join(known)}; choose one")
    lean, full = home_assistant_intents.get_speech_to_phrase_intents(code) or {}, built_in(code)
    intents = {name: {"data": [*own["data"]]} for name, own in lean["intents"].items()}
    for name, groups in _FROM_FULL_SET.items():
        blocks = intents.setdefault(name, {"data": []})["data"]
        lacking = {*groups} - {*map(_group, blocks)}
        offered = full["intents"].get(name, {"data": []})["data"]
        blocks += [own for own in offered if _group(own) in lacking]
    shared = {key: full[key] | lean[key] for key in ("lists", "expansion_rules")}
    return Intents.from_dict(lean | shared | {"intents": intents})


def _group(block: dict[str, Any]) -> str:
    return str(block.get("metadata", {}).get("slot_combination"))


def _sayable(names: Iterable[str], can_say: Callable[[str], bool]) -> set[str]:
    found = set()
    for name in dict.fromkeys(names):
        words = [own for own in name.split() if any(map(str.isalnum, own))]
        if words and all(map(can_say, words)):
            found.add(name)
        else:
            left_out("a name", name, "the model cannot spell it; give it an alias, or a --lexicon")
    return found


def _devices(home: Home, intent: str, block: IntentData) -> list[Entity] | None:
    """Those that can obey these sentences; None if it takes none."""
    domain, ability = NEEDS.get(intent, (None, None))
    if intent == "HassLightSet":
        is_color = "color" in (block.metadata or {}).get("slot_combination", "")
        domain, ability = "light", "color" if is_color else "brightness"
    wanted, unwanted = block.requires_context, block.excludes_context
    domains = _many(wanted.get("domain") or block.slots.get("domain") or domain)
    if not (domains or ability or unwanted):
        return None
    classes = _many(wanted.get("device_class"))
    return [
        own
        for own in home.entities
        if own.domain in (domains or [own.domain])
        and own.domain not in _many(unwanted.get("domain"))
        and own.device_class in (classes or [own.device_class])
        and ability not in own.lacks
    ]


def _many(value: object) -> list[object]:
    return value if isinstance(value, list) else [value] if value else []


def _never_bare(template: parsed.Expression) -> parsed.Expression:
    """`[run] [<the>] {name} [script]` would act whenever the name is mentioned."""
    if not isinstance(template, parsed.Sequence):
        return template
    items = template.items

    def is_optional(item: parsed.Expression) -> bool:
        return isinstance(item, parsed.Alternative) and item.is_optional

    needed = [own for own in items if not (is_optional(own) or _is_blank(own))]
    if len(needed) != 1 or not isinstance(needed[0], parsed.ListReference):
        return template

    def with_one_said() -> Iterator[parsed.Expression]:
        for at, item in enumerate(items):
            if isinstance(item, parsed.Alternative):
                said = [own for own in item.items if not _is_blank(own, rules=["the"])]
                if said:
                    yield parsed.Sequence([*items[:at], parsed.Alternative(said), *items[at + 1 :]])

    return parsed.Alternative([*with_one_said()] or [template])


def _is_blank(item: parsed.Expression, rules: Sequence[str] = ()) -> bool:
    if isinstance(item, parsed.Group):
        return all(_is_blank(own, rules) for own in item.items)
    if isinstance(item, parsed.RuleReference):
        return item.rule_name in rules
    return isinstance(item, parsed.TextChunk) and not item.text.strip()
