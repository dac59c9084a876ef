import unicodedata

import numpy as np
import pytest
import soundfile as sf

from stentor._errors import AudioError, DataError, GrammarError, StentorWarning
from stentor._io.corpus import Clip, read_corpus, split_words
from stentor._io.text import read_text

TABLE = "audio,text,speaker\nclips/a.wav,Lights on,anna\nclips/b.wav,Tür öffnen,\n"


def create(folder, files):
    """Listing a corpus decodes no audio, so any content serves as a recording."""
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return folder


@pytest.fixture
def clips(tmp_path):
    create(tmp_path, {"clips/a.wav": "x", "clips/b.wav": "x"})
    return [
        Clip(tmp_path / "clips/a.wav", ("lights", "on"), "anna"),
        Clip(tmp_path / "clips/b.wav", ("tür", "öffnen"), None),
    ]


def read_as_table(folder, content):
    return read_corpus(create(folder, {"data.csv": content}) / "data.csv")


def test_words_lose_case_and_sentence_punctuation_only():
    words = split_words("“Don’t,\xa0STOP!” - ¿Que\u0301? x-ray 3.5 <unk>")
    assert words == ("don't", "stop", "qué", "x-ray", "3.5", "<unk>")
    assert split_words("go—left–now--3–5") == ("go", "left", "now", "3–5")


def test_librispeech_s_chapters_give_transcripts_and_speakers(tmp_path):
    chapter = "dev-clean/84/121/84-121"
    text = "84-121-0000 GO DO YOU HEAR\n84-121-0001 I'M HERE\n"
    create(tmp_path, {f"{chapter}.trans.txt": text, f"{chapter}-0000.flac": "x"})
    with pytest.raises(DataError, match=r"trans\.txt, line 2: .*0001\.flac is not a file"):
        read_corpus(tmp_path)
    assert read_corpus(create(tmp_path, {f"{chapter}-0001.wav": "x"})) == [
        Clip(tmp_path / f"{chapter}-0000.flac", ("go", "do", "you", "hear"), "84"),
        Clip(tmp_path / f"{chapter}-0001.wav", ("i'm", "here"), "84"),
    ]


def test_linked_subsets_of_librispeech_are_read_too(tmp_path):
    for part, key in (("all/own", "1-2"), ("elsewhere", "3-4")):
        create(tmp_path / part, {f"{key}.trans.txt": f"{key}-0 GO", f"{key}-0.flac": "x"})
    (tmp_path / "all/linked").symlink_to(tmp_path / "elsewhere")
    assert [clip.speaker for clip in read_corpus(tmp_path / "all")] == ["3", "1"]


def test_a_flat_folder_may_have_a_text_beside_each_recording(tmp_path):
    create(tmp_path, {"a.wav": "x", "a.txt": "Lights on.\n"})
    assert read_corpus(tmp_path) == [Clip(tmp_path / "a.wav", ("lights", "on"), None)]
    with pytest.raises(DataError, match=r"b\.txt: no such file"):
        read_corpus(create(tmp_path, {"b.wav": "x"}))


def test_a_kaldi_directory_may_lie_beside_its_recordings(tmp_path):
    create(tmp_path, {"WAVE/a.wav": "x", "train/wav.scp": "a WAVE/a.wav", "train/text": "a GO"})
    (clip,) = read_corpus(tmp_path / "train")
    assert (clip.path.resolve(), clip.words) == ((tmp_path / "WAVE/a.wav").resolve(), ("go",))


def test_subfolders_give_transcripts_and_file_names_speakers(tmp_path):
    names = ["Lights On/anna_3_b.WAV", "Lights On/more/take.flac", "стоп/_1.wav"]
    strays = [".cache/a.wav", "_background_noise_/a.wav", "стоп/._1.wav", "README.txt"]
    assert read_corpus(create(tmp_path, dict.fromkeys(names + strays, "x"))) == [
        Clip(tmp_path / names[0], ("lights", "on"), "anna"),
        Clip(tmp_path / names[1], ("lights", "on"), None),
        Clip(tmp_path / names[2], ("стоп",), None),
    ]


