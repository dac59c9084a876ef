"""What eSpeak NG 1.51 gets wrong without a word: mended where that can be done, and else told."""

from __future__ import annotations

import re
import unicodedata

_VOWELS = "aeiouyæøœɐɑɒɔəɛεɜɤɨɪɯɵʉʊʌʏä"
# Plain stops are as soft in these as English b, d and g, beside aspirated ones.
_SOFT = {"p": "b", "t": "d", "k": "ɡ", "ts": "dz", "tɕ": "dʑ", "ʈʂ": "dʐ", "tʃ": "dʒ"}
_CHINESE = (
    (r"[\dɜ]", ""),  # tones; it prints the second as a vowel
    (r"ts\.", "ʈʂ"),
    (r"s\.", "ʂ"),
    (r"i\.", "ɚ"),
    ("i̪", "ɨ"),
    ("o-", "ɤ"),
    ("ər", "ɚ"),
    ("onɡ", "ʊ ŋ"),
    ("nɡ", "ŋ"),
    (r"\bi(?=[aɑɛou])", "j "),
    (r"\bu(?=[aɑeoə])", "w "),
    (r"\by(?=[aæɛə])", "ɥ "),
    (r"(?<!\S)(ts|tɕ|ʈʂ|tʃ|p|t|k)(?!\S)", lambda found: _SOFT[found[1]]),
    (r"(?<=\S)h\b", "ʰ"),
)
_MENDS = {
    "cmn": _CHINESE,
    "yue": _CHINESE,
    "de": ((r"\?\?", "ʊ ɐ"),),  # as in "kurz"
    "vi": ((r"[\dɜ]", ""),),
}
# Another way that many of its speakers have.
_VARIANTS = {
    "de": (rf"(?<=[{_VOWELS}ː] )[ɾr](?! [{_VOWELS}])", "ɐ"),
    "es": ("θ", "s"),
    "cmn": (r"(?<=[ʂʐʰ] )ɚ", "ɨ"),
}
# It reads no kanji, and numbers are written in them.
_KANJI = dict(
    zip(
        "〇零一二三四五六七八九十百千万億点",
        [
            "ぜろ",
            "れい",
            "いち",
            "に",
            "さん",
            "よん",
            "ご",
            "ろく",
            "なな",
            "はち",
            "きゅう",
            "じゅう",
            "ひゃく",
            "せん",
            "まん",
            "おく",
            "てん",
        ],
        strict=True,
    )
)
_WITHOUT_VOWELS = ("ar", "he")


def as_input(word: str, voice: str) -> list[str]:
    """The lines that it is to read for a word. One in capitals may be an acronym, or not."""
    word = re.sub(r"[\[\]\s\x00-\x1f]+", " ", unicodedata.normalize("NFC", word))
    if voice == "ja" and {*word} <= _KANJI.keys():
        word = "".join(map(_KANJI.__getitem__, word))
    if voice.startswith("cmn"):
        word = _in_pinyin(word)
    # Turkish and its kin have an i with a dot and one without, in both cases.
    dotted = word.replace("İ", "i")
    small = (dotted.replace("I", "ı") if voice in ("tr", "az") else dotted).lower()
    is_acronym = word.isupper() and word.isalpha() and 1 < len(word) <= 4
    return [small, "-".join(word)] if is_acronym else [small]


def mended(word: str, printed: str, voice: str) -> tuple[list[str], str | None]:
    """The ways to say a word, with spaces between their sounds, and any doubt about them."""
    language = voice.partition("-")[0]
    has_switched = bool(re.search(r"\([a-z-]+\)", printed))
    ipa = " ".join(re.sub(r"\([a-z-]+\)|[_ˈˌ]", " ", printed).split())
    for pattern, replacement in _MENDS.get(language, ()) if not has_switched else ():
        ipa = re.sub(pattern, replacement, ipa)
    doubt = None
    if has_switched and not _is_latin(word):
        doubt = "eSpeak cannot read its script here, so it will not be heard"
    elif "?" in ipa:
        doubt = "eSpeak has no letter for one of its sounds"
    elif language in _WITHOUT_VOWELS and _lacks_vowels(word):
        doubt = "it is written without vowels, which eSpeak guesses or leaves out"
    elif language == "th":
        doubt = "eSpeak reads Thai letter by letter, and often wrongly"
    # What is left of its own notation is no IPA.
    ipa = " ".join(re.sub(r"[\d?\[\]^\"`#.:-]", "", ipa).lower().split())
    variant = re.sub(*_VARIANTS.get(language, ("$", "")), ipa)
    return [own for own in dict.fromkeys([variant, ipa]) if own], doubt


def _in_pinyin(word: str) -> str:
    """A character may be read in several ways, and eSpeak knows few words that tell which."""
    try:
        from pypinyin import Style, lazy_pinyin
    except ImportError:
        return word
    return " ".join(lazy_pinyin(word, Style.TONE3, neutral_tone_with_five=True))


def _is_latin(word: str) -> bool:
    return all("LATIN" in unicodedata.name(own, "") for own in word if own.isalpha())


def _lacks_vowels(word: str) -> bool:
    return not _is_latin(word) and not any(map(unicodedata.combining, word))
