"""Errors of the letter-to-sound rules on a twentieth of a lexicon, learned from the rest.

python benches/spelling.py cmudict.dict
"""

import sys
import zlib

from rapidfuzz.distance import Levenshtein

from stentor._model.lexicon import read_lexicon
from stentor._training.speech.spelling import train_spelling

if __name__ == "__main__":
    lexicon = read_lexicon(sys.argv[1])
    names = ["", *sorted({phone for word in lexicon.values() for one in word for phone in one})]
    held = {word: lexicon.pop(word) for word in [*lexicon] if zlib.crc32(word.encode()) % 20 == 0}
    spelling = train_spelling(lexicon, names)
    guesser = spelling.in_engine(len(names))
    wrong = all_wrong = seconds = edits = phones = 0
    for word, truths in held.items():
        guesses = [tuple(names[phone] for phone in one) for one in guesser.guess(word)] or [()]
        distance, truth = min((Levenshtein.distance(guesses[0], one), one) for one in truths)
        wrong += distance > 0
        all_wrong += set(guesses).isdisjoint(truths)
        seconds += len(guesses) - 1
        edits += distance
        phones += len(truth)
    print(f"{len(held):,} words held out: {wrong / len(held):.1%} wrong")
    print(f"phones: {edits / phones:.1%} wrong")
    print(f"with the second guess that {seconds / len(held):.0%} get: {all_wrong / len(held):.1%}")
    print(f"dictionary {spelling.dictionary.blocks.size:,} bytes, rules {spelling.rules.size:,}")
