"""What the station commands do, as functions that a script can call too."""

from typing import TYPE_CHECKING

from skystation._exports import lazy_exports

if TYPE_CHECKING:
    from skystation.operations.commissioning.replay import Replayed, replay_trace
else:
    __getattr__, __dir__ = lazy_exports(__name__)

__all__ = ["Replayed", "replay_trace"]
