"""The decorator that lets a function of arrays take and return pandas objects. It never imports pandas itself."""

import functools
import inspect
import sys
from collections.abc import Callable
from typing import Any, ParamSpec, Protocol, TypeVar, cast, overload

from skystation.model import Site

Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned", covariant=True)


class _PandasObject(Protocol):
    def to_numpy(self) -> Any: ...


class PandasAware(Protocol[Arguments, Returned]):
    """How a type checker sees a decorated function."""

    @overload
    def __call__(self, first: _PandasObject, /, *args: Any, **kwargs: Any) -> Any: ...
    @overload
    def __call__(self, *args: Arguments.args, **kwargs: Arguments.kwargs) -> Returned: ...


def _is_pandas_call(arguments: tuple[Any, ...]) -> bool:
    """Tell whether any argument is a pandas object. Values in a dict count as a frame only beside a site."""
    if arguments and isinstance(arguments[0], dict):
        return any(isinstance(argument, Site) for argument in arguments)
    for argument in arguments:
        if hasattr(argument, "to_numpy"):  # This quick test spares calls with arrays the slower ones.
            pandas: Any = sys.modules.get("pandas")
            if pandas and isinstance(argument, pandas.Series | pandas.DataFrame | pandas.Index):
                return True
    return False


def pandas_aware(
    table: Callable[[Any], Any] | None = None, *, shortest: int = 0, longest: int | None = None
) -> Callable[[Callable[Arguments, Returned]], PandasAware[Arguments, Returned]]:
    """Convert a function's pandas arguments by their annotations, and label its result. See `_frames.Call`.

    `table` turns a result that is not yet columns or rows into either. `shortest` and `longest` bound the interval
    of the measurements, in milliseconds.
    """

    def decorate(function: Callable[Arguments, Returned]) -> PandasAware[Arguments, Returned]:
        signature = inspect.signature(function)

        @functools.wraps(function)
        def adapted(*args: Any, **kwargs: Any) -> Any:
            if not _is_pandas_call((*args, *kwargs.values())):
                return function(*args, **kwargs)
            from skystation.processing._frames import Call

            call = Call(signature.bind(*args, **kwargs), shortest, longest)
            result = cast(Any, function)(**call.arguments)
            if call.keeps_records:
                return result
            annotation = (table or function).__annotations__["return"]
            return call.labelled(table(result) if table else result, annotation)

        # The annotation holds only for arrays, so `help` leaves it out. The docstring gives both forms.
        vars(adapted)["__signature__"] = signature.replace(return_annotation=signature.empty)
        return cast(PandasAware[Arguments, Returned], adapted)

    return decorate
