"""A measured figure with its peer and its target, and the table of them."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Figure:
    what: str
    value: float
    unit: str = "s"
    peer: str = ""
    peer_value: float | None = None
    #: Limits on the value or, beside a peer, on ours / theirs.
    at_most: float | None = None
    at_least: float | None = None
    #: The least that theirs / ours may be. 0 shows that ratio with no target.
    faster: float | None = None

    @property
    def met(self):
        """None if there is no target."""
        judged = self.value if self.peer_value is None else self.value / self.peer_value
        if self.faster:
            return 1 / judged >= self.faster
        if self.at_most is not None:
            return judged <= self.at_most
        return None if self.at_least is None else judged >= self.at_least

    def cells(self):
        peer, ratio, unit = "", "", self.unit
        if self.peer_value is not None:
            peer, unit = f"{self.peer}: {_amount(self.peer_value, self.unit)}", "×"
            share = self.value / self.peer_value
            ratio = _amount(share, "×") if self.faster is None else _amount(1 / share, "× faster")
        limits = {"≤": self.at_most, "≥": self.at_least if self.faster is None else self.faster or None}
        target = "".join(f"{sign} {n:g} {unit}".strip() for sign, n in limits.items() if n is not None)
        verdict = {True: "met", False: "MISSED", None: ""}[self.met]
        return [self.what, _amount(self.value, self.unit), peer, ratio, target, verdict]


def _amount(value, unit):
    digits = f"{value:.2f}" if unit == "%" else f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
    return f"{digits} {unit}".strip()


def table(sections):
    """Markdown, from {title: figures}."""
    rows = [["Work", "skystation", "Peer", "Ratio", "Target", ""]]
    for title, figures in sections.items():
        rows += [[f"**{title}**", *[""] * 5], *(figure.cells() for figure in figures)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    rows.insert(1, ["-" * max(1, width) for width in widths])
    return "\n".join("| " + " | ".join(map(str.ljust, row, widths)) + " |" for row in rows)
