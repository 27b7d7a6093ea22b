"""Being called from programs that record or rewrite what they call.

An outer QNode records every gate that is made, AutoGraph rewrites the source of each function that
it meets, and ``torch.compile`` rewrites their bytecode, NumPy calls included.
"""

import sys
from collections.abc import Callable
from functools import wraps
from inspect import isclass, isfunction
from typing import Any, ParamSpec, TypeVar

from pennylane.queuing import QueuingManager

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


def unconverted(entity: Result) -> Result:
    """Have AutoGraph call this function, or this class's methods, as they are written.

    It does so for PennyLane's own code. It would turn our checks of plain arguments into traced
    branches, which run both ways and so raise errors that do not apply.
    """
    for member in vars(entity).values() if isclass(entity) else [entity]:
        if isfunction(function := getattr(member, "__func__", member)):
            # AutoGraph's do_not_convert sets the same mark, but its import path varies.
            vars(function)["autograph_info__"] = None
    return entity


def self_contained(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Make ``function`` run as it would alone: it queues nothing, and no compiler rewrites it.

    Tensors pass through as they are, so derivatives, ``jax.jit`` and ``qml.qjit`` see all of it.
    """

    @unconverted
    @wraps(function)
    def call(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
        # AutoGraph rewrites its entry point whatever the mark, so this one must not branch.
        return _run(function, args, kwargs)

    return call


@unconverted
def _run(function: Callable, args: tuple, kwargs: dict[str, Any]) -> Any:
    if "torch._dynamo" in sys.modules:  # Until Torch has loaded this, nothing can be compiling.
        return sys.modules["torch"].compiler.disable(_unrecorded)(function, args, kwargs)
    if QueuingManager.recording():
        return _unrecorded(function, args, kwargs)
    return function(*args, **kwargs)


def _unrecorded(function: Callable, args: tuple, kwargs: dict[str, Any]) -> Any:
    with QueuingManager.stop_recording():
        return function(*args, **kwargs)