@pytest.mark.parametrize("stray", ["loose.wav", "off/notes.txt"])
def test_what_a_folder_leaves_out_is_warned_about(tmp_path, stray):
    with pytest.warns(StentorWarning, match="left out"):
        assert len(read_corpus(create(tmp_path, {"on/a.wav": "x", stray: "x"}))) == 1


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"a.wav": "x"}, "no subfolder with recordings"),
        ({"on/a.wav": ""}, r"a\.wav is empty"),
        ({"!/a.wav": "x"}, "no words"),
        ({"clips/a.mp3": "x", "train.tsv": "x"}, r"give the table itself \(train\.tsv\)"),
    ],
)
def test_unusable_folder_is_refused_with_the_cause(tmp_path, files, message):
    with pytest.raises(DataError, match=message):
        read_corpus(create(tmp_path, files))


@pytest.mark.parametrize(
    "content",
    [
        TABLE,
        *[TABLE.encode(name) for name in ("utf-8-sig", "utf-16", "utf-32")],
        *[TABLE.encode(f"utf-{bits}-{order}") for bits in (16, 32) for order in ("le", "be")],
        *[TABLE.replace(",", delimiter) for delimiter in ("\t", ";", "|", " , ")],
        *[TABLE.replace("\n", end) for end in ("\r\n", "\r", "\n\n,,\n", ",,\n", "\n# note\n")],
        *[title + TABLE for title in ("Recordings, May\n\n", "sep=,\n")],
        TABLE.replace("audio,text,speaker", '"Audio", TEXT ,Speaker ID'),
        TABLE.replace("clips/", ".\\Clips\\"),
        TABLE.replace("Lights on", '"Lights, on."'),
        TABLE.replace("Lights on", '"Lights\non"'),
        unicodedata.normalize("NFD", TABLE),
        "n,speaker,text,audio\n1,,tür öffnen,clips/b.wav\n2,anna,lights on,clips/a.wav",
        'client_id\tpath\tsentence\nanna\ta.wav\t"Lights on.\n\tb.wav\tTür öffnen!\n',
    ],
)
def test_table_in_any_form_gives_the_same_clips(tmp_path, clips, content):
    assert read_as_table(tmp_path, content) == clips


def test_table_finds_a_file_named_in_another_unicode_form(tmp_path):
    create(tmp_path, {"tu\u0308r.wav": "x"})
    assert read_as_table(tmp_path, "audio,text\ntür.wav,on")[0].path.is_file()


def test_repeated_row_is_used_once(tmp_path, clips):
    with pytest.warns(StentorWarning, match="line 4: repeats"):
        assert read_as_table(tmp_path, TABLE + "clips/a.wav,lights on,anna") == clips


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("audio,text\n", "lists no recordings"),
        ("clips/a.wav,on\n", "no header"),
        ("audio,text,text\n", "line 1: has two columns"),
        (TABLE + "\nclips/c.wav,on", "line 5: no such file: clips/c.wav"),
        (TABLE + ",on", "line 4: names no recording"),
        (TABLE + "clips/a.wav,off", "line 4: .* other words at .*line 2"),
        (TABLE.replace("Lights on", ""), "line 2: has no words"),
        (TABLE.replace("Lights on", "Lights, on"), "line 2: has more cells"),
        (TABLE.replace("Lights", '"Lights'), "line 2: has an open quote"),
        (TABLE.replace("Lights", '"Lights').replace("öffnen", 'auf"'), "line 2: a quote runs"),
        (b"PK\x03\x04\0\0", "office document"),
        (bytes(range(256)), "not plain text"),
        (TABLE.replace("Lights", "Li\0ghts"), "line 2: is not plain text"),
        (TABLE.encode() + b"clips/c.wav,T\xfcr", "line 4: is not valid UTF-8"),
    ],
)
def test_faulty_table_is_refused_with_its_line(tmp_path, clips, content, message):
    with pytest.raises(DataError, match=rf"data\.csv.*{message}"):
        read_as_table(tmp_path, content)


KALDI = {
    "data/train/wav.scp": "b clips/b.wav\na\tclips/a.wav\n",
    "data/train/text": "a LIGHTS ON\n\nb Tür öffnen\n",
    "data/train/utt2spk": "a anna\n",
}


