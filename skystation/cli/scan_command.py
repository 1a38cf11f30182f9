from typing import TYPE_CHECKING, Annotated, Literal

import typer

from skystation.cli.progress import say
from skystation.errors import InputError
from skystation.logs import printable, set_up_logging

if TYPE_CHECKING:
    from skystation.drivers.discovery.found import Line

_NOTHING = (
    "Check the power and the wiring, and try A and B swapped. A new EKO sensor's address is the last two digits "
    "of its serial number, which --units 1-100 covers."
)


def command(
    port: Annotated[
        str | None,
        typer.Argument(
            metavar="[PORT]",
            help="A serial port's path, socket://HOST:PORT for a device server, or tcp://HOST for Modbus TCP. "
            "Without it, the serial ports and cameras are listed.",
            show_default=False,
        ),
    ] = None,
    units: Annotated[
        str, typer.Option(metavar="LIST", help="The addresses to try, such as 1,2,30-35.")
    ] = "1-10",
    baudrate: Annotated[
        int | None, typer.Option(min=50, max=4_000_000, metavar="BAUD", help="Try only this rate.")
    ] = None,
    parity: Annotated[Literal["N", "E", "O"] | None, typer.Option(help="Try only this parity.")] = None,
    rs485: Annotated[
        Literal["auto", "rts-high", "rts-low"],
        typer.Option(help="For a transceiver that RTS must switch: its level while sending."),
    ] = "auto",
) -> None:
    """Find the instruments on a port, and print tables to paste into station.toml. It only reads.

    Example: skystation scan /dev/ttyUSB0 >> station.toml
    """
    from skystation.drivers.discovery.search import PortSearch
    from skystation.drivers.link_settings import usable_port
    from skystation.operations.commissioning import scan

    set_up_logging()
    if port is None:
        print(scan.attached_devices(), end="")
        return
    try:
        addresses = scan.parse_units(units)
    except InputError as error:
        raise typer.BadParameter(str(error), param_hint="--units") from None
    try:
        usable_port(port)
    except ValueError as error:
        raise typer.BadParameter(str(error), param_hint="PORT") from None
    search = PortSearch(
        port, addresses, _lines(baudrate, parity), rs485=rs485, tell=lambda line: say(printable(line))
    )
    try:
        search.run()
    except KeyboardInterrupt:
        say("Interrupted, so the list may be incomplete.")
        raise typer.Exit(1) from None
    finally:
        if search.found:
            print("\n" + scan.instrument_tables(search), end="", flush=True)
    if not search.found:
        raise InputError(f"nothing answered on {port} at the addresses {units}. {_NOTHING}")
    if search.port != port:
        say(f"It answers as {search.port}, not as {port}.")
    say("Paste the tables under your [site], make sure of each quantity, and run `skystation check`.")


def _lines(baudrate: int | None, parity: Literal["N", "E", "O"] | None) -> list["Line"]:
    from skystation.drivers.discovery.found import Line
    from skystation.drivers.discovery.search import USUAL_LINES

    lines = (Line(baudrate or line.baudrate, parity or line.parity) for line in USUAL_LINES)
    return list(dict.fromkeys(lines)) if baudrate or parity else list(USUAL_LINES)
