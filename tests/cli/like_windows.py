"""Runs a program, given as text, without what Windows lacks: ``python like_windows.py PROGRAM``."""

import errno
import fcntl
import os
import select
import signal
import socket
import subprocess  # noqa: F401 (on Windows it takes another branch, so it is loaded while Linux is whole)
import sys
import warnings
from pathlib import Path

from skystation import files

ABSENT = {
    os: "fork register_at_fork nice sched_getaffinity pread sysconf statvfs getuid geteuid killpg "
    "fdatasync posix_fallocate chown O_DIRECTORY O_NONBLOCK",
    select: "poll epoll POLLIN POLLOUT",
    signal: "SIGHUP SIGKILL SIGPIPE SIGALRM SIGUSR1 alarm",
    socket: "AF_UNIX",
}
real_open, real_fsync = os.open, os.fsync


def open_no_directory(path, *arguments, **keywords):
    if Path(path).is_dir():
        raise PermissionError(errno.EACCES, "Permission denied", str(path))
    return real_open(path, *arguments, **keywords)


def fsync_only_writable(descriptor):
    if fcntl.fcntl(descriptor, fcntl.F_GETFL) & os.O_ACCMODE == os.O_RDONLY:
        raise OSError(errno.EBADF, "Bad file descriptor")
    real_fsync(descriptor)


def take_linux_away():
    # The standard library chooses its ways by platform as it is imported, and this is still Linux.
    import asyncio, concurrent.futures.thread, random, shutil, uuid  # noqa: E401, F401, I001  # fmt: skip

    shutil._use_fd_functions = False
    for name in ("fcntl", "termios", "gphoto2", "pwd", "grp", "resource", "tty", "pty"):
        sys.modules[name] = None
    for module, names in ABSENT.items():
        for name in names.split():
            delattr(module, name)
    os.open = open_no_directory
    os.fsync = fsync_only_writable
    files.ON_WINDOWS = True
    warnings.filterwarnings("error", category=EncodingWarning, module="skystation")


if __name__ == "__main__":
    take_linux_away()
    exec(sys.argv[1])
