"""The search of one port: which line settings are tried, in what order, and how closely."""

from collections.abc import Callable, Sequence
from contextlib import suppress

from skystation.drivers import ports, serial_port
from skystation.drivers.base import Disconnected
from skystation.drivers.claims import is_claimed
from skystation.drivers.discovery import adam_modules
from skystation.drivers.discovery.found import Found, Line
from skystation.drivers.discovery.modbus_units import ModbusSearch
from skystation.drivers.link import Link
from skystation.drivers.modbus.unit import ModbusSettings

#: Those that instruments leave their factories with, which are searched closely.
_FACTORY_LINES = (Line(19200, "E"), Line(19200, "N"), Line(9600, "N"))
USUAL_LINES = (
    *_FACTORY_LINES,
    Line(9600, "E"),
    Line(9600, "N", 2),
    *(line for rate in (38400, 57600, 115200, 4800) for line in (Line(rate, "E"), Line(rate, "N"))),
    Line(19200, "O"),
    Line(9600, "O"),
)


class PortSearch:
    """Call `run`. What has been `found` is kept up to date meanwhile, so an interrupted search has it too.

    `tell` takes a line of progress. `lines` matter only on a serial
    port: a device server and a gateway have line settings of their own.
    """

    def __init__(
        self,
        port: str,
        units: Sequence[int],
        lines: Sequence[Line] = USUAL_LINES,
        *,
        rs485: ports.Rs485Direction = "auto",
        tell: Callable[[str], None] = lambda line: None,
    ) -> None:
        #: As given, unless it turns out to need the other of ``tcp://`` and ``socket://``.
        self.port = port
        self.rs485 = rs485
        self.found: list[Found] = []
        self.units = units
        self._lines = lines
        self._tell = tell

    def run(self) -> None:
        """Search the port for instruments.

        Raises `Disconnected` if the port cannot be used, or belongs to a running station.
        """
        if is_claimed(self.port):
            raise Disconnected(f"port {self.port} is in use by a running station: stop its daemon first")
        if address := ports.network_address(self.port):
            self._search_network(address)
        else:
            self._search_serial()

    def _search_serial(self) -> None:
        has_parity = serial_port.has_parity(self.port)
        for index, line in enumerate(self._lines, 1):
            heading = f"{line} ({index} of {len(self._lines)})"
            if line.parity != "N" and not has_parity:
                self._tell(f"Passing over {heading}: the port has no parity")
                continue
            settings = self._settings(self.port, **line._asdict())
            link = Link(settings)
            try:
                link.open(settings)
            except ports.SettingsRefused:
                self._tell(f"Passing over {heading}: the port refuses it")
                continue
            try:
                self._tell(f"Trying {heading}")
                self._search_line(link, settings, line)
            finally:
                link.disconnect()

    def _search_line(self, link: Link, settings: ModbusSettings, line: Line) -> None:
        search = ModbusSearch(link, settings)
        closely = line in _FACTORY_LINES or len(self._lines) <= len(_FACTORY_LINES)
        if closely or self._keep(search.glance(self.units), line):
            self._keep(search.look_closely(self.units), line)
        if (line.parity, line.stopbits) == ("N", 1):
            self._keep(adam_modules.find_adam_modules(link, self.units, adam_modules.BRIEF), line)

    def _search_network(self, address: ports.Address) -> None:
        """Search a network port. If nothing answers, the other of ``tcp://`` and ``socket://`` is tried."""
        scheme = "socket" if address.scheme == "tcp" else "tcp"
        host = f"[{address.host}]" if ":" in address.host else address.host
        other = self._settings(f"{scheme}://{host}:{address.port}")
        given = self._settings(self.port)
        link = Link(given)
        link.open(given)
        hung_up = None
        try:
            try:
                self._search_connection(link, given)
            except Disconnected as error:  # A device may hang up on the framing that is not its own.
                hung_up = error
            if not self.found:
                with suppress(Disconnected):
                    link.reconnect(other)
                    self._search_connection(link, other)
                if self.found:
                    self.port = other.port
                    return
        finally:
            link.disconnect()
        if hung_up:
            raise hung_up

    def _search_connection(self, link: Link, settings: ModbusSettings) -> None:
        self._tell(f"Trying {settings.port}")
        self._keep(ModbusSearch(link, settings).look_closely(self.units))
        if not settings.is_modbus_tcp:
            self._keep(adam_modules.find_adam_modules(link, self.units, 4 * adam_modules.BRIEF))

    def _settings(self, port: str, **line: object) -> ModbusSettings:
        table = {"name": "scan", "driver": "modbus", "port": port, "timeout": "1s", "rs485": self.rs485}
        return ModbusSettings.model_validate(table | line)

    def _keep(self, answers: list[Found], line: Line | None = None) -> bool:
        """Add to what has been found. Returns whether any of it is new."""
        is_new = False
        for answer in answers:
            same_unit = [found for found in self.found if found.unit == answer.unit]
            known = next((found for found in same_unit if found.description == answer.description), None)
            if known is None and same_unit and not answer.driver:
                continue
            if known is None:
                known = answer
                is_new = True
                self.found.append(answer)
                self._tell(f"  unit {answer.unit}: {answer.description}")
            if line is not None and line not in known.lines:
                known.lines.append(line)
        return is_new
