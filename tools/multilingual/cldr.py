"""Unicode CLDR's rules for spelling numbers out, in the form that the engine takes."""

from __future__ import annotations

import re
from importlib.resources import files
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

_FOLDER = Path(str(files("unicode_rbnf"))) / "rbnf"
_LARGEST = 10**9
_TOKEN = re.compile(r"(←[^←]*←←?|→→→|→[^→]*→|=[^=]*=|\$\(.*?\)\$)")
_KINDS = {"←": "q", "→": "r", "=": "n"}
_NOT_SPOKEN = re.compile("year|days|verbose|financial|prefixpart|latn")

Part = dict[str, list[Any]]
_Sets = dict[str, list[tuple[str, int, str]]]  # each rule's value, radix and text


def tags() -> list[str]:
    return sorted(path.stem for path in _FOLDER.glob("*.xml") if path.stem != "root")


def number_rules(tag: str) -> dict[str, Any] | None:
    """None if it has no cardinal numbers."""
    sets = {} if "_" not in tag else _read(tag.partition("_")[0])
    sets |= _read(tag)
    forms = [n for n in sets if re.match("%spellout-(numb|card)", n) and not _NOT_SPOKEN.search(n)]
    forms.sort(key=lambda name: name != "%spellout-numbering")
    names, rules = [*forms], []
    for name in names:  # which grows by those that are referred to
        rules.append(_rules(name, sets, names))
    signs = {
        value: [text for name in forms for own, _, text in sets[name] if own == value]
        for value in ("-x", "x.x", "x,x")
    }
    if not forms:
        return None
    return {
        "sets": rules,
        "forms": [*range(len(forms))],
        "minus": _words_of(signs["-x"]),
        "point": _words_of(signs["x.x"] + signs["x,x"]),
    }


def _read(tag: str) -> _Sets:
    def name(own: ElementTree.Element) -> str:
        return "%" * (1 + (own.get("access") == "private")) + own.attrib["type"]

    def rule(own: ElementTree.Element) -> tuple[str, int, str]:
        text = (own.text or "").removesuffix(";").removeprefix("'").replace("\xad", " ")
        return own.attrib["value"], int(own.get("radix", "10").replace(",", "")), text

    sets = ElementTree.parse(_FOLDER / f"{tag}.xml").iter("ruleset")
    return {name(own): [*map(rule, own.iter("rbnfrule"))] for own in sets}


def _rules(name: str, sets: _Sets, names: list[str]) -> list[list[Any]]:
    rules: list[list[Any]] = []
    for value, radix, text in sets[name]:
        if not value.isdigit() or (base := int(value)) >= _LARGEST:
            continue
        divisor = 1
        while divisor * radix <= base:
            divisor *= radix
        bare = re.sub(r"\[.*?\]", "", text)
        # Written out, since it may end the word before it: "cent" and "s".
        bare = re.sub(r"→(%[\w%-]+)→", lambda own: _of_zero(own, sets), bare)
        round_parts = _parts(bare, name, sets, names)
        # So "→→" never has to say zero: CLDR then takes the rule before.
        if base % divisor and "→" in bare and rules:
            round_parts = rules[-1][2]
        rules.append(
            [base, divisor, round_parts, _parts(re.sub(r"[\[\]]", "", text), name, sets, names)]
        )
    return rules


def _of_zero(found: re.Match[str], sets: _Sets) -> str:
    texts = (text for value, _, text in sets.get(found[1], ()) if value == "0")
    return next((own for own in texts if not _TOKEN.search(own)), found[0])


def _parts(text: str, name: str, sets: _Sets, names: list[str]) -> list[Part]:
    """None at all if it falls back on digits."""
    parts: list[Part] = []
    for token in filter(None, _TOKEN.split(text)):
        if token[0] in _KINDS:
            if (other := token.strip("←→=") or name) not in sets:
                return []
            names += [other] * (other not in names)
            parts.append({_KINDS[token[0]]: [names.index(other)]})
            continue
        texts = re.findall(r"\{(.*?)\}", token) if token.startswith("$(") else [token]
        before = parts.pop()["t"] if parts and "t" in parts[-1] else [""]
        parts.append({"t": sorted({first + own for first in before for own in texts})})
    return parts or [{"t": [""]}]


def _words_of(texts: list[str]) -> list[str]:
    """What they say beside the number's own parts."""
    plain = (_TOKEN.sub("", text).strip() for text in texts if "[" not in text)
    return sorted({own for own in plain if any(map(str.isalpha, own))})
