"""Lets a package offer names without importing their modules until a name is first used."""

import ast
import importlib
import inspect
import sys
from collections.abc import Callable
from typing import Any


def lazy_exports(package: str) -> tuple[Callable[[str], Any], Callable[[], list[str]]]:
    """Make the ``__getattr__`` and ``__dir__`` of a package that imports its ``__all__`` under ``TYPE_CHECKING``.

    Those imports are the one list of where each name lives. Static tools read them, and so does this.
    """
    module = sys.modules[package]

    def look_up(name: str) -> Any:
        if name in module.__all__:
            for node in ast.walk(ast.parse(inspect.getsource(module))):
                if isinstance(node, ast.ImportFrom) and name in (alias.name for alias in node.names):
                    setattr(module, name, getattr(importlib.import_module(str(node.module)), name))
                    return getattr(module, name)
        raise AttributeError(f"module {package!r} has no attribute {name!r}")

    return look_up, lambda: sorted({*vars(module), *module.__all__})
