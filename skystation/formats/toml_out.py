"""Writes tables as TOML, in the layout of a station's configuration."""

import json
import re
from collections.abc import Mapping
from typing import Any


def toml_text(tables: Mapping[str, Any], prefix: str = "") -> str:
    """Tables, and lists of them, as TOML. A table within a table is written on one line."""
    text = "".join(_line(key, value) for key, value in tables.items() if not _is_section(value))
    for name, given in tables.items():
        if not _is_section(given):
            continue
        path = prefix + _key(name)
        for table in given if isinstance(given, list) else [given]:
            nested = {key: value for key, value in table.items() if _is_list_of_tables(value)}
            text += f"\n[[{path}]]\n" if isinstance(given, list) else f"\n[{path}]\n"
            text += "".join(_line(key, value) for key, value in table.items() if key not in nested)
            text += toml_text(nested, f"{path}.")
    return text


def _is_list_of_tables(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and all(isinstance(item, dict) for item in value)


def _is_section(value: Any) -> bool:
    return isinstance(value, dict) or _is_list_of_tables(value) or value == []


def _line(key: str, value: Any) -> str:
    return f"{_key(key)} = {_value(value)}\n"


def _key(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else _value(key)


def _value(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{_key(key)} = {_value(item)}" for key, item in value.items()) + " }"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_value, value)) + "]"
    if isinstance(value, float):
        return repr(float(value))
    return json.dumps(value, ensure_ascii=False, default=str).replace("\x7f", "\\u007f")
