"""Announces each fault once when it starts and once when it clears, also across restarts."""

import base64
import json
import logging
import os
import subprocess
import threading
import urllib.error
import urllib.request
from typing import Any
from urllib.parse import unquote, urlsplit

from skystation import times
from skystation.config.station import Config
from skystation.daemon.journal import Journal, log_event
from skystation.daemon.state import load_state, save_state
from skystation.records import Event

log = logging.getLogger("skystation.daemon")

#: Seconds for one delivery.
TIMEOUT = 15.0
#: Seconds between attempts to deliver.
RETRY = 30.0
_MOST_UNSENT = 200


class _NoRedirects(urllib.request.HTTPRedirectHandler):
    """Refuses redirects. urllib would repeat the request as a GET without the alert, and call that a success."""

    def redirect_request(self, *arguments: Any) -> None:
        return None


def _post(address: str, body: bytes) -> urllib.request.Request:
    """POST an alert. Any ``user:password@`` goes into a header, since urllib would take it for part of the host."""
    url = urlsplit(address)
    headers = {"Content-Type": "application/json"}
    login, _, host = url.netloc.rpartition("@")
    if login:
        headers["Authorization"] = f"Basic {base64.b64encode(unquote(login).encode()).decode()}"
    return urllib.request.Request(url._replace(netloc=host).geturl(), body, headers)


def deliver(config: Config, channel: str, alert: dict[str, str]) -> str:
    """Send an alert by "webhook" or "command". Returns why that failed, in words that hold no secret."""
    settings = config.alerts
    body = json.dumps(alert).encode()
    try:
        if channel == "webhook" and settings.webhook:
            request = _post(settings.webhook.get_secret_value(), body)
            urllib.request.build_opener(_NoRedirects).open(request, timeout=TIMEOUT).close()
        elif channel == "command" and settings.command:
            named = {f"SKYSTATION_{key.upper()}": value.replace("\0", "") for key, value in alert.items()}
            quiet = subprocess.DEVNULL
            subprocess.run(
                settings.command,
                input=body,
                env=os.environ | named,
                timeout=TIMEOUT,
                check=True,
                stdout=quiet,
                stderr=quiet,
            )
    except urllib.error.HTTPError as error:
        error.close()
        return f"HTTP status {error.code}"
    except subprocess.CalledProcessError as error:
        return f"exit status {error.returncode}"
    except Exception as error:
        cause = getattr(error, "reason", error)
        return getattr(cause, "strerror", None) or type(cause).__name__
    return ""


def channels_of(config: Config) -> list[str]:
    return [name for name in ("webhook", "command") if getattr(config.alerts, name)]


def alert_of(config: Config, now: int, fault: str, state: str, message: str) -> dict[str, str]:
    text = f"[{config.site.name}] {'cleared: ' if state == 'cleared' else ''}{message}"
    return {"station": config.site.name, "time": times.iso(now), "fault": fault, "state": state} | {
        "message": message,
        "text": text,
    }


class Alerts:
    def __init__(self, config: Config, journal: Journal) -> None:
        self._config = config
        self._journal = journal
        self._path = config.storage.state / "alerts.json"
        saved = load_state(self._path)
        self._lock = threading.Lock()
        self._announced: dict[str, str] = saved.get("announced", {})
        self._unsent: dict[str, list[dict[str, str]]] = {
            channel: saved.get("unsent", {}).get(channel, []) for channel in channels_of(config)
        }
        #: When each fault appeared or, if it has been announced, went away.
        self._changed: dict[str, int] = {}
        self._wake = threading.Event()
        #: By channel, why the last delivery failed.
        self.failures: dict[str, str] = {}

    def update(self, faults: dict[str, str], now: int, monotonic: int) -> None:
        """Raise and clear alerts from the present `faults`, by key. A change counts after ``alerts.after``."""
        differing = faults.keys() ^ self._announced.keys()
        self._changed = {key: self._changed.get(key, monotonic) for key in differing}
        for key in sorted(differing):
            if monotonic - self._changed[key] < self._config.alerts.after:
                continue
            del self._changed[key]
            instrument = key.partition(":")[2] if key.startswith("instrument:") else ""
            with self._lock:
                if key in faults:
                    message = self._announced[key] = faults[key]
                else:
                    message = self._announced.pop(key)
                alert = alert_of(self._config, now, key, "started" if key in faults else "cleared", message)
                for unsent in self._unsent.values():
                    unsent[:] = [*unsent[1 - _MOST_UNSENT :], alert]
                self._save()
            text = message.removeprefix(f"{instrument}: ")
            if key in faults:
                event = Event(now, "error", instrument, "alert", text)
            else:
                event = Event(now, "info", instrument, "alert-cleared", f"cleared: {text}")
            log_event(event)
            self._journal.add([event])
            self._wake.set()

    def send_unsent(self) -> None:
        for channel, unsent in self._unsent.items():
            while unsent:
                alert = unsent[0]
                if reason := deliver(self._config, channel, alert):
                    if channel not in self.failures:
                        log.warning(
                            "an alert could not be sent by %s (%s); it will be tried again", channel, reason
                        )
                    self.failures[channel] = reason
                    break
                self.failures.pop(channel, None)
                with self._lock:
                    unsent[:] = [other for other in unsent if other is not alert]
                    self._save()

    def run(self, stopping: threading.Event) -> None:
        while not stopping.is_set():
            self._wake.clear()
            self.send_unsent()
            self._wake.wait(RETRY)

    def wake(self) -> None:
        self._wake.set()

    def _save(self) -> None:
        save_state(self._path, {"announced": self._announced, "unsent": self._unsent})
