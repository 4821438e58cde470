"""Held-out residuals where nuisance parameters are fitted along with the image."""

from dataclasses import replace

import numpy as np

from tvloo._problem.mixed import MixedModel
from tvloo._solvers.newton.low_rank import LowRankSystem
from tvloo._solvers.newton.system import NewtonSystem
from tvloo._types import Bools, Floats
from tvloo._validation.hat import hat_root
from tvloo._validation.held_out import HatRoot, HeldOut, exact_held_out


def mixed_held_out(
    model: MixedModel, system: NewtonSystem, locked: Bools, residuals: Floats
) -> HeldOut:
    """`residuals` are by group. The leverages are the image's, in the mixed rows."""
    root = hat_root(system, locked)
    # Such a model has its low-rank factor in any case, so it never needs random probes.
    root = root or hat_root(LowRankSystem(model, system.curvature, final=True), locked)
    assert root is not None
    whole = root.rows(np.arange(len(residuals))) if root.width else np.zeros((len(residuals), 0))
    turned = model.by_group(whole)
    held_out = exact_held_out(HatRoot(turned.__getitem__, root.width), residuals, model.groups)
    return replace(held_out, leverage=np.einsum("ij,ij->i", whole, whole))
