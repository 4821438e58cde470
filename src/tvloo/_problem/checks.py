"""Arguments as clean arrays and numbers, or an error that says what to change."""

import math
import numbers
from typing import Any

import numpy as np

from tvloo._errors import InputError, TooLargeError
from tvloo._memory import BYTES_PER_PIXEL, BYTES_PER_ROW, gigabytes, memory_limit
from tvloo._operators.base import Operator
from tvloo._types import Array, Bools, Floats, Ints


def finite_array(values: Any, name: str, *, real: bool = False) -> Array:
    """A float64 or complex128 array, which shares memory with `values` if that is one."""
    if values is None:
        raise InputError(f"{name} is None; give an array of numbers.")
    if np.ma.is_masked(values):
        raise InputError(f"{name} has masked entries; remove them first.")
    try:
        array = np.asarray(values)
        array = array.astype(complex if array.dtype.kind == "c" else float, copy=False)
    except (TypeError, ValueError):
        raise InputError(f"{name} is not an array of numbers; convert it to one.") from None
    if real and array.dtype.kind == "c":
        raise InputError(f"{name} is complex; give real numbers.")
    if not np.isfinite(array).all():
        count = np.count_nonzero(~np.isfinite(array))
        raise InputError(
            f"{name} has NaN or infinite values ({count} of {array.size}); remove or replace them."
        )
    return array


def weight(value: Any, name: str) -> float:
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if not isinstance(value, numbers.Real) or not 0 <= float(value) < math.inf:
        raise InputError(f"{name} is {value!r}; a weight must be a finite number, 0 or more.")
    return float(value)


def image_shape(shape: Any) -> tuple[int, ...]:
    sides = tuple(shape) if np.iterable(shape) else (shape,)
    if not sides or not all(isinstance(n, numbers.Integral) and int(n) > 0 for n in sides):
        raise InputError(f"shape is {shape!r}; give positive whole numbers, such as (32, 32).")
    return tuple(int(n) for n in sides)


def require_room(pixels: int, rows: int) -> None:
    """Refuse what even the leanest solver could not hold."""
    need, limit = BYTES_PER_PIXEL * pixels + BYTES_PER_ROW * rows, memory_limit()
    if need > limit:
        most = max(0, int((limit - BYTES_PER_ROW * rows) / BYTES_PER_PIXEL))
        raise TooLargeError(
            f"{pixels:,} pixels and {rows:,} data need about {gigabytes(need)} of memory, but only "
            f"{gigabytes(limit)} can be used; "
            + (f"use at most {most:,} pixels." if most else "average the data first."),
            most,
        )


def require_range(data: Floats, operator: Operator) -> None:
    """The solver multiplies up to six of these numbers, which must not overflow or vanish."""
    with np.errstate(all="ignore"):
        probe = operator.forward(np.cos(np.arange(operator.shape[1]) ** 2.0))
    for name, values in ("y / sigma", data), ("A / sigma", probe):
        size = np.abs(values).max()
        if size and not 1e-40 < size < 1e40:
            raise InputError(f"{name} is of the order of {size:.0e}; rescale it to nearer 1.")


def noise(sigma: Any, data_shape: tuple[int, ...]) -> Floats:
    """One σ for each datum, flattened."""
    values = finite_array(1.0 if sigma is None else sigma, "sigma", real=True)
    count = math.prod(data_shape)
    if values.size not in (1, count) or not _aligned(values, data_shape):
        raise InputError(
            f"sigma has shape {values.shape} but y has {data_shape}; give one sigma, or one each."
        )
    if (values <= 0).any():
        raise InputError(
            f"sigma is 0 or negative in {np.count_nonzero(values <= 0)} of {values.size} places; "
            "give positive values, or remove those data."
        )
    return np.broadcast_to(values.ravel(), count)


def _aligned(values: Array, shape: tuple[int, ...]) -> bool:
    """False for, say, a transposed image, which has the right size and the wrong order."""
    sides, wanted = values.squeeze().shape, tuple(n for n in shape if n > 1)
    return len(sides) < 2 or len(wanted) < 2 or sides == wanted


def require_image(data: Array, shape: tuple[int, ...]) -> None:
    if data.size != math.prod(shape) or not _aligned(data, shape):
        raise InputError(
            f"y has shape {data.shape}, but with no A it must be an image of shape {shape}; "
            "give A, or make them agree."
        )


def per_pixel(values: Any, shape: tuple[int, ...], name: str) -> Floats:
    """A flat copy of an image of real numbers."""
    array = finite_array(values, name, real=True)
    if array.size != math.prod(shape) or not _aligned(array, shape):
        raise InputError(f"{name} has shape {array.shape}; give it the image's shape, {shape}.")
    return array.flatten()


def scale(values: Any, shape: tuple[int, ...], pixels: Ints) -> Floats:
    """The scale of each of the free `pixels`, from one number or an image of them."""
    image = np.full(shape, values) if np.ndim(values) == 0 else values
    free = per_pixel(image, shape, "scale")[pixels]
    if count := np.count_nonzero(free <= 0):
        raise InputError(
            f"scale is 0 or negative in {count} of {len(free)} pixels; "
            "add a small positive floor to it, or mask those pixels."
        )
    return free


def flags(values: Any, shape: tuple[int, ...], name: str) -> Bools:
    """A flag for each pixel, from one flag or an image of them."""
    array = per_pixel(np.full(shape, values) if np.ndim(values) == 0 else values, shape, name)
    if not np.isin(array, (0, 1)).all():
        raise InputError(f"{name} has values other than True and False; give booleans.")
    return array.astype(bool)


def edge_list(edges: Any, size: int) -> Ints:
    pairs = finite_array(edges, "edges", real=True)
    if pairs.size == 0:
        return np.zeros((0, 2), int)
    if pairs.ndim != 2 or pairs.shape[1] != 2 or (pairs != np.round(pairs)).any():
        raise InputError(
            f"edges has shape {pairs.shape}; give a row (i, j) of whole numbers for each edge."
        )
    if pairs.min() < 0 or pairs.max() >= size:
        raise InputError(f"edges names pixels that do not exist; number them from 0 to {size - 1}.")
    return pairs[pairs[:, 0] != pairs[:, 1]].astype(int)


def row_labels(labels: Any, data: int, rows: int, name: str) -> Ints:
    """Labels of any kind, one a datum or one a real row, as a number from 0 up for each row."""
    array = np.ravel(labels)
    if len(array) not in (data, rows):
        raise InputError(f"{name} has {len(array)} labels for {data} data; give one for each.")
    if array.dtype.kind == "f" and np.isnan(array).any():
        raise InputError(f"{name} has NaN among its labels; give every datum a label.")
    try:
        numbered = np.unique(array, return_inverse=True)[1]
    except TypeError:
        raise InputError(f"{name} mixes kinds of label; give all numbers or all text.") from None
    return np.tile(numbered, rows // len(array))
