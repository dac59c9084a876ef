"""The one place where users' text files are decoded."""

import codecs
import gzip
import io
import re
import unicodedata
import warnings
import zlib
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from stentor._errors import StentorError, StentorWarning
from stentor._types import PathLike

MAX_TEXT_BYTES = 2**30

# UTF-32 comes first, because its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
    (codecs.BOM_UTF8, "utf-8"),
)
# What editors and spreadsheets save in. Rarer code pages mostly add wrong guesses.
_CODE_PAGES = (
    *("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257"),
    *("cp932", "gb18030", "cp949", "cp950", "euc_jp", "cp874", "koi8_r", "mac_roman", "cp850"),
)
_DECLARED = re.compile(rb"\s*#JSGF[ \t]+\S+[ \t]+([\w-]+)")  # as in `#JSGF V1.0 ISO8859-5;`
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1f]")


def read_text(path: PathLike, error: type[StentorError]) -> str:
    """Returns a file's text, gzipped or not, in NFC with `\\n` for line ends, or raises `error`."""
    file = Path(path)
    try:
        too_large = file.stat().st_size > MAX_TEXT_BYTES
        content = bytearray()
        with file.open("rb") as stream:
            # A pipe has no size to ask for.
            while not too_large and (block := stream.read(2**20)):
                content += block
                too_large = len(content) > MAX_TEXT_BYTES
    except FileNotFoundError:
        raise error(f"{file}: no such file; check the path") from None
    except OSError as fault:
        raise error(f"{file}: cannot be read ({fault.strerror}); give a readable file") from None
    if content.startswith(b"\x1f\x8b") and not too_large:
        content = _unzipped(content, file, error)
    if too_large or len(content) > MAX_TEXT_BYTES:
        raise error(f"{file}: is over the limit of {MAX_TEXT_BYTES:,} bytes; give a smaller file")
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"{\\rtf")):
        raise error(f"{file}: is an office document or archive; save it as plain text or CSV")

    text = _decode(bytes(content), file, error)
    # Joined files carry marks in their middle, and DOS tools end a file with Ctrl-Z.
    text = text.replace("\ufeff", "").rstrip("\x00\x1a")
    text = re.sub(r"\r*\n|\r", "\n", text) if "\r" in text else text
    if control := _CONTROL.search(text):
        line = text.count("\n", 0, control.start()) + 1
        raise error(
            f"{file}, line {line}: is not plain text (it holds {control[0]!r}); "
            "remove that character, or save the file as UTF-8 text"
        )
    return unicodedata.normalize("NFC", text)


def listed(names: Sequence[str], most: int = 50) -> str:
    """Names for a message."""
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(map(repr, names[:most])) + rest


def _unzipped(content: bytearray, file: Path, error: type[StentorError]) -> bytearray:
    """Stops just past the limit, however much more there is."""
    unzipped = bytearray()
    try:
        with gzip.open(io.BytesIO(content)) as stream:
            while len(unzipped) <= MAX_TEXT_BYTES and (block := stream.read(2**20)):
                unzipped += block
    except (OSError, EOFError, zlib.error):
        raise error(f"{file}: is a damaged gzip file; copy it again") from None
    return unzipped


def _decode(content: bytes, file: Path, error: type[StentorError]) -> str:
    marked = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    encoding = marked or _wide_encoding(content) or "utf-8"
    try:
        return content.decode(encoding)
    except UnicodeDecodeError as fault:
        line = content[: fault.start].decode(encoding).count("\n") + 1
    if b"\x00" in content and not marked:
        raise error(f"{file}: is not plain text; save it as UTF-8 text")
    if declared := _DECLARED.match(content):
        with suppress(LookupError, UnicodeError):
            return content.decode(declared[1].decode())
    guess = None if marked else _code_page(content)
    if guess is None:
        raise error(f"{file}, line {line}: is not valid {encoding.upper()}; save the file as UTF-8")
    text = content.decode(guess)
    example = text.split("\n")[line - 1].strip()[:80]
    warnings.warn(
        f"{file}: is not UTF-8 and was read as {guess}, so line {line} is {example!r}; "
        "if that is wrong, save the file as UTF-8",
        StentorWarning,
        stacklevel=3,
    )
    return text


def _wide_encoding(content: bytes) -> str | None:
    """Recognises unmarked UTF-16 and UTF-32 by where the zero bytes of ASCII characters fall."""
    head = content[:4096].rstrip(b"\x00")
    # A stray zero in ordinary text does not make it wide.
    if head.count(0) <= len(head) // 20:
        return None
    order = "le" if head[1::2].count(0) > head[::2].count(0) else "be"
    if not any(head[2::4]) and not any(head[3::4]):
        return "utf-32-le"
    if not any(head[::4]) and not any(head[1::4]):
        return "utf-32-be"
    return f"utf-16-{order}"


def _code_page(content: bytes) -> str | None:
    """The likeliest legacy encoding, or None if there is none or the file mixes one with UTF-8."""
    from charset_normalizer import from_bytes  # slow to import, and rarely needed

    lines = [line for line in content.splitlines() if not line.isascii()]
    valid = sum("\ufffd" not in line.decode(errors="replace") for line in lines)
    if 2 * valid >= len(lines):
        return None
    # Plain ASCII says nothing about the code page and would drown what does.
    cells = (cell for line in lines[:2000] for cell in re.split(rb"[,;\t]", line))
    sample = b" ".join(cell for cell in cells if not cell.isascii())
    matches = from_bytes(sample, cp_isolation=list(_CODE_PAGES), threshold=0.5)
    candidates = [name for match in matches for name in match.could_be_from_charset]
    # A few words are too few for statistics, so the commonest Latin pages are tried first.
    for name in ("cp1252", "cp1250", *candidates):
        try:
            content.decode(name)
        except UnicodeDecodeError:
            continue
        if name not in ("cp1252", "cp1250") or _looks_latin(sample.decode(name)):
            return name
    return None


def _looks_latin(text: str) -> bool:
    """Read in the wrong page, text is mostly accents or has symbols inside its words."""
    accents = [char for char in text if not char.isascii() and char.isalpha()]
    inner = "".join(re.findall(r"(?<=[a-z])[^\x00-\x7f]+(?=[a-z])", text))
    mostly_ascii = len(accents) <= len(re.findall(r"[a-z]", text, re.ASCII | re.IGNORECASE))
    return (mostly_ascii or len(accents) < 3) and all(
        char.islower() or char in "’´–—…\xa0\xad" for char in inner
    )