def test_kaldi_directory_is_read_with_paths_from_its_recipe(tmp_path, clips):
    assert read_corpus(create(tmp_path, KALDI) / "data/train") == clips


def test_kaldi_segments_are_spans_of_their_recordings(tmp_path):
    sf.write(tmp_path / "long.wav", samples := np.arange(24_000, dtype=np.int16), 8000)
    files = {
        "wav.scp": "talk long.wav\nunused missing.wav\n",
        "segments": "a talk 2.5 -1\nb talk 0.25 1\nc talk 1 3.2\nd talk 2.75 4\n",
        "text": "a on\nb off\nc on\nd off\n",
        "utt2spk": "b anna\n",
    }
    b, c, a, d = read_corpus(create(tmp_path, files))
    assert (b.words, b.speaker, a.words, a.speaker) == (("off",), "anna", ("on",), None)
    assert b.name == f"{tmp_path / 'long.wav'} from 0.25 to 1 s"
    for clip, span in ((a, slice(20_000, None)), (b, slice(2000, 8000)), (c, slice(8000, None))):
        np.testing.assert_array_equal(clip.read()[0] * 2**15, samples[span])
    with pytest.raises(AudioError, match=r"long\.wav: ends before its segment from 2\.75 to 4 s"):
        d.read()


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("wav.scp", "a flac -cd a.flac |\n", "wav.scp, line 1: commands are never run"),
        ("wav.scp", "a clips/a.wav\n", "text, line 3: b is not in wav.scp"),
        ("text", "a on\n", "wav.scp, line 1: b is not in text"),
        ("text", "a on\na off\n", "text, line 2: a is listed twice"),
        ("text", "a on\nb\n", "text, line 2: has no words"),
        ("segments", "a a 0 1\n", "text, line 3: b is not in segments"),
        ("segments", "a a 0 1\nb c 0 1\n", "segments, line 2: c is not in wav.scp"),
        *[
            ("segments", f"a a 0 1\nb a {span}\n", "segments, line 2: write")
            for span in ("1", "2 1", "-1 1", "0,5 1", "nan 1", "1e300 -1", "0 1 1")
        ],
    ],
)
def test_faulty_kaldi_directory_is_refused(tmp_path, clips, name, content, message):
    create(tmp_path, KALDI | {f"data/train/{name}": content})
    with pytest.raises(DataError, match=message):
        read_corpus(tmp_path / "data/train")


@pytest.mark.parametrize(
    ("encoding", "text"),
    [
        ("cp1252", "Tür öffnen\n"),
        ("cp1252", "arrête la lumière\nmañana\n"),
        ("cp1250", "włącz światło\nwyłącz światło\nzamknij drzwi\n"),
        ("cp1251", "включи свет\nвыключи свет\nоткрой дверь\n"),
        ("cp1253", "άναψε το φως\nσβήσε το φως\nάνοιξε την πόρτα\n"),
        ("cp932", "電気をつけて\n電気を消して\nドアを開けて\n"),
    ],
)
def test_legacy_code_page_is_guessed_with_a_warning(tmp_path, encoding, text):
    create(tmp_path, {"commands.txt": text.encode(encoding)})
    with pytest.warns(StentorWarning, match="not UTF-8 and was read as"):
        assert read_text(tmp_path / "commands.txt", GrammarError) == text


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("saved", ["iso8859_5", "utf-8"])
def test_a_grammar_is_read_in_its_declared_encoding_unless_it_is_utf_8(tmp_path, saved):
    text = "#JSGF V1.0 ISO8859-5 ru;\npublic <s> = да;\n"
    create(tmp_path, {"commands.jsgf": text.encode(saved)})
    assert read_text(tmp_path / "commands.jsgf", GrammarError) == text


def test_text_over_the_limit_raises_the_callers_error(tmp_path, monkeypatch):
    monkeypatch.setattr("stentor._io.text.MAX_TEXT_BYTES", 10)
    with pytest.raises(GrammarError, match="over the limit"):
        read_text(create(tmp_path, {"large.txt": TABLE}) / "large.txt", GrammarError)
