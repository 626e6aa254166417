"""Reads the events of a Trace Event file, a piece at a time, as far as the file goes.

It accepts what the library writes, and what other tools make of that: compressed with gzip, in
UTF-16, laid out differently, wrapped in an object as "traceEvents", or joined to other timelines.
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
LONGEST_OPENING = 1 << 12  # This much is kept between pieces, in case it begins another timeline.
MOST_DAMAGE = 1000  # After this many damaged places, the rest is not worth reading.

OPENING = re.compile(r'\s*\[(?=[\s\[]*(?:[{\]]|\Z))|\s*\{.*?"traceEvents"\s*:\s*\[', re.DOTALL)
# After other text, such as the program's own output.
LATE_OPENING = re.compile(r'\[(?=\s*\{\s*"name"\s*:\s*"tidepool_timeline")')
# Within a wrapper, a list that follows any other key is not one of events.
REOPENING = re.compile(r'(?:"traceEvents"\s*:|[^:\s])\s*\[(?=\s*\{)')
SEPARATOR = re.compile(r"[\s,\ufeff]*")
NOT_PUNCTUATION = re.compile(r"[^\s,\[\]{}\ufeff\x1a]")
NEXT_EVENT = re.compile(r'[\n\r,]\s*(?=\{\s*")')


class NotATimeline(Exception):
    """The file is of another kind. The argument finishes a sentence that starts with its name."""


def encoding_of(start: bytes) -> str:
    """JSON begins with ASCII, so its first bytes tell the encoding even with no byte-order mark."""
    encoding = json.detect_encoding(start)
    return "utf-8-sig" if encoding == "utf-8" else encoding


class EventReader:
    """Iterates over a file's events. Afterwards, its public fields say how that went."""

    def __init__(self, stream: BinaryIO) -> None:
        self.damaged = 0  # Places before the end that could not be read.
        self.garbled = False  # Some bytes were not text in the file's encoding.
        self.stray = False  # Something that is no timeline lies before, between or after them.
        self._inside = True  # A list of events is open.
        self._fresh = True  # It has had no event yet.
        self._wrapped = False  # It belongs to an object, whose other members mean nothing to us.
        self._interrupted = False  # One list began before another had ended.
        self._pieces = self._decode(self._decompress(stream))
        self._text = ""
        self._decoder = json.JSONDecoder()

    @property
    def complete(self) -> bool:
        """Every list of events had its closing bracket."""
        return not self._inside and not self._interrupted

    def __iter__(self) -> Iterator[Any]:
        self._open()
        for piece in self._pieces:
            self._text += piece
            yield from self._take_whole_lines() or self._take_singly(True)
            if self.damaged >= MOST_DAMAGE:
                return
        yield from self._take_singly(False)

    def _decompress(self, stream: BinaryIO) -> Iterator[bytes]:
        buffered = io.BufferedReader(stream)  # type: ignore[arg-type]
        compressed = buffered.peek(2)[:2] == b"\x1f\x8b"
        source = gzip.GzipFile(fileobj=buffered) if compressed else buffered
        while True:
            data = bytearray()
            try:
                # In small steps, so that a cut-off archive loses only its last.
                while len(data) < PIECE and (step := source.read1(PIECE)):
                    data += step
            except (EOFError, zlib.error, gzip.BadGzipFile) as error:
                self.stray = not isinstance(error, EOFError)
                source = io.BufferedReader(io.BytesIO())  # type: ignore[arg-type]
            if not data:
                return
            yield bytes(data)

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
        opening = OPENING.match(self._text) or LATE_OPENING.search(self._text)
        if opening is None:
            if re.match(r"\s*Tidepool: [\d.,]+ s: #", self._text):
                raise NotATimeline("is the output of TIDEPOOL=log=1, not a timeline")
            raise NotATimeline("is not a Tidepool timeline: it does not start with a list of "
                               "trace events")
        self.stray |= opening.start() > 0
        self._wrapped = "traceEvents" in opening[0]
        self._text = self._text[opening.end():]

    def _reopen(self, text: str, position: int, more: bool) -> int:
        """Looks for another list of events, from a closing bracket on. Returns where to go on."""
        opening = REOPENING.search(text, position)
        if opening is not None:
            end = opening.start() + ("traceEvents" not in opening[0])
        else:
            end = max(position, len(text) - LONGEST_OPENING) if more else len(text)
        wrapped = opening is not None and "traceEvents" in opening[0]
        if not (self._wrapped or wrapped) and NOT_PUNCTUATION.search(text, position, end):
            self.stray = True
        if opening is None:
            return end
        self._inside, self._fresh, self._wrapped = True, True, wrapped
        return opening.end()

    def _take_whole_lines(self) -> list[Any]:
        """The fast way, for one event to a line: parses them all in one call, or takes none."""
        if not self._inside:
            return []
        end = self._text.rfind("},\n{") + 1
        try:
            events: list[Any] = json.loads("[" + self._text[:end].lstrip(",") + "]")
        except (ValueError, RecursionError):
            return []
        self._text = self._text[end:]
        self._fresh &= not events
        return events

    def _take_singly(self, more: bool) -> Iterator[Any]:
        """Takes events in any layout, stepping over damage. `more` says that text is to come."""
        text, position = self._text, 0
        while self.damaged < MOST_DAMAGE:
            if not self._inside:
                position = self._reopen(text, position, more)
                if not self._inside:
                    break
            position = SEPARATOR.match(text, position).end()  # type: ignore[union-attr]
            if text.startswith("]", position):
                self._inside = False
                continue
            if text.startswith("[", position):
                self._interrupted |= not self._fresh
                position += 1
                continue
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
                self._fresh = False
                yield event
        self._text = text[position:]
