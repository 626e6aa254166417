"""Reads the events of a Trace Event file, a piece at a time, as far as the file goes.

It accepts what the library writes, and what other tools make of that: compressed with gzip, in
UTF-16, laid out differently, or wrapped in an object as "traceEvents".
"""

from __future__ import annotations

import codecs
import gzip
import io
import json
import re
import zlib
from typing import Any, BinaryIO, Iterator

PIECE = 1 << 19  # Bytes read at once.
LONGEST_EVENT = 1 << 22  # Text this long that still does not parse is damaged, not unfinished.
MOST_DAMAGE = 1000  # After this many damaged places, the rest is not worth reading.

OPENING = re.compile(r'\s*\[|\s*\{.*?"traceEvents"\s*:\s*\[', re.DOTALL)
SEPARATOR = re.compile(r"[\s,]*")
NEXT_EVENT = re.compile(r'[\n\r,]\s*(?=\{\s*")')


class NotATimeline(Exception):
    """The file is of another kind. The argument finishes a sentence that starts with its name."""


def encoding_of(start: bytes) -> str:
    """JSON begins with ASCII, so its first bytes tell the encoding even with no byte-order mark."""
    encoding = json.detect_encoding(start)
    return "utf-8-sig" if encoding == "utf-8" else encoding


def byte_pieces(stream: BinaryIO) -> Iterator[bytes]:
    """Yields the stream's contents, decompressed."""
    buffered = io.BufferedReader(stream)  # type: ignore[arg-type]
    compressed = buffered.peek(2)[:2] == b"\x1f\x8b"
    source = gzip.GzipFile(fileobj=buffered) if compressed else buffered
    while True:
        data = bytearray()
        try:
            # In small steps, so that a cut-off archive loses only its last.
            while len(data) < PIECE and (step := source.read1(PIECE)):
                data += step
        except (EOFError, zlib.error, gzip.BadGzipFile):
            source = io.BufferedReader(io.BytesIO())  # type: ignore[arg-type]
        if not data:
            return
        yield bytes(data)


class EventReader:
    """Iterates over a file's events. Afterwards, its public fields say how that went."""

    def __init__(self, stream: BinaryIO) -> None:
        self.complete = False  # The closing bracket was reached.
        self.damaged = 0  # Places before the end that could not be read.
        self.garbled = False  # Some bytes were not text in the file's encoding.
        self._pieces = self._decode(byte_pieces(stream))
        self._text = ""
        self._decoder = json.JSONDecoder()

    def __iter__(self) -> Iterator[Any]:
        self._open()
        more = True
        while more and not self.complete and self.damaged < MOST_DAMAGE:
            piece = next(self._pieces, None)
            more = piece is not None
            self._text += piece or ""
            yield from self._take_whole_lines() or self._take_singly(more)
        if not self.complete and self.damaged < MOST_DAMAGE:
            yield from self._take_singly(False)

    def _decode(self, pieces: Iterator[bytes]) -> Iterator[str]:
        decoder = None
        for data in pieces:
            decoder = decoder or codecs.getincrementaldecoder(encoding_of(data[:4]))()
            state = decoder.getstate()
            try:
                yield decoder.decode(data)
            except UnicodeError:
                self.garbled = True
                decoder.setstate(state)
                decoder.errors = "replace"
                yield decoder.decode(data)

    def _open(self) -> None:
        self._text = next(self._pieces, "")
        if not self._text.strip():
            raise NotATimeline("is empty")
        opening = OPENING.match(self._text)
        if opening is None:
            if re.match(r"\s*Tidepool: [\d.,]+ s: #", self._text):
                raise NotATimeline("is the output of TIDEPOOL=log=1, not a timeline")
            raise NotATimeline("is not a Tidepool timeline: it does not start with a list of "
                               "trace events")
        self._text = self._text[opening.end():]

    def _take_whole_lines(self) -> list[Any]:
        """The fast way, for one event to a line: parses them all in one call, or takes none."""
        end = self._text.rfind("},\n{") + 1
        try:
            events: list[Any] = json.loads("[" + self._text[:end].lstrip(",") + "]")
        except (ValueError, RecursionError):
            return []
        self._text = self._text[end:]
        return events

    def _take_singly(self, more: bool) -> Iterator[Any]:
        """Takes events in any layout, stepping over damage. `more` says that text is to come."""
        text, position = self._text, 0
        while self.damaged < MOST_DAMAGE:
            position = SEPARATOR.match(text, position).end()  # type: ignore[union-attr]
            if text.startswith("]", position):
                self.complete = True
                break
            try:
                event, position = self._decoder.raw_decode(text, position)
            except (ValueError, RecursionError):
                if more and len(text) - position < LONGEST_EVENT:
                    break
                following = NEXT_EVENT.search(text, position)
                if following is None:
                    position = len(text)
                    break
                self.damaged += 1
                position = following.end()
            else:
                yield event
        self._text = text[position:]
