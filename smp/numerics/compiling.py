"""Compiling loops with numba. Small models never import this module, or those that use it."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

_Function = TypeVar("_Function", bound=Callable[..., Any])


def compiled(function: _Function) -> _Function:
    try:
        return cast(_Function, numba.njit(cache=True, nogil=True, error_model="numpy")(function))
    except RuntimeError:
        # Neither the package nor the user's cache folder can be written to.
        return cast(_Function, numba.njit(nogil=True, error_model="numpy")(function))
