"""A Modbus unit that we did not write: libmodbus's own server loop, in a process of its own."""

import ctypes
import ctypes.util
import json
import os
import socket
import subprocess
import sys
import tty
from contextlib import ExitStack, contextmanager

import pytest

#: The registers of the example in Kipp & Zonen's manual, on an SMP11 with serial number 190077.
SMP11 = dict(enumerate([603, 102, 1, 0, 0, 997, 997, 0, 248, 234])) | {41: 19, 42: 77}
_SIZE = 50


class _Mapping(ctypes.Structure):
    _fields_ = (
        ("sizes_and_starts", ctypes.c_int * 8),
        ("coils", ctypes.POINTER(ctypes.c_uint8)),
        ("discrete", ctypes.POINTER(ctypes.c_uint8)),
        ("input", ctypes.POINTER(ctypes.c_uint16)),
        ("holding", ctypes.POINTER(ctypes.c_uint16)),
    )


@contextmanager
def libmodbus_unit(over, unit, registers):
    """Yields the `port` of a unit, over "serial" or "tcp". It has 50 of each kind of register and bit."""
    if not ctypes.util.find_library("modbus"):
        pytest.skip("libmodbus is not installed; Debian's package is libmodbus5")
    with ExitStack() as stack:
        if over == "tcp":
            listener = stack.enter_context(socket.create_server(("127.0.0.1", 0)))
            descriptor, port = listener.fileno(), f"tcp://127.0.0.1:{listener.getsockname()[1]}"
        else:
            descriptor, far = os.openpty()
            stack.callback(os.close, descriptor)
            stack.callback(os.close, far)
            tty.setraw(far)
            port = os.ttyname(far)
        arguments = json.dumps([over, descriptor, unit, list(registers.items())])
        command = [sys.executable, "-P", __file__, arguments]
        server = stack.enter_context(subprocess.Popen(command, pass_fds=[descriptor], stdout=subprocess.PIPE))
        stack.callback(server.kill)
        assert server.stdout.readline() == b"ready\n"
        yield port


def _serve(over, descriptor, unit, registers):
    library = ctypes.CDLL(ctypes.util.find_library("modbus"))
    library.modbus_new_rtu.restype = library.modbus_new_tcp.restype = ctypes.c_void_p
    library.modbus_mapping_new.restype = ctypes.POINTER(_Mapping)
    if over == "tcp":
        context = ctypes.c_void_p(library.modbus_new_tcp(b"127.0.0.1", 0))
    else:
        context = ctypes.c_void_p(library.modbus_new_rtu(b"unused", 19200, ord("N"), 8, 1))
    library.modbus_set_slave(context, unit)
    mapping = library.modbus_mapping_new(_SIZE, _SIZE, _SIZE, _SIZE)
    for address, value in registers:
        mapping.contents.input[address] = mapping.contents.holding[address] = value
    request = ctypes.create_string_buffer(260)

    def answer_one():
        if (length := library.modbus_receive(context, request)) > 0:
            library.modbus_reply(context, request, length, mapping)
        return length >= 0

    print("ready", flush=True)
    if over == "tcp":
        listener = socket.socket(fileno=descriptor)
        while True:
            with listener.accept()[0] as client:
                library.modbus_set_socket(context, client.fileno())
                while answer_one():
                    pass
    library.modbus_set_socket(context, descriptor)
    while True:
        answer_one()


if __name__ == "__main__":
    _serve(*json.loads(sys.argv[1]))
