"""Tables of recordings, as spreadsheets, scripts and Common Voice write them."""

import csv
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from stentor._errors import DataError
from stentor._io.text import read_text

MAX_HEADER_LINE = 100

_DELIMITERS = "\t,;|"
# Each column's accepted names, the preferred one first.
_AUDIO = ("audio", "path", "file", "filename", "audiopath", "audiofile", "wav", "wavfilename")
_TEXT = ("text", "sentence", "transcript", "transcription")
_SPEAKER = ("speaker", "speakerid", "clientid")


class Row(NamedTuple):
    line: int
    audio: str
    text: str
    speaker: str


def read_table(path: Path) -> Iterator[Row]:
    """Yields the rows below the header that are not empty, with their cells trimmed."""
    lines = read_text(path, DataError).split("\n")
    start, delimiter, names = _find_header(path, lines)
    columns = [_column(path, start + 1, names, accepted) for accepted in (_AUDIO, _TEXT, _SPEAKER)]
    width = max(index for index, name in enumerate(names) if name) + 1
    # Common Voice never quotes, and its sentences may open a quotation without closing it.
    quoted = not (delimiter == "\t" and {"clientid", "sentence"} <= set(names))
    for line, cells in _records(path, lines, start + 1, delimiter, quoted):
        if not any(cells) or list(map(_name, cells)) == names:
            continue
        if cells[0].startswith("#") and not re.search(r"\.\w+$", _cell(cells, columns[0])):
            continue
        if any(cells[width:]):
            raise DataError(
                f"{path}, line {line}: has more cells than the header's {width}; "
                f"name every column, and put quotes around text that holds {delimiter!r}"
            )
        row = Row(line, *(_cell(cells, column) for column in columns))
        if any("\n" in cell and delimiter in cell for cell in row[1:] if isinstance(cell, str)):
            raise DataError(f"{path}, line {line}: a quote runs into the next rows; close it")
        yield row


def _name(cell: str) -> str:
    return re.sub(r"[\W_]", "", cell.lower())


def _cell(cells: list[str], column: int | None) -> str:
    return cells[column] if column is not None and column < len(cells) else ""


def _find_header(path: Path, lines: list[str]) -> tuple[int, str, list[str]]:
    """Returns the header's index in `lines`, its delimiter and its columns' names."""
    for index, line in enumerate(lines[:MAX_HEADER_LINE]):
        if len(line) >= csv.field_size_limit():
            continue
        for delimiter in _DELIMITERS:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
            names = [_name(cell) for cell in cells]
            if set(names) & set(_AUDIO) and set(names) & set(_TEXT):
                return index, delimiter, names
    first = next((line for line in lines if line.strip()), None)
    if first is None:
        raise DataError(f"{path}: is empty; write the header `audio,text` and a row per recording")
    raise DataError(
        f"{path}: has no header with the columns audio and text (it starts {first[:60]!r}); "
        "add one, such as `audio,text,speaker`"
    )


def _column(path: Path, line: int, names: list[str], accepted: tuple[str, ...]) -> int | None:
    for name in accepted:
        if names.count(name) > 1:
            raise DataError(f"{path}, line {line}: has two columns named {name}; rename one")
        if name in names:
            return names.index(name)
    return None


def _records(
    path: Path, lines: list[str], start: int, delimiter: str, quoted: bool
) -> Iterator[tuple[int, list[str]]]:
    """Yields the first line number and the cells of each record from `lines[start]` on."""
    reader = csv.reader(
        (line + "\n" for line in lines[start:]),
        delimiter=delimiter,
        skipinitialspace=True,
        quoting=csv.QUOTE_MINIMAL if quoted else csv.QUOTE_NONE,
    )
    done = start
    try:
        for cells in reader:
            end = start + reader.line_num
            if end > done + 1:
                # A stray quote is harmless within a line, but across lines it swallows rows.
                span = lines[done:end]
                list(csv.reader(span, delimiter=delimiter, skipinitialspace=True, strict=True))
            yield done + 1, [cell.replace("\u200b", "").strip() for cell in cells]
            done = end
    except csv.Error:
        raise DataError(
            f"{path}, line {done + 1}: has an open quote or a cell of over "
            f"{csv.field_size_limit():,} characters; close or shorten it"
        ) from None
