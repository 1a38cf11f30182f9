"""The connection to a Dask scheduler: who its workers are, and calls on one of them."""

import asyncio
import logging
import pkgutil
import secrets
import warnings
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

from skystation import __version__
from skystation.errors import SkystationError

log = logging.getLogger("skystation.cluster")

#: Seconds for the scheduler to take a connection.
CONNECT_WAIT = 5.0
#: Seconds for it to answer on one.
_ANSWER_WAIT = 30.0
#: Asked for through the standard library, so that the question works where skystation is missing.
_VERSION = (pkgutil.resolve_name, "skystation:__version__")

T = TypeVar("T")


class Line:
    """Calls functions on one worker, and on no other."""

    def __init__(self, client: Any, address: str) -> None:
        self._client = client
        self.address = address
        self._futures: list[Any] = []

    def call(self, name: str, function: Callable[..., T], *arguments: Any) -> T:
        """Waits until the function returns or another thread cancels it."""
        key = f"skystation-{name}-{secrets.token_hex(16)}"  # Dask's own key would hash the password.
        self._futures.append(
            future := self._client.submit(function, *arguments, key=key, workers=[self.address])
        )
        try:
            result: T = future.result()
        finally:
            self._futures.clear()
        return result

    def version_problem(self) -> str:
        return _version_problem(lambda: self.call("version", *_VERSION))

    def cancel(self) -> None:
        with suppress(OSError):
            self._client.cancel(list(self._futures))


class Scheduler:
    def __init__(self, address: str) -> None:
        self.address = address
        self._client = _connect(address)
        try:
            # The scheduler unpacks each task on the way, and so needs skystation too.
            if problem := _version_problem(lambda: self._client.run_on_scheduler(*_VERSION)):
                raise SkystationError(f"the scheduler at {address} cannot be used: {problem}")
        except BaseException:
            self.close()
            raise

    def workers(self) -> dict[str, tuple[int, float]]:
        """By address, each worker's number of threads and the time of its last heartbeat."""
        client = self._client
        with suppress(OSError):
            if client.status == "running" and (scheduler := client.scheduler):
                facts = client.sync(scheduler.identity, n_workers=-1, callback_timeout=_ANSWER_WAIT)
                return {address: (w["nthreads"], w["last_seen"]) for address, w in facts["workers"].items()}
        raise SkystationError(f"the scheduler at {self.address} is gone")

    def line(self, address: str) -> Line:
        return Line(self._client, address)

    def close(self) -> None:
        with suppress(OSError):
            self._client.close(timeout=CONNECT_WAIT)


def _version_problem(ask: Callable[[], object]) -> str:
    try:
        theirs = ask()
    except ImportError:
        return "skystation is not installed there"
    return "" if theirs == __version__ else f"it has skystation {theirs}, and this is {__version__}"


async def _identify(address: str) -> object:
    """A client would wait for ever on a port that does not speak Dask, such as the dashboard's."""
    from distributed import Security, rpc

    secure = Security().get_connection_args("client")
    async with asyncio.timeout(CONNECT_WAIT), rpc(address, connection_args=secure) as server:
        return (await server.identity())["type"]


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise SkystationError('--cluster needs the "cluster" extra: pip install ".[cluster]"') from None
    for name in ("distributed", "distributed.client"):  # their errors reach us as exceptions
        logging.getLogger(name).setLevel(logging.CRITICAL)
    try:
        if asyncio.run(_identify(address)) != "Scheduler":
            raise SkystationError(f"{address} is one of Dask's workers: give the scheduler's address")
        with warnings.catch_warnings(record=True) as caught:
            client = Client(address, timeout=CONNECT_WAIT, set_as_default=False, name="skystation")
    except (OSError, MemoryError):  # Dask raises the latter if it reads another protocol as a length.
        raise SkystationError(f"no Dask scheduler answers at {address}; its port is usually 8786") from None
    except (ValueError, TypeError, RuntimeError) as error:
        raise SkystationError(f'cannot use "{address}" as an address like tcp://head:8786: {error}') from None
    if any(warning.category.__name__ == "VersionMismatchWarning" for warning in caught):
        log.warning("the cluster has other versions of Python, Dask or NumPy, so last digits may differ")
    return client
