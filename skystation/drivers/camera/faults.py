"""What can go wrong with a camera, in a form that crosses from the child process to the driver."""

from typing import Literal

from skystation.drivers.base import BadReply, Disconnected, InstrumentError, NoAnswer, WrongInstrument

#: refused: a call failed. dead: the child hung or crashed. absent: not on the bus. The rest need a person.
Cause = Literal["refused", "dead", "absent", "claimed", "setup", "disk", "stopping"]

_ERRORS: dict[str, type[InstrumentError]] = {
    "refused": BadReply,
    "dead": NoAnswer,
    "absent": Disconnected,
    "claimed": Disconnected,
    "setup": WrongInstrument,
}


class CameraFault(Exception):
    """`fired` is False if the shutter is known not to have moved."""

    def __init__(self, cause: Cause, message: str, fired: bool = False) -> None:
        super().__init__(message)
        self.cause = cause
        self.fired = fired

    @property
    def curable(self) -> bool:
        """Whether reopening, resetting or restarting the camera could help."""
        return self.cause in ("refused", "dead", "absent")

    def public(self) -> InstrumentError:
        return _ERRORS.get(self.cause, InstrumentError)(str(self))
