"""Opens a serial port. This needs Linux, so it is imported only when a port is to be opened."""

import errno
import fcntl
import os
import termios
from contextlib import closing, suppress

import serial
from serial.rs485 import RS485Settings

from skystation.drivers.base import Disconnected
from skystation.drivers.ports import Port, Rs485Direction, SettingsRefused, why_unusable


class _SerialPort(serial.Serial):
    def close(self) -> None:
        # Linux would wait half a minute for output that flow control is holding back.
        with suppress(OSError, termios.error):
            if self.is_open and self.out_waiting:
                self.reset_output_buffer()
        super().close()


def open_serial(
    path: str,
    *,
    baudrate: int,
    bytesize: int,
    parity: str,
    stopbits: int,
    flow: str,
    direction: Rs485Direction = "auto",
) -> Port:
    """Open a serial port for this process alone."""
    try:
        port = _SerialPort(
            path,
            baudrate,
            bytesize,
            parity,
            stopbits,
            timeout=0,
            xonxoff=flow == "xon-xoff",
            rtscts=flow == "rts-cts",
            exclusive=True,
        )
    except (OSError, termios.error, ValueError) as error:
        raise _explained(path, error, f"{baudrate} {bytesize}{parity}{stopbits}") from None
    if direction != "auto":
        _control_direction(port, direction)
    # pyserial's lock binds only programs that ask for it; this keeps out the rest. A pseudo-terminal would
    # stay closed to everyone after a crash, so it gets the lock alone.
    if not _is_pseudo_terminal(path):
        with suppress(OSError):
            fcntl.ioctl(port.fileno(), termios.TIOCEXCL)
    return port


def has_parity(path: str) -> bool:
    """Whether a serial port can use parity. A pseudo-terminal, and some adapters, accept it and go without."""
    try:
        port = open_serial(path, baudrate=19200, bytesize=8, parity="E", stopbits=1, flow="none")
    except SettingsRefused:
        return False
    with closing(port):
        return bool(termios.tcgetattr(port.fileno())[2] & termios.PARENB)


def _control_direction(port: serial.Serial, direction: Rs485Direction) -> None:
    """Have the kernel switch RTS around each request. A program could not do it in time for the reply."""
    high = direction == "rts-high"
    try:
        port.rs485_mode = RS485Settings(rts_level_for_tx=high, rts_level_for_rx=not high)
    except (OSError, termios.error, ValueError):
        port.close()
        raise Disconnected(
            f'the kernel cannot switch RTS on {port.port}, as rs485 = "{direction}" asks: leave that key out '
            "for a USB adapter, which turns round by itself"
        ) from None


def _is_pseudo_terminal(path: str) -> bool:
    return os.path.realpath(path).startswith("/dev/pts/")


def _explained(path: str, error: Exception, line: str) -> Disconnected:
    code = error.args[0] if error.args else None
    if code == errno.EINVAL or isinstance(error, ValueError):
        hint = '; a pseudo-terminal needs parity = "N"' if _is_pseudo_terminal(path) else ""
        return SettingsRefused(f"port {path} does not accept the line settings {line}{hint}")
    return Disconnected(why_unusable(path, code, error))
