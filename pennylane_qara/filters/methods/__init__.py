"""The filter's methods, which users choose with ``method=``. No other folder knows one by name."""

from functools import cache, lru_cache
from importlib import import_module
from typing import Any

from ... import _checks
from ..tiling.windows import Window
from .base import Method

# Each is the class of this name in the module of the same name, loaded on first use.
_NAMES = ("robust", "feedback", "mean", "gated")
_DEFAULTS = {"peaks": "keep", "outliers": "both", "fill": "sample"}
"""These are the defaults of the methods' arguments. Any that is not listed defaults to ``None``."""


def parse(name: Any, window: Window, **arguments: Any) -> Method:
    """Return the method of this name, and refuse any of the ``arguments`` that it would ignore."""
    method = _load(_checks.choice("method", name, _NAMES))
    given = {
        argument: value for argument, value in arguments.items() if not _is_default(argument, value)
    }
    for argument in given:
        if argument not in method.arguments:
            takers = " or ".join(repr(n) for n in _NAMES if argument in _load(n).arguments)
            raise ValueError(
                f"method {name!r} would ignore {argument}; leave it out, or use method {takers}."
            )
    return method(window, **given) if given else _plain(method, window)


@lru_cache(maxsize=32)
def _plain(method: type[Method], window: Window) -> Method:
    return method(window)


def _is_default(argument: str, value: Any) -> bool:
    default = _DEFAULTS.get(argument)
    return value is default or (isinstance(value, str) and value == default)


@cache
def _load(name: str) -> type[Method]:
    return getattr(import_module(f".{name}", __name__), name.title())
