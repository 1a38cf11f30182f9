"""What a reader has to tell the user about a file."""

from collections.abc import Iterator
from pathlib import Path
from typing import SupportsInt

from skystation.errors import InputError
from skystation.formats.text import shorten


class Notes:
    """What the user should know about one file: remarks, and counts of what was skipped."""

    def __init__(self) -> None:
        self._remarks: dict[str, None] = {}
        self._counts: dict[tuple[str, str], tuple[int, str]] = {}

    def add(self, remark: str) -> None:
        self._remarks[remark] = None

    def count(self, noun: str, what: str, number: SupportsInt, line: object = None, cell: str = "") -> None:
        """Add to a tally that reads ``3 {noun}s {what} (first: line 7, 'cell')``."""
        if int(number):
            example = "" if line is None else f"line {line}" + (f", {shorten(cell)!r}" if cell else "")
            total, example = self._counts.get((noun, what), (0, example))
            self._counts[noun, what] = (total + int(number), example)

    def __iter__(self) -> Iterator[str]:
        yield from self._remarks
        yield from self.skipped()

    def skipped(self) -> Iterator[str]:
        """Give the tallies without the remarks."""
        for (noun, what), (total, example) in self._counts.items():
            tally = f"1 {noun} {what}" if total == 1 else f"{total:,} {noun}s {what}"
            if example:
                tally += f" ({example})" if total == 1 else f" (first: {example})"
            yield tally


def refuse(path: Path, problems: list[str]) -> InputError:
    """Make one error of everything that options must settle."""
    if len(problems) == 1:
        return InputError(f"{path}: {problems[0]}")
    return InputError(f"{path} leaves {len(problems)} things open:" + "".join(f"\n  - {p}" for p in problems))
