"""The sounds of the English phones, and each language's numbers and skip words."""

from __future__ import annotations

import json
import shutil
from typing import Any

from multilingual import cldr
from stentor._errors import OptionError
from stentor._model.parameters import Locales, Parameters
from stentor._runtime.espeak import voices_of

# Each with its common allophones.
_SOUNDS = """AA ɑ a, AE æ, AH ə ʌ ɐ, AO ɔ ɒ, AW aʊ, AY aɪ, B b, CH tʃ, D d, DH ð, EH ɛ, ER ɚ ɜ,
EY eɪ e, F f, G ɡ, HH h, IH ɪ ɨ, IY i, JH dʒ, K k, L l, M m, N n, NG ŋ, OW oʊ o, OY ɔɪ, P p, R ɹ,
S s, SH ʃ, T t, TH θ, UH ɵ, UW u ʉ, V v, W w, Y j, Z z, ZH ʒ"""
# What may be passed over, and what never may.
_WORDS = {
    "ar": ("مِن فَضْلِك, شُكْرًا", "لا ما ليس لن لم"),
    "cs": ("prosím, děkuji, díky, ehm", "ne nikdy bez nic"),
    "da": ("tak, øh, øhm", "nej ikke aldrig uden ingen"),
    "de": ("bitte, danke, danke schön, äh, ähm", "nein nicht nie niemals kein keine keinen ohne"),
    "el": ("παρακαλώ, ευχαριστώ", "όχι δεν μην μη ποτέ χωρίς"),
    "es": ("por favor, gracias, eh, em", "no nunca jamás ni sin nada"),
    "fi": ("kiitos, öö", "ei älä koskaan ilman"),
    "fr": ("s'il te plaît, s'il vous plaît, merci, euh", "non ne pas jamais sans rien aucun"),
    "hi": ("कृपया, धन्यवाद", "नहीं मत ना बिना"),
    "hu": ("kérem, kérlek, köszönöm", "nem ne soha nélkül"),
    "id": ("tolong, terima kasih", "tidak jangan bukan tanpa"),
    "it": ("per favore, per piacere, grazie, ehm", "no non mai senza niente"),
    "ja": ("ください, おねがい, ありがとう, えーと", "ない いいえ ないで"),
    "ko": ("주세요, 제발, 고마워", "아니 아니요 안 못 마"),
    "nb": ("takk, vær så snill, eh", "nei ikke aldri uten ingen"),
    "nl": ("alsjeblieft, alstublieft, bedankt, dank je, eh, ehm", "nee niet nooit geen zonder"),
    "pl": ("proszę, dziękuję, dzięki", "nie nigdy bez nic"),
    "pt": ("por favor, obrigado, obrigada", "não nunca nem sem nada"),
    "ro": ("te rog, vă rog, mulțumesc", "nu niciodată fără"),
    "ru": ("пожалуйста, спасибо, эм", "нет не никогда без нельзя"),
    "sv": ("tack, snälla, öh", "nej inte aldrig utan ingen"),
    "tr": ("lütfen, teşekkürler", "hayır değil yok asla"),
    "uk": ("будь ласка, дякую", "ні не ніколи без"),
    "vi": ("làm ơn, cảm ơn", "không đừng chưa"),
    "zh": ("请, 谢谢, 嗯", "不 别 没 不要 没有"),
}
_DECIMAL_COMMA = """af az be bg bs ca cs da de el eo es et fi fo fr hr hu hy id is it ka kk kl ky lb
lt lv mk nb nl nn no pl pt ro ru se sk sl sq sr sv tr uk vi"""
# Beside CLDR's, as people say them: words for the point, and for tenths and hundredths.
_POINTS = {
    "cs": ["celá", "celé", "celých"],
    "es": ["punto", "con"],
    "ja": ["点"],
    "pl": ["i"],
    "ru": ["целая", "целых", "и", "точка"],
    "uk": ["ціла", "цілих"],
}
_PLACES = {
    "pl": [["dziesiąta", "dziesiąte", "dziesiątych"], ["setna", "setne", "setnych"]],
    "ru": [["десятая", "десятых"], ["сотая", "сотых"]],
    "uk": [["десята", "десятих"], ["сота", "сотих"]],
}
_SAME_AS = {"nb": "no", "cmn": "zh", "zh-hk": "yue", "zh-tw": "zh"}


def locales_for(model: Parameters) -> Locales:
    """Of every language that eSpeak or CLDR has."""
    if not (program := shutil.which("espeak-ng")):
        raise OptionError("the recipe needs eSpeak NG; install the package espeak-ng")
    assert model.phones
    sounds = dict(own.split(maxsplit=1) for own in _SOUNDS.split(","))
    of_cldr = {tag.lower().replace("_", "-"): tag for tag in cldr.tags()}
    of_espeak = {voice.partition("-")[0] for voice in voices_of(program)}
    known = {}
    for tag in sorted({*of_cldr, *of_espeak, *_SAME_AS}):
        if (language := tag.partition("-")[0]) != "en":
            rules = of_cldr.get(_SAME_AS.get(tag, tag))
            own = _locale({"no": "nb", "cmn": "zh"}.get(language, language), rules)
            known[tag] = json.dumps(own, ensure_ascii=False, separators=(",", ":"))
    return Locales([sounds.get(name, "") for name in model.phones.names], known)


def _locale(language: str, of_cldr: str | None) -> dict[str, Any]:
    if numbers := cldr.number_rules(of_cldr) if of_cldr else None:
        numbers["point"] += _POINTS.get(language, [])
        numbers["places"] = _PLACES.get(language, [])
        numbers["has_decimal_comma"] = language in _DECIMAL_COMMA.split()
    skipped, negations = _WORDS.get(language, ("", ""))
    return {
        "numbers": numbers,
        "skip_words": [own for own in skipped.split(", ") if own],
        "negations": negations.split(),
    }
