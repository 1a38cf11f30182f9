"""All instruments: their buses, and the timetable that offers them their slots."""

import threading
import time
from collections import defaultdict
from contextlib import ExitStack
from dataclasses import replace
from datetime import UTC, datetime
from typing import Any

from apscheduler.executors.debug import DebugExecutor
from apscheduler.schedulers.background import BackgroundScheduler
from apscheduler.triggers.base import BaseTrigger

from skystation import times
from skystation.config.station import Config
from skystation.daemon.bus import Bus
from skystation.daemon.clock import Clock, ClockWatch
from skystation.daemon.journal import Journal
from skystation.daemon.poller import Poller
from skystation.daemon.slots import in_window
from skystation.drivers.base import Context
from skystation.drivers.claims import claim
from skystation.drivers.link import WiredDriver
from skystation.drivers.registry import load_driver
from skystation.records import Flag

#: Seconds for polls under way to end when the daemon stops.
STOP_WAIT = 10.0


class SlotTrigger(BaseTrigger):
    """Fires at the next multiple of any of `periods`.

    It counts from the present. An interval trigger counts from its last run, and after the clock has leapt
    from 1970 would list every second in between.
    """

    def __init__(self, periods: set[int]) -> None:
        self._periods = periods

    def get_next_fire_time(self, previous_fire_time: datetime | None, now: datetime) -> datetime:
        after = times.from_datetime(now)
        return times.to_datetime(min((after // period + 1) * period for period in self._periods))


class Acquisition:
    def __init__(self, config: Config, clock: Clock, journal: Journal, saved: dict[str, Any]) -> None:
        self._site = config.site
        self._stopping = threading.Event()
        self._lock = threading.RLock()
        #: Why no images may be taken; empty while they may.
        self.no_images = ""
        #: The `time.monotonic` of the last tick, for the watchdog.
        self.ticked = time.monotonic()
        timed = [s.name for s in config.instruments if load_driver(s.driver).station_timed]
        expect_sync = config.alerts.unsynchronised_clock
        self.clock_watch = ClockWatch(clock, journal, timed, saved.get("clock", {}), expect_sync=expect_sync)
        self.clock_watch.on_step = self._stepped
        self._clock = clock
        # A changed calibration that was dated by a clock reset to 1970 would claim all of the past.
        journal.add(replace(signal, time=self.clock_watch.latest + 1) for signal in config.signals())

        station: dict[str, Any] = {}
        contexts: dict[str, Context] = {}
        on_bus: dict[str, list[Poller]] = defaultdict(list)
        self.pollers: list[Poller] = []
        for settings in config.instruments:
            key = settings.bus
            fresh = Context(
                config.site, config.storage.images, station=station, stopping=self._stopping, now=clock.now
            )
            before = saved.get("instruments", {}).get(settings.name, {})
            self.pollers.append(Poller(settings, contexts.setdefault(key, fresh), journal, before))
            on_bus[key].append(self.pollers[-1])
        self.buses = [Bus(pollers, clock.now, self._suspended) for pollers in on_bus.values()]
        self._offered = dict.fromkeys(self.pollers, times.END)
        # Every second as well, so that a timetable that has stopped is noticed.
        self._trigger = SlotTrigger({times.SECOND, *(settings.every for settings in config.instruments)})
        # The one job only hands slots to the buses, so it runs on the scheduler's own thread.
        self._scheduler = BackgroundScheduler(timezone=UTC, executors={"default": DebugExecutor()})
        self._reschedule = False
        self._ports = ExitStack()

    def start(self, *, scheduled: bool = True) -> None:
        """Begin polling. Unless `scheduled`, the caller moves the clock and calls `tick`."""
        for driver in (poller.driver for poller in self.pollers):
            if isinstance(driver, WiredDriver) and driver.settings.port:
                self._ports.enter_context(claim(driver.settings.port))
                self._ports.enter_context(driver.link.kept_open())
        if scheduled:
            self._scheduler.add_job(
                self.tick, self._trigger, id="tick", misfire_grace_time=None, coalesce=True
            )
            self._scheduler.start()
        with self._lock:
            now = self._clock.now()
            for poller in self.pollers:
                poller.slots.begin(now)
                self._offered[poller] = now
        for bus in self.buses:
            bus.start()

    def tick(self) -> None:
        """Offer each instrument the slot that has begun."""
        with self._lock:
            now = self._check_clock()
            self.ticked = time.monotonic()
            for bus in self.buses:
                due = {}
                for poller in bus.pollers:
                    slot = now - now % poller.settings.every
                    if slot > self._offered[poller]:
                        self._offered[poller] = slot
                        if in_window(self._site, poller.settings.min_elevation, slot):
                            due[poller] = slot
                if due:
                    bus.offer(due)

    def supervise(self) -> None:
        """Watch the buses and the scheduler, which misses a clock that went back. Call it a few times a second."""
        with self._lock:
            self._check_clock()
            reschedule = self._reschedule
            self._reschedule = False
        if reschedule and self._scheduler.running:
            self._scheduler.reschedule_job("tick", trigger=self._trigger)
        for bus in self.buses:
            bus.enforce_deadline()

    def wait_until_idle(self, timeout: float) -> bool:
        return all(bus.wait_until_idle(timeout) for bus in self.buses)

    def stop(self) -> None:
        if self._scheduler.running:
            self._scheduler.shutdown()
        self._stopping.set()
        for bus in self.buses:
            bus.stop()
        until = time.monotonic() + STOP_WAIT
        for bus in self.buses:
            bus.join(until)
        self._ports.close()

    def _check_clock(self) -> int:
        now = self.clock_watch.check()
        for poller in self.pollers:
            poller.clock_flags = self.clock_watch.flags
        return now

    def _suspended(self, poller: Poller) -> str:
        return self.no_images if poller.driver.stores_images else ""

    def _stepped(self, step: int, latest: int) -> None:
        self._reschedule = True
        now = self._clock.now()
        for bus in self.buses:
            bus.withdraw()
        for poller in self.pollers:
            poller.shift(step)
            # A slot that began before the step would date its sample too early.
            self._offered[poller] = now - times.SECOND // 4
            if poller.clock_flags & Flag.CLOCK_WRONG:
                poller.slots.continue_from(min(latest, now))
            if step > 0:
                poller.slots.explain_next_gap("clock", "the clock was set forward")
            else:
                poller.slots.continue_from(now - times.SECOND // 4)
