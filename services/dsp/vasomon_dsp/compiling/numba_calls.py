"""Every call into Numba. Importing this module imports Numba."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, ParamSpec, TypeVar, cast

import numba
from numba.extending import register_jitable, typeof_impl

from vasomon_dsp.compiling.decorators import CompiledFunction

P = ParamSpec("P")
R = TypeVar("R")

# A multiplication and an addition may fuse; NaN, inf and the order of sums keep their meaning.
# Nothing is called from C, and there are no array expressions to rewrite: leaving both out compiles faster.
_OPTIONS: dict[str, Any] = {
    "error_model": "numpy",
    "fastmath": {"contract"},
    "no_cfunc_wrapper": True,
    "no_rewrites": True,
}


def register_inner(function: Callable[..., object]) -> None:
    register_jitable(**_OPTIONS)(function)


def make_dispatcher(function: Callable[P, R], folder: Path | None) -> Callable[P, R]:
    # Numba reads this setting when it makes a dispatcher. Other users of Numba get their own value back.
    settings = vars(numba.config)
    usual_folder, settings["CACHE_DIR"] = settings["CACHE_DIR"], str(folder)
    try:
        return cast(Callable[P, R], numba.njit(cache=folder is not None, **_OPTIONS)(function))
    finally:
        settings["CACHE_DIR"] = usual_folder


@typeof_impl.register(CompiledFunction)
def _type_in_compiled_code(function: CompiledFunction[..., object], context: object) -> object:
    """Lets one compiled function call another."""
    return numba.typeof(function.dispatcher())
