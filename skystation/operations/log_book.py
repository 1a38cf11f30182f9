"""Checks an operator's note before it goes into the log book."""

import unicodedata

from sqlalchemy import Connection

from skystation.config.station import Config
from skystation.errors import InputError, suggestion
from skystation.storage.calibrations import CalibrationHistory
from skystation.storage.notes import Note

LONGEST_TEXT = 2000
_LONGEST_AUTHOR = 100


def checked(connection: Connection, config: Config, note: Note) -> Note:
    """The note as it will be stored. Raises `InputError` for one that would not do what was meant."""
    note = note._replace(text=_plain(note.text, "text", LONGEST_TEXT))
    note = note._replace(author=_plain(note.author, "author", _LONGEST_AUTHOR))
    if not note.text and note.kind in ("bad", "remark"):
        raise InputError("the note has no text: say what happened")
    if note.instrument:
        check_instrument(connection, config, note.instrument)
    return note


def check_instrument(connection: Connection, config: Config, name: str) -> None:
    known = {signal.instrument for signal in config.signals()} | {
        own for own, _ in CalibrationHistory(connection).signals()
    }
    if name not in known:
        if channels := channels_of(config, name):
            raise InputError(f'"{name}" records under the names of its channels: {", ".join(channels)}')
        raise InputError(f'there is no instrument "{name}": {suggestion(name, known)}')


def channels_of(config: Config, instrument: str) -> list[str]:
    """The other names under which a configured instrument records. A note on it does not cover them."""
    own = (settings for settings in config.instruments if settings.name == instrument)
    return sorted({signal.instrument for settings in own for signal in settings.signals()} - {instrument})


def _plain(text: str, what: str, longest: int) -> str:
    text = text.replace("\r\n", "\n").strip()
    if len(text) > longest:
        raise InputError(f"the note's {what} has {len(text):,} characters, and may have {longest:,}")
    for character in text:
        if unicodedata.category(character) in ("Cc", "Cs") and character not in "\n\t":
            raise InputError(
                f"the note's {what} holds {character!a}, which is a control character or not UTF-8"
            )
    return text
