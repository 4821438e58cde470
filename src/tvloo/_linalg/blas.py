"""SciPy's BLAS and LAPACK, callable from compiled loops or from Python without its lock.

The routines are linked by name, because Numba cannot cache code that holds an address. As in
Fortran, every argument is a pointer.
"""

import ctypes
from collections.abc import Callable
from typing import Any

import llvmlite.binding
import numpy as np
from numba import types
from numba.extending import get_cython_function_address


def _link(module: str, name: str, arguments: int) -> Any:
    symbol = f"tvloo_{name}"
    address = get_cython_function_address(f"scipy.linalg.cython_{module}", name)
    llvmlite.binding.add_symbol(symbol, address)
    return types.ExternalFunction(symbol, types.void(*[types.uintp] * arguments))


def unlocked(module: str, name: str) -> Callable[..., int]:
    """A routine that lets other threads run, as SciPy's wrappers do not.

    It takes bytes, integers, floats and arrays in Fortran's order, and returns its last integer,
    which is LAPACK's `info`.
    """
    address = get_cython_function_address(f"scipy.linalg.cython_{module}", name)
    routine = ctypes.CFUNCTYPE(None)(address)

    def call(*arguments: Any) -> int:
        pointers: list[Any] = []
        for value in arguments:
            if isinstance(value, np.ndarray):
                assert value.flags.f_contiguous and value.dtype == float
                pointers.append(ctypes.c_void_p(value.ctypes.data))
            elif isinstance(value, int):
                pointers.append(ctypes.byref(last := ctypes.c_int(value)))
            else:
                number = isinstance(value, float)
                pointers.append(ctypes.byref(ctypes.c_double(value)) if number else value)
        routine(*pointers)
        return last.value

    return call


dgemm = _link("blas", "dgemm", 13)
dsyrk = _link("blas", "dsyrk", 10)
ssyrk = _link("blas", "ssyrk", 10)
dtrmm = _link("blas", "dtrmm", 11)
dtrsm = _link("blas", "dtrsm", 11)
dpotrf = _link("lapack", "dpotrf", 5)
dtrtri = _link("lapack", "dtrtri", 6)
