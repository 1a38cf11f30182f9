"""Keeps requests and replies in step where the protocol does not number them.

All that tells two replies of one unit apart is their *shape*, such as a function code and a length. A unit
answers in order, though it may skip a request or be late. So a reply is known to be fresh only if no
unanswered request had the same shape; and once a reply has come, nothing older will.
"""

from collections import deque
from collections.abc import Callable, Hashable, Iterable
from typing import Any, TypeVar

#: A request is given up once this many later ones to the same unit have gone unanswered too.
DEPTH = 16

H = TypeVar("H", bound=Hashable)


class Backlog:
    """The replies that one unit may still send, oldest first.

    Before a request whose shape is owed, a driver sends markers (harmless requests of other shapes) until it
    no longer is.
    """

    def __init__(self) -> None:
        self._owed: deque[Hashable] = deque(maxlen=DEPTH)

    def sent(self, shape: Hashable) -> None:
        self._owed.append(shape)

    def owes(self, shape: Hashable) -> bool:
        return shape in self._owed

    def answered(self, shape: Hashable) -> None:
        """Note that a reply of this shape came."""
        self.answered_any(lambda owed: owed == shape)

    def answered_any(self, fits: Callable[[Any], bool]) -> None:
        """Note that a reply came that fits several shapes.

        It counts for the oldest request that it could answer.
        """
        oldest = next((index for index, owed in enumerate(self._owed) if fits(owed)), -1)
        for _ in range(oldest + 1):
            self._owed.popleft()

    def clear(self) -> None:
        """The unit has shown in some other way that it has nothing left to send."""
        self._owed.clear()

    def best_marker(self, shapes: Iterable[H]) -> H:
        """The shape whose reply would settle most of the backlog."""
        return max(shapes, key=lambda shape: self._owed.index(shape) if self.owes(shape) else DEPTH)
