"""Figures as the bytes of a file."""

import io

from matplotlib.figure import Figure

FORMATS = ("png", "svg", "pdf")

# Without a date, the same figure always gives the same PNG or PDF.
_METADATA: dict[str, dict[str, None]] = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}


def render(figure: Figure, kind: str = "png", dpi: int = 130) -> bytes:
    """Render a figure as the bytes of a file, whose `kind` is one of `FORMATS`."""
    buffer = io.BytesIO()
    figure.savefig(buffer, format=kind, dpi=dpi, metadata=_METADATA.get(kind))
    return buffer.getvalue()
