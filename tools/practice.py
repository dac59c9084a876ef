"""Chooses the speech that `add-noise --learn` practises on: a short sentence of many readers."""

import argparse
from pathlib import Path

import soundfile as sf

from stentor._io.audio import read_audio
from stentor._io.corpus import read_corpus
from stentor._training.general.recipe import read_speakers
from stentor._training.site_learning import SPEECH

_SECONDS = (4, 6)
_COMPRESSION = 0.96  # about 16 kbit/s


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("librispeech", type=Path)
    parser.add_argument("--hold-aside", type=Path, required=True, help="speakers to leave out")
    own = parser.parse_args()
    clips = read_corpus(own.librispeech)
    taken, rows = {*read_speakers(own.hold_aside, clips)}, ["audio\ttext\tspeaker"]
    SPEECH.parent.mkdir(exist_ok=True)
    for clip in clips:
        if clip.speaker in taken or not clip.speaker:
            continue
        if _SECONDS[0] <= sf.info(clip.path).duration <= _SECONDS[1]:
            path = SPEECH.with_name(f"{clip.path.stem}.opus")
            sf.write(
                path,
                *read_audio(clip.path),
                "OPUS",
                format="OGG",
                compression_level=_COMPRESSION,
            )
            rows.append(f"{path.name}\t{' '.join(clip.words)}\t{clip.speaker}")
            taken.add(clip.speaker)
    SPEECH.write_text("\n".join(rows) + "\n")


if __name__ == "__main__":
    main()
