"""Nuisance parameters g in y = A x + J g + noise, where g and the noise are standard normal.

Fitting g is the same as mixing the rows by a W with WᵀW = Q = (I + J Jᵀ)⁻¹. Most columns of J are
*local*: they come in blocks that share no row. A few are *shared* by all rows. W is a product of
one factor for each kind, so its cost grows only linearly with the number of blocks.
"""

from functools import cached_property

import numpy as np
from scipy import sparse

from tvloo._types import Floats, Ints

# Up to this many rows in a group, all the groups' blocks of Q are made at once.
_SMALL_GROUP = 4


def groups_by_size(groups: Ints) -> list[tuple[Ints, Ints]]:
    """For each size of group: the groups of that size, and a table with a row of rows for each."""
    sizes, order = np.bincount(groups), np.argsort(groups, kind="stable")
    first = np.cumsum(sizes) - sizes
    members = [np.flatnonzero(sizes == size) for size in np.unique(sizes[sizes > 0])]
    return [(own, order[first[own, None] + np.arange(sizes[own[0]])]) for own in members]


class _Factor:
    """(I + Z Zᵀ)^(-1/2), for orthogonal columns Z with the squared norms `strength`."""

    def __init__(self, columns: Floats | sparse.csr_array, strength: Floats) -> None:
        self._columns, self._rows = columns, columns.T
        self._root = np.sqrt(1 + np.maximum(strength, 0.0))

    def apply(self, values: Floats) -> Floats:
        shrink = 1 / (self._root * (1 + self._root))
        return values - self._columns @ (shrink * (self._rows @ values).T).T

    def taken(self) -> Floats | sparse.csr_array:
        """N in (I + Z Zᵀ)⁻¹ = I - N Nᵀ."""
        return self._columns * (1 / self._root)


class Nuisance:
    """J = [`local`, `shared`]. `blocks` has the number of each local column's block."""

    def __init__(self, local: sparse.csr_array, blocks: Ints, shared: sparse.csr_array) -> None:
        self.local, self.blocks, self.shared = local, blocks, shared
        self._first = _Factor(*_orthogonal_blocks(local, blocks))
        rest = self._first.apply(shared.toarray())
        strength, turn = np.linalg.eigh(rest.T @ rest)
        self._second = _Factor(rest @ turn, strength)

    def mix(self, values: Floats) -> Floats:
        """W times a vector or a matrix."""
        return self._second.apply(self._first.apply(values))

    def unmix(self, values: Floats) -> Floats:
        """Wᵀ times a vector or a matrix."""
        return self._first.apply(self._second.apply(values))

    def estimate(self, residual: Floats) -> tuple[Floats, Floats]:
        """The local and the shared parameters that best explain y - A x."""
        left = self.unmix(self.mix(residual))
        return self.local.T @ left, self.shared.T @ left

    def without(self, index: Ints) -> "Nuisance":
        """The parameters as the other rows see them."""
        kept = np.ones((self.local.shape[0], 1))
        kept[index] = 0.0
        local, shared = (sparse.csr_array(part * kept) for part in (self.local, self.shared))
        return Nuisance(local, self.blocks, shared)

    def determined(self) -> tuple[Floats, Floats]:
        """For each parameter, the share of its prior variance that the data remove at fixed x."""
        near, far = self._taken

        def share(part: sparse.csr_array) -> Floats:
            lost = (part.T @ near).power(2).sum(axis=1) + ((part.T @ far) ** 2).sum(axis=1)
            return np.clip(part.power(2).sum(axis=0) - lost, 0.0, 1.0)

        return share(self.local), share(self.shared)

    def precision(self, table: Ints) -> Floats:
        """The block of Q for each row of row numbers in `table`."""
        (near, far), size = self._taken, table.shape[1]
        blocks = np.eye(size) - far[table] @ far[table].transpose(0, 2, 1)
        if size > _SMALL_GROUP:
            return blocks - np.array([(near[rows] @ near[rows].T).toarray() for rows in table])
        rows = [near[table[:, k]] for k in range(size)]
        for i, j in np.ndindex(size, size):
            blocks[:, i, j] -= (rows[i] * rows[j]).sum(axis=1)
        return blocks

    @cached_property
    def _taken(self) -> tuple[sparse.csr_array, Floats]:
        """Q = I - N₁N₁ᵀ - N₂N₂ᵀ."""
        return sparse.csr_array(self._first.taken()), self._first.apply(self._second.taken())


def block_diagonal(tables: list[Ints], blocks: list[Floats], size: int) -> sparse.csr_array:
    """The matrix that has each stack of `blocks` on the rows and columns in its table."""
    if not tables:
        return sparse.csr_array((size, size))
    rows = np.concatenate([np.repeat(table, table.shape[1]) for table in tables])
    columns = np.concatenate([np.tile(table, table.shape[1]).ravel() for table in tables])
    entries = np.concatenate([stack.ravel() for stack in blocks])
    return sparse.csr_array((entries, (rows, columns)), (size, size))


def _orthogonal_blocks(local: sparse.csr_array, blocks: Ints) -> tuple[sparse.csr_array, Floats]:
    """Orthogonal columns Z with Z Zᵀ = J Jᵀ, and their squared norms."""
    gram, strength = sparse.csr_array(local.T @ local), np.zeros(len(blocks))
    tables, turns = [table for _, table in groups_by_size(blocks)], []
    for table in tables:
        size = table.shape[1]
        entries = gram[np.repeat(table, size), np.tile(table, size).ravel()]
        strength[table], turn = np.linalg.eigh(np.reshape(entries, (-1, size, size)))
        turns.append(turn)
    return sparse.csr_array(local @ block_diagonal(tables, turns, len(blocks))), strength
