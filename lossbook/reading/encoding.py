"""From bytes to text: UTF-8 with line feeds, whatever the file was saved in."""

import codecs
import re
from collections.abc import Callable, Iterator
from itertools import chain
from pathlib import Path
from typing import IO

from ledger.core.errors import BadInput
from lossbook.files import note_use
from lossbook.reading import limits

BLOCK_BYTES = 16 * 2**20

# UTF-32 comes first, as its mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_SAVE_AS_UTF8 = "Save it as UTF-8."
# Western European words have few accents in a row. Cyrillic, Greek or Chinese read that way has nothing else.
_NOT_WESTERN = re.compile(rb"[\x81\x8d\x8f\x90\x9d]|[\xa1-\xff]{4}")


class Decoder:
    """Gives a stream as blocks of whole lines. `assumed` tells afterwards if a code page was assumed.

    Programs write JSON on one line. So if `is_json` holds for the first bytes, a block may end at a comma.
    """

    def __init__(
        self,
        name: str,
        stated: str | None = None,
        advice: str = "",
        is_json: Callable[[bytes], bool] | None = None,
    ) -> None:
        self._name, self._stated, self._is_json = name, stated, is_json
        self._advice = advice or _SAVE_AS_UTF8
        self._line = 1
        self._proved_utf8 = False
        self.assumed = False

    def blocks(self, stream: IO[bytes]) -> Iterator[bytes]:
        first = stream.read(max(BLOCK_BYTES, 1024))
        chunks: Iterator[bytes] = chain([first], iter(lambda: stream.read(BLOCK_BYTES), b""))
        encoding = _marked(first) or self._stated or _unmarked_utf16(first)
        if encoding:
            chunks = self._transcoded(chunks, encoding)
        size = 0
        for block in self._whole_lines(chunks):
            size += len(block)
            limits.refuse_above(limits.FILE_BYTES, size, self._name, "bytes of text")
            if (place := block.find(b"\0")) >= 0:
                raise BadInput(
                    f"{self._name} is not text: line {self._line_at(block, place)} has a zero byte. "
                    "It is damaged, or in a format that Lossbook does not read."
                )
            yield block if encoding or block.isascii() else self._as_utf8(block)
            self._line += block.count(b"\n")

    def _transcoded(self, chunks: Iterator[bytes], encoding: str) -> Iterator[bytes]:
        decoder = codecs.getincrementaldecoder(encoding)()
        try:
            for chunk in chunks:
                yield decoder.decode(chunk).encode()
            yield decoder.decode(b"", final=True).encode()
        except UnicodeError as error:
            line = self._line
            if isinstance(error, UnicodeDecodeError):
                line = self._line_at(error.object, error.start)
            raise BadInput(
                f"{self._name} is not valid {encoding.removesuffix('-sig').upper()} at line {line}. "
                "It is damaged, cut short, or in another encoding."
            ) from None

    def _whole_lines(self, chunks: Iterator[bytes]) -> Iterator[bytes]:
        rest, first = b"", next(chunks)
        is_json = self._is_json is not None and self._is_json(first)
        for chunk in chain([first], chunks):
            chunk = rest + chunk
            # A last carriage return waits, as its line feed may open the next chunk.
            end = max(chunk.rfind(b"\n"), chunk.rfind(b"\r", 0, -1)) + 1
            if is_json:
                end = max(end, chunk.rfind(b",") + 1)
            block, rest = _with_line_feeds(chunk[:end]), chunk[end:]
            if not is_json:
                self._check_lines(block)
            if block:
                yield block
            self._check_lines(rest.removesuffix(b"\r"))
        if rest := rest.rstrip(b"\x1a"):  # the end-of-file mark of DOS
            yield _with_line_feeds(rest)

    def _check_lines(self, block: bytes) -> None:
        """It strides by the longest line allowed, so a block takes only a few searches."""
        start, most = 0, limits.LINE_BYTES
        while len(block) - start > most:
            end = block.rfind(b"\n", start, start + most + 1)
            if end < 0:
                place = f"{self._name}, line {self._line_at(block, start)},"
                limits.refuse_above(most, len(block) - start, place, "bytes on one line")
            start = end + 1

    def _as_utf8(self, block: bytes) -> bytes:
        """The first bytes beyond ASCII decide between UTF-8 and Windows-1252, for the whole file."""
        if not self.assumed:
            try:
                block.decode()
            except UnicodeDecodeError as error:
                if self._proved_utf8 or _mostly_utf8(block):
                    raise self._undecided(block, error.start, "is UTF-8 elsewhere, but not") from None
                self.assumed = True
            else:
                self._proved_utf8 = True
                return block
        if foreign := _NOT_WESTERN.search(block):
            raise self._undecided(block, foreign.start(), "is neither UTF-8 nor Western European text")
        return block.decode("cp1252").encode()

    def _undecided(self, block: bytes, place: int, fault: str) -> BadInput:
        line = self._line_at(block, place)
        return BadInput(f"{self._name} {fault} on line {line}, so its encoding is unknown. {self._advice}")

    def _line_at(self, block: bytes, place: int) -> int:
        return self._line + block.count(b"\n", 0, place)


def _marked(start: bytes) -> str | None:
    return next((encoding for mark, encoding in _MARKS.items() if start.startswith(mark)), None)


def _unmarked_utf16(start: bytes) -> str | None:
    even, odd = start[:1024:2], start[1:1024:2]
    for encoding, high, low in (("utf-16-le", odd, even), ("utf-16-be", even, odd)):
        if high.count(0) > len(high) / 2 and low.count(0) < len(low) / 20:
            return encoding
    return None


def _mostly_utf8(block: bytes) -> bool:
    text = block.decode(errors="replace")
    beyond_ascii = len(text) - len(text.encode("ascii", errors="ignore"))
    return text.count("\ufffd") <= beyond_ascii / 2


def _with_line_feeds(block: bytes) -> bytes:
    return block.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in block else block


def unreadable(path: Path, error: OSError) -> BadInput:
    if isinstance(error, FileNotFoundError):
        return BadInput(f"{path} cannot be read: there is no such file.")
    return BadInput(f"{path} cannot be read: {error.strerror or error}.")


def read_text(path: Path) -> str:
    """A small text file, such as a policy."""
    note_use(path)
    text = b""
    try:
        with path.open("rb") as stream:
            for block in Decoder(path.name).blocks(stream):
                text += block
                limits.refuse_above(limits.POLICY_BYTES, len(text), path.name, "bytes")
    except OSError as error:
        raise unreadable(path, error) from None
    return text.decode()
