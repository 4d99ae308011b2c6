"""Find out which of PyMC's functions is calling, where its interfaces do not say."""

import inspect
from typing import Any


def locals_of(module: str, function: str | None = None) -> dict[str, Any] | None:
    """Return the local variables of the nearest caller in `module` or its submodules, if any.

    Should PyMC rename a function, a message gets worse or a step is not found; no draw changes.
    """
    frame = inspect.currentframe()
    while frame := frame and frame.f_back:
        inside = f"{frame.f_globals.get('__name__')}.".startswith(f"{module}.")
        if inside and function in (None, frame.f_code.co_name):
            return dict(frame.f_locals)
    return None
