"""Dated calibrations as an operator types them."""

import tomllib
from collections.abc import Sequence
from typing import Any

from pydantic import ValidationError

from skystation.config.mistakes import explain
from skystation.errors import InputError, suggestion
from skystation.processing.calibration import calibration_model
from skystation.results.job import OpenStation
from skystation.storage.calibrations import Calibration, CalibrationHistory, add_calibration, declare

_DIAGNOSTICS = ("status", "body_temperature")


def parse_changes(pairs: Sequence[str]) -> dict[str, Any]:
    """Read ``KEY=VALUE`` texts, whose values are written as in the configuration. A bare word needs no quotes."""
    changes = {}
    for pair in pairs:
        key, equals, text = (part.strip() for part in pair.partition("="))
        if not (key and equals and text):
            raise InputError(f"{pair!r} is not KEY=VALUE, as in sensitivity=9.12")
        try:
            changes[key] = tomllib.loads(f"value = {text}")["value"]
        except tomllib.TOMLDecodeError:
            changes[key] = text
    return changes


def _nested(changes: dict[str, Any], current: dict[str, Any]) -> dict[str, Any]:
    """Expand dotted keys, so that ``shadow_band.width`` changes one key of that table and keeps the others."""
    nested: dict[str, Any] = {}
    for key, value in changes.items():
        table, dot, inner = key.partition(".")
        before = nested.get(table, current.get(table))
        if not dot:
            nested[key] = value
        elif isinstance(before, dict):
            nested[table] = before | {inner: value}
        else:
            nested[table] = {inner: value}
    return nested


def _signal(book: CalibrationHistory, instrument: str, quantity: str | None) -> str:
    known = [q for name, q in book.signals() if name == instrument]
    if not known:
        hint = suggestion(instrument, {name for name, _ in book.signals()})
        raise InputError(f'the station has no instrument or channel "{instrument}"; {hint}')
    if quantity is None:
        main = [q for q in known if q not in _DIAGNOSTICS] or known
        if len(main) > 1:
            raise InputError(f'"{instrument}" records {", ".join(main)}: choose one with --quantity')
        return main[0]
    if quantity not in known:
        raise InputError(f'"{instrument}" does not record "{quantity}"; {suggestion(quantity, known)}')
    return quantity


def add_dated(
    bench: OpenStation,
    instrument: str,
    quantity: str | None,
    changes: dict[str, Any],
    valid_from: int,
    valid_until: int | None = None,
    note: str = "",
) -> tuple[Calibration, list[tuple[int, int]]]:
    """Store a calibration. Returns it with the periods in which it holds: a later-dated one ends it."""
    with bench.database.write() as connection:
        declared = set(CalibrationHistory(connection).signals())
        for signal in bench.config.signals():
            if (signal.instrument, signal.quantity) not in declared:  # The daemon has not run with it yet.
                declare(connection, signal)
        book = CalibrationHistory(connection)
        quantity = _signal(book, instrument, quantity)
        current = book.at(instrument, quantity, valid_from) or book.history(instrument, quantity)[0]
        changes = _nested(changes, current.parameters)
        try:
            number = add_calibration(
                connection,
                instrument,
                quantity,
                changes,
                valid_from=valid_from,
                valid_until=valid_until,
                note=note,
            )
        except ValidationError as failure:
            kind = changes.get("kind", current.parameters["kind"])
            mistakes = "; ".join(map(str, explain(calibration_model(kind), failure)))
            raise InputError(f'the calibration of "{instrument}" is of kind {kind}: {mistakes}') from None
        except ValueError as error:
            raise InputError(str(error)) from None
        book = CalibrationHistory(connection)
    periods = [
        (start, stop) for start, stop, entry in book.periods(instrument, quantity) if entry.id == number
    ]
    return book.by_id[number], periods
