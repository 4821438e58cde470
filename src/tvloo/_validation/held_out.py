"""Held-out residuals (I - H_g)⁻¹ r_g, for each group's block H_g of the hat matrix."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from tvloo._linalg.jit import kernel
from tvloo._linalg.threads import map_threads
from tvloo._operators.base import chunks
from tvloo._operators.lags import Blocks
from tvloo._operators.nuisance import groups_by_size
from tvloo._types import Bools, Floats, Ints

# An eigenvalue of I - H_g is never taken to be smaller. A datum that alone decides its fitted
# value then gets a large held-out residual, and not 0/0.
LEAST_ROOM = 1e-10
# A datum's block is made again from its rows if its error may be more than this share of its room.
_BLOCK_ERROR = 1e-7


@dataclass(frozen=True)
class HatRoot:
    """F in H = F Fᵀ: `rows` gives some of its rows, which have `width` entries.

    `blocks` gives the blocks of H for all complex data at once, if it has a quicker way to them.
    """

    rows: Callable[[Ints], Floats]
    width: int
    blocks: Callable[[], Blocks | None] = lambda: None


@dataclass(frozen=True)
class HeldOut:
    """The linearised effect of leaving out each group."""

    residuals: Floats  # for each row
    terms: Floats  # for each row: the squared residual, without the bias of a random estimate
    leverage: Floats  # for each row
    room: Floats  # for each group: the least eigenvalue of I - H_g
    noise: float = 0.0  # the standard deviation that random estimates add to the mean term


def exact_held_out(root: HatRoot, residuals: Floats, groups: Ints) -> HeldOut:
    held_out, leverage = residuals.copy(), np.zeros(len(residuals))
    room = np.ones(groups.max() + 1)
    if not root.width:
        return HeldOut(held_out, held_out**2, leverage, room)

    def fill(batch: tuple[Ints, Ints]) -> None:
        members, rows = batch
        if rows.shape[1] > max(root.width, 8):
            for group, own in zip(members, rows, strict=True):
                held_out[own], leverage[own], room[group] = _tall(root, own, residuals[own])
            return
        factor = root.rows(rows.ravel()).reshape(*rows.shape, -1)
        hat = factor @ factor.transpose(0, 2, 1)
        leverage[rows] = np.diagonal(hat, axis1=1, axis2=2)
        held_out[rows], room[members] = _undo(hat, residuals[rows])

    classes: list[tuple[Ints, Ints]]
    if within_data(groups) and (blocks := root.blocks()) is not None:
        redone = np.flatnonzero(_undo_blocks(blocks, groups, held_out, leverage, room))
        table = np.column_stack([redone, redone + len(groups) // 2])
        table = table.reshape(-1, len(groups) // len(room))
        classes = [(groups[table[:, 0]], table)]
    else:
        classes = groups_by_size(groups)
    batches = [
        (members[part], table[part])
        for members, table in classes
        for part in chunks(len(table), table.shape[1] * root.width, at_least=2)
    ]
    map_threads(fill, batches)
    return HeldOut(held_out, held_out**2, leverage, room)


def within_data(groups: Ints) -> bool:
    """Whether the groups are the single rows, or the pairs of rows of complex data."""
    half, count = len(groups) // 2, groups.max() + 1
    return count == len(groups) or (count == half and np.array_equal(groups[:half], groups[half:]))


@kernel
def _undo_blocks(
    blocks: Blocks, groups: Ints, residuals: Floats, leverage: Floats, room: Floats
) -> Bools:
    """`_undo` in place and in closed form. It flags the data whose blocks are too coarse for it."""
    count = len(blocks.real)
    coarse = np.empty(count, np.bool_)
    for k in range(count):
        other = k + count
        leverage[k], leverage[other] = blocks.real[k], blocks.imaginary[k]
        a, b = 1 - leverage[k], 1 - leverage[other]
        if groups[k] == groups[other]:
            c = blocks.mixed[k]
            least = room[groups[k]] = (a + b) / 2 - np.sqrt((a - b) ** 2 / 4 + c * c)
        else:
            c, least, room[groups[k]], room[groups[other]] = 0.0, min(a, b), a, b
        coarse[k] = not _BLOCK_ERROR * least > max(blocks.error[k], 1e-15)
        first, second = residuals[k], residuals[other]
        residuals[k] = (b * first + c * second) / (a * b - c * c)
        residuals[other] = (c * first + a * second) / (a * b - c * c)
    return coarse


def _undo(hat: Floats, vectors: Floats) -> tuple[Floats, Floats]:
    """(I - H)⁻¹ v and the least eigenvalue of I - H, for a stack of small problems."""
    values, basis = np.linalg.eigh(hat)
    room = np.maximum(1 - values, LEAST_ROOM)
    along = np.einsum("gij,gi->gj", basis, vectors) / room
    return np.einsum("gij,gj->gi", basis, along), room[:, -1]


def _tall(root: HatRoot, rows: Ints, residuals: Floats) -> tuple[Floats, Floats, float]:
    """A group with more rows than F has columns: (I - FFᵀ)⁻¹ = I + F (I - FᵀF)⁻¹ Fᵀ."""
    parts = chunks(len(rows), root.width)
    gram, pull = np.zeros((root.width, root.width)), np.zeros(root.width)
    for part in parts:
        factor = root.rows(rows[part])
        gram += factor.T @ factor
        pull += residuals[part] @ factor
    (shift,), (room,) = _undo(gram[None], pull[None])
    held_out, leverage = residuals.copy(), np.empty(len(rows))
    for part in parts:
        factor = root.rows(rows[part]) if len(parts) > 1 else factor
        held_out[part] += factor @ shift
        leverage[part] = np.einsum("ij,ij->i", factor, factor)
    return held_out, leverage, room
