"""A back-off n-gram model from text, by Witten-Bell smoothing, in ARPA format."""

from __future__ import annotations

import gzip
import math
import os
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import product

from stentor._errors import DataError, OptionError
from stentor._io.corpus import split_words
from stentor._io.files import write_whole
from stentor._io.text import listed, read_text
from stentor._types import PathLike

MAX_ORDER, MAX_GRAMS = 5, 20_000_000
_START, _END = "<s>", "</s>"

Gram = tuple[str, ...]
Classes = Mapping[str, Sequence[str]]


def build_lm(
    text: PathLike, output: PathLike, *, order: int = 3, classes: PathLike | None = None
) -> None:
    """Writes a language model for `Recognizer(lm=...)`, gzipped if the name ends in `.gz`.

    Args:
        text: One sentence a line.
        classes: Lines such as `[digit] one two three`. In the text, a member or the name stands
            for the whole class, whose members are equally likely.
    """
    if not 1 <= order <= MAX_ORDER:
        raise OptionError(f"the order of a language model is 1 to {MAX_ORDER}")
    members = {} if classes is None else _read_classes(classes)
    probabilities, back_offs = estimate(_read_sentences(text, members), order, list(members))
    sizes = (math.prod(len(members.get(word, " ")) for word in gram) for gram in probabilities)
    if sum(sizes) > MAX_GRAMS:
        raise DataError(
            f"{os.fspath(text)}: it makes over {MAX_GRAMS:,} n-grams; "
            "use a lower order or smaller classes"
        )
    content = "\n".join(_arpa(probabilities, back_offs, members, order)).encode()
    zipped = os.fspath(output).endswith(".gz")
    write_whole(output, gzip.compress(content, mtime=0) if zipped else content, DataError)


def _read_classes(path: PathLike) -> Classes:
    classes: dict[str, list[str]] = {}
    taken: set[str] = set()
    for number, line in enumerate(read_text(path, DataError).split("\n"), 1):
        if not (fields := split_words(line.partition("#")[0])):
            continue
        name, words = fields[0], list(dict.fromkeys(fields[1:]))
        place = f"{os.fspath(path)}, line {number}"
        if name[0] + name[-1] != "[]" or not words:
            raise DataError(f"{place}: write a class as `[name] word word ...`")
        if twice := sorted(taken.intersection(words)):
            raise DataError(f"{place}: {listed(twice)} already has a class; keep it in one")
        classes.setdefault(name, []).extend(words)
        taken.update(words)
    return classes


def _read_sentences(path: PathLike, classes: Classes) -> list[Gram]:
    class_of = {word: name for name, words in classes.items() for word in words}
    lines = map(split_words, read_text(path, DataError).split("\n"))
    sentences = [
        words
        for line in lines
        if (words := tuple(class_of.get(w, w) for w in line if w not in (_START, _END)))
    ]
    if not sentences:
        raise DataError(f"{os.fspath(path)}: has no words; write one sentence a line")
    named = {word for words in sentences for word in words if word[0] + word[-1] == "[]"}
    if undefined := sorted(named - set(classes)):
        raise DataError(f"{os.fspath(path)}: {listed(undefined)} is no class; list it in --classes")
    return sentences


def estimate(
    sentences: Sequence[Gram], order: int, more_words: Sequence[str]
) -> tuple[dict[Gram, float], dict[Gram, float]]:
    """Each n-gram's probability, and each context's back-off weight.

    P(w|h) = (c(hw) + T(h)·P(w|h′)) / (c(h) + T(h)), where T(h) words were seen after h, and h′ is
    h less its first word. Unlike discounting, it holds for a few sentences, and for repeated ones.
    """
    following: dict[Gram, Counter[str]] = defaultdict(Counter)
    following[()].update(dict.fromkeys(more_words, 0))
    for sentence, count in Counter(sentences).items():
        words = (_START, *sentence, _END)
        for end in range(1, len(words)):
            for start in range(max(end - order + 1, 0), end + 1):
                following[words[start:end]][words[end]] += count
    probabilities, back_offs = {(): 1 / len(following[()]), (_START,): 0.0}, {}
    for context in sorted(following, key=len):
        counts = following[context]
        total = counts.total() + len(counts)
        back_offs[context] = len(counts) / total
        for word, count in counts.items():
            shorter = probabilities[(*context, word)[1:]]
            probabilities[*context, word] = count / total + back_offs[context] * shorter
    del probabilities[()]
    return probabilities, back_offs


def _arpa(
    probabilities: dict[Gram, float], back_offs: dict[Gram, float], classes: Classes, order: int
) -> Iterator[str]:
    """Classes are written out word by word, so that any reader of the format can use them."""
    sections: list[list[str]] = [[] for _ in range(order)]
    for gram in sorted(probabilities):
        members = [classes.get(word, [word]) for word in gram]
        probability = probabilities[gram] / len(members[-1])
        head = f"{math.log10(probability):.6f}" if probability else "-99"
        tail = f"\t{math.log10(back_offs[gram]):.6f}" if gram in back_offs else ""
        sections[len(gram) - 1] += (f"{head}\t{' '.join(one)}{tail}" for one in product(*members))
    yield "\\data\\"
    yield from (f"ngram {n}={len(lines)}" for n, lines in enumerate(sections, 1))
    for n, lines in enumerate(sections, 1):
        yield from ("", f"\\{n}-grams:", *lines)
    yield "\n\\end\\\n"
