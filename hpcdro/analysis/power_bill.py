"""The model bills all of a site's new plants at the period's efficiency. This works out what that misses."""

from __future__ import annotations

import numpy as np

from hpcdro.formulations.scaling import plants_apart
from hpcdro.model import planning
from hpcdro.model.arrays import Array
from hpcdro.model.instance import Instance
from hpcdro.model.plan import Plan


def _surcharges(instance: Instance) -> Array:
    """Return what a unit made costs over its production_cost (T x T x S: period built, period and site)."""
    basis = instance.basis
    shape = instance.production_cost.shape
    if basis is None or not np.shape(basis.efficiency or ()) == np.shape(basis.power_cost or ()) == shape:
        return np.zeros((shape[0], *shape))
    efficiency = np.array(basis.efficiency)
    return np.array(basis.power_cost) * (efficiency / efficiency[:, None] - 1)


def bills_by_age(instance: Instance, plan: Plan) -> bool:
    """True if some plant of the plan can run at another efficiency than it is billed at."""
    misbilled = abs(_surcharges(instance)) * planning.outputs(instance)
    return bool(planning.carried(misbilled, plan.capacity_added).any())


def unbilled(instance: Instance, plan: Plan, t: int, chances: Array, outputs: Array) -> float:
    """Return the expected cost that the bill misses in a period whose sites make `outputs` (N x S).

    Each site runs its most efficient plant first.
    """
    # An existing plant counts among them only where it is billed rightly at the site's own cost.
    existing = planning.existing_output(instance)[t]
    existing[plants_apart(instance)] = 0.0
    can_make = np.vstack([planning.outputs(instance)[:, t] * plan.capacity_added, existing])
    surcharge = np.vstack([_surcharges(instance)[:, t], np.zeros(len(existing))])
    order = np.argsort(surcharge, axis=0)
    can_make = np.take_along_axis(can_make, order, axis=0)
    surcharge = np.take_along_axis(surcharge, order, axis=0)
    by_better_plants = can_make.cumsum(axis=0) - can_make
    made = np.clip(outputs[:, None] - by_better_plants, 0.0, can_make)
    return float(chances @ (made * surcharge).sum(axis=(1, 2)))
