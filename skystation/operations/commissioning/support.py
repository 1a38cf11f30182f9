"""One archive with what a maintainer needs to understand a station's trouble, and none of its secrets."""

import io
import json
import platform
import re
import tarfile
import time
import zipfile
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict
from importlib import metadata
from pathlib import Path
from typing import Any

import sqlalchemy as sa

from skystation import __version__, times
from skystation.config.connect import open_database
from skystation.config.load import load_config, read_tables
from skystation.config.secrets import Redactor
from skystation.config.station import Config
from skystation.daemon.state import is_running
from skystation.drivers import ports
from skystation.drivers.base import Settings
from skystation.errors import ConfigError, InputError, SkystationError
from skystation.files import safe_name, write_atomic
from skystation.formats.toml_out import toml_text
from skystation.logs import printable
from skystation.operations.commissioning import check
from skystation.operations.status import station_status
from skystation.storage.schema.core import event_log

_EVENTS = 1000
_DAEMON_RUNS = (
    "The daemon is running and holds the instruments, so there are no traces. "
    "If an instrument is the trouble, stop the daemon and run this again."
)


def write_support_archive(
    config_file: Path, output: Path, progress: Callable[[str], None] = lambda line: None
) -> list[str]:
    """Write a tar.gz file if `output` is named so, and otherwise a zip file. Returns what had to be left out.

    It works on a station that is broken: whatever cannot be read is replaced by the reason.
    """
    _check_output(output)
    if not config_file.exists():
        read_tables(config_file)  # This raises, with the usual advice.
    report = _Report()
    report.add("versions.txt", _versions())
    if config := report.add_configuration(config_file):
        report.add_if_readable("health.json", lambda: asdict(station_status(config)))
        report.add_if_readable("events.txt", lambda: _recent_events(config))
        report.add_checks(config, progress)
    if report.gaps:
        report.add("missing.txt", "\n".join(report.gaps) + "\n")
    write_atomic(
        output, _tar(report.files) if output.name.endswith((".tar.gz", ".tgz")) else _zip(report.files)
    )
    return report.gaps


def _check_output(output: Path) -> None:
    if not output.absolute().parent.is_dir():
        raise InputError(f"the folder {output.parent} does not exist")
    is_archive = output.is_file() and (
        zipfile.is_zipfile(output) or output.name.endswith((".tar.gz", ".tgz"))
    )
    if output.is_dir() or (output.exists() and output.stat().st_size and not is_archive):
        raise InputError(f"{output} exists and is no archive, so it is not overwritten: name a new .zip file")


class _Report:
    """The archive's files. Everything that is added passes through the redactor."""

    def __init__(self) -> None:
        self.files: dict[str, bytes] = {}
        self.gaps: list[str] = []
        self._redactor = Redactor()

    def add(self, name: str, content: str | dict[str, Any]) -> None:
        clean = self._redactor.scrubbed(content)
        text = clean if isinstance(clean, str) else json.dumps(clean, indent=1, ensure_ascii=False) + "\n"
        self.files[name] = text.encode(errors="backslashreplace")

    def add_if_readable(self, name: str, read: Callable[[], str | dict[str, Any]]) -> None:
        try:
            self.add(name, read())
        except (SkystationError, OSError) as error:
            self._leave_out(f"There is no {name}: {error}")

    def add_configuration(self, file: Path) -> Config | None:
        """The file's tables are written anew, since its comments may hold secrets too."""
        config = None
        mistakes = None
        try:
            config = load_config(file)
        except ConfigError as error:
            mistakes = error
        self._redactor.learn(config)
        with suppress(ConfigError):
            tables = self._redactor.masked(read_tables(file), validated=config is not None)
            self.add("station.toml", toml_text(tables))
        if mistakes:
            # The message quotes the values that it refuses.
            reason = re.sub(r", not '.*", "", str(mistakes))
            self._leave_out(f"Health, events and traces need a valid configuration. {reason}")
        return config

    def add_checks(self, config: Config, progress: Callable[[str], None]) -> None:
        lines = [line for finding in check.check_storage(config) for line in check.finding_lines(finding)]
        if is_running(config.storage.directory):
            self._leave_out(_DAEMON_RUNS)
        else:
            for finding, settings in zip(check.check_instruments(config), config.instruments, strict=True):
                progress(f"Traced {printable(finding.subject)}: {'ok' if finding.ok else 'FAILED'}")
                trace = [entry._replace(data=self._redactor.scrubbed(entry.data)) for entry in finding.trace]
                finding = finding._replace(trace=trace)
                lines += check.finding_lines(finding, with_trace=True)
                self.add(f"traces/{safe_name(settings.name)}.json", self._trace_file(settings, finding))
        self.add("check.txt", "\n".join(lines) + "\n")

    def _trace_file(self, settings: Settings, finding: check.Finding) -> dict[str, Any]:
        """What `skystation.operations.commissioning.replay` reads."""
        table = settings.model_dump(mode="json", by_alias=True, exclude_unset=True)
        return {
            "instrument": self._redactor.masked(table),
            "ok": finding.ok,
            "result": [finding.text, *finding.details],
            "trace": [entry.as_json() for entry in finding.trace],
        }

    def _leave_out(self, reason: str) -> None:
        self.gaps.append(self._redactor.scrubbed(reason))


def _versions() -> str:
    lines = [
        f"skystation {__version__}",
        f"Python {platform.python_version()} on {platform.platform()}",
        f"written at {times.iso(times.now())}",
        *(f"serial port {link} is {device}" for device, link in ports.stable_names().items()),
        "",
        *sorted(
            {f"{package.name}=={package.version}" for package in metadata.distributions()}, key=str.lower
        ),
    ]
    return "\n".join(lines) + "\n"


def _recent_events(config: Config) -> str:
    with open_database(config, read_only=True) as database, database.read() as connection:
        events = connection.execute(sa.select(event_log).order_by(event_log.c.id.desc()).limit(_EVENTS)).all()
    lines = []
    for event in reversed(events):
        count = event._mapping["count"]
        summary = f" ({count} up to {times.iso_or_none(event.stop)})" if count and event.stop else ""
        subject = f"{event.instrument} {event.kind}".strip()
        lines.append(
            printable(f"{times.iso(event.time)} {event.level:7} {subject}: {event.message}{summary}")
        )
    return "\n".join(lines) + "\n"


def _zip(files: dict[str, bytes]) -> bytes:
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in files.items():
            # A zip file cannot be dated before 1980, where a clock with a flat battery may well be.
            member = zipfile.ZipInfo(name, max(time.gmtime()[:6], (1980, 1, 1, 0, 0, 0)))
            member.external_attr = 0o644 << 16
            archive.writestr(member, data, zipfile.ZIP_DEFLATED)
    return buffer.getvalue()


def _tar(files: dict[str, bytes]) -> bytes:
    buffer = io.BytesIO()
    with tarfile.open(fileobj=buffer, mode="w:gz") as archive:
        for name, data in files.items():
            member = tarfile.TarInfo(name)
            member.size = len(data)
            member.mtime = int(time.time())
            archive.addfile(member, io.BytesIO(data))
    return buffer.getvalue()
