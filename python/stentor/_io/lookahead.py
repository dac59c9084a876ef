"""Bytes from a file or a pipe, which can be looked at before they are taken."""

from collections.abc import Iterator
from io import RawIOBase


class Lookahead:
    def __init__(self, file: RawIOBase, read_bytes: int) -> None:
        """`file` is unbuffered, so that a read returns as soon as any bytes have come."""
        self._file, self._read_bytes = file, read_bytes
        self.waiting = bytearray()

    def read_more(self) -> bool:
        """False at the end of the input."""
        more = self._file.read(self._read_bytes) or b""
        self.waiting += more
        return bool(more)

    def peek(self, count: int, at: int = 0) -> bytes:
        """Fewer than `count` only at the end of the input."""
        while len(self.waiting) < at + count and self.read_more():
            pass
        return bytes(self.waiting[at : at + count])

    def take(self, count: int) -> bytes:
        taken = self.peek(count)
        del self.waiting[:count]
        return taken

    def rest(self) -> Iterator[bytes]:
        while self.waiting or self.read_more():
            yield self.take(len(self.waiting))
