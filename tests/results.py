"""Results made by hand, so that a test of what follows from them needs no verifier."""

from stentor import Alternative, Candidate, Result, Word


def weighed(*candidates, bar=0.5, rivals=(), rejected="other-speech"):
    """Each candidate is (text, start, end, sensitivity), and passes up to the bar."""
    words = [
        Word(word=word, start=start, end=end, confidence=None)
        for text, start, end, least in candidates
        if least <= bar
        for word in text.split()
    ]
    return Result(
        text=" ".join(word.word for word in words),
        words=words,
        confidence=None,
        rejected=None if words else rejected,
        intent=None,
        slots={},
        alternatives=[Alternative(text=text, cost=cost) for text, cost in rivals],
        method="vts",
        model_set=None,
        snr_db=None,
        noise=[],
        background=[],
        lattice=None,
        at=None,
        candidates=[Candidate(text=t, start=a, end=b, sensitivity=s) for t, a, b, s in candidates],
    )
