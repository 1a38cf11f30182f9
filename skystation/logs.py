"""Log lines that read well in a terminal and in journald."""

import logging
import os
import sys
import time

_SYSLOG = {logging.DEBUG: 7, logging.INFO: 6, logging.WARNING: 4, logging.ERROR: 3, logging.CRITICAL: 2}
_COLOURS = {logging.DEBUG: "2", logging.WARNING: "33", logging.ERROR: "31", logging.CRITICAL: "31"}


def printable(text: str) -> str:
    """Text from an instrument or a user can neither forge a line nor steer the terminal."""
    return "".join(char if char.isprintable() else repr(char)[1:-1] for char in text)


def _to_journal() -> bool:
    try:
        status = os.fstat(sys.stderr.fileno())
    except (OSError, ValueError):
        return False
    return os.environ.get("JOURNAL_STREAM") == f"{status.st_dev}:{status.st_ino}"


class _Formatter(logging.Formatter):
    def __init__(self) -> None:
        super().__init__()
        self._journal = _to_journal()
        self._colour = sys.stderr.isatty() and not os.environ.get("NO_COLOR")

    def format(self, record: logging.LogRecord) -> str:
        lines = [printable(record.getMessage())]
        if record.exc_info:
            lines += self.formatException(record.exc_info).splitlines()
        if self._journal:  # it keeps its own time, and takes the level from this prefix
            return "\n".join(f"<{_SYSLOG.get(record.levelno, 6)}>{line}" for line in lines)
        level = f"{record.levelname.lower():7}"
        if self._colour and record.levelno in _COLOURS:
            level = f"\033[{_COLOURS[record.levelno]}m{level}\033[0m"
        stamp = time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(record.created))
        return f"{stamp} {level} " + "\n".join(lines)


def set_up_logging(level: int = logging.INFO) -> None:
    """Send skystation's log to standard error. Libraries speak only of their own errors."""
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(_Formatter())
    logging.basicConfig(level=logging.ERROR, handlers=[handler], force=True)
    logging.getLogger("skystation").setLevel(level)
    logging.getLogger("pymodbus").setLevel(logging.CRITICAL)  # its errors reach us as exceptions
