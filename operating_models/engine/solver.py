"""Finding the effort multipliers at which several targets are met together."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from mse.numerics.compiled import Floats, kernel, kernel_input
from mse.numerics.elementary import exp, log, maximum, minimum
from mse.numerics.lanes import ALL, WIDTH, any_lane, in_every_lane, lanes_from, where

_TOLERANCE = 1e-11
_MOST_TRIALS = 200
_RESIDUAL, _STEP, _IMAGE, _ROW = range(4)

Outcome = TypeVar("Outcome")


def solve_multipliers(
    attempt: Callable[[Floats], tuple[Floats, Outcome]],
    wanted: Floats,
    start: Floats,
    ceiling: Floats,
    slack: Floats | float = 0.0,
) -> tuple[Floats, Floats, Outcome]:
    """The multipliers x in [0, ceiling] at which `attempt(x)` achieves what is `wanted`.

    Arrays are by [target, iter]. `attempt` returns what it achieved, which must be 0 where its
    own multiplier is and rise with it, and any outcome worth keeping. A target counts as met
    within 1e-11 of it plus `slack`. One that is out of reach ends on its ceiling, and the others
    are still met. Returns the multipliers, and what they achieved and left, from the last attempt.

    An iteration stops changing once it is solved, so it does not depend on the others.
    """
    x = np.where(wanted > 0, np.minimum(start, ceiling), 0.0)
    achieved, outcome = attempt(x)
    allowed = kernel_input(_TOLERANCE * wanted + slack)
    if x.shape == achieved.shape and (np.abs(wanted - achieved) <= allowed).all():
        return x, achieved, outcome
    shape = np.broadcast_shapes(x.shape, achieved.shape, np.shape(slack))
    x = np.broadcast_to(x, shape)
    wanted, ceiling = kernel_input(wanted), kernel_input(ceiling)
    memory = np.zeros((2, *shape))
    inverse, boost = np.zeros((len(x), *shape)), np.zeros(shape[-1])
    for _ in range(_MOST_TRIALS):
        x = x.copy()
        achieved = kernel_input(achieved)
        if not _improve(achieved, wanted, allowed, ceiling, x, memory, inverse, boost):
            break
        achieved, outcome = attempt(x)
    return x, achieved, outcome


@kernel
def _improve(
    achieved: Floats,
    wanted: Floats,
    allowed: Floats,
    ceiling: Floats,
    x: Floats,
    memory: Floats,
    inverse: Floats,
    boost: Floats,
) -> bool:
    """One step of Broyden's method on u = ln x; false if every iteration is already solved.

    The residual is r = min(ln(wanted/achieved), ln(ceiling/x)). Catch is nearly proportional to
    effort, so the inverse Jacobian H starts as the identity. When H·r stops pointing along r, H
    restarts as a multiple of the identity (`boost`) that grows while this keeps happening.
    `memory` holds the last residual and step, by [2, target, iter].
    """
    targets, changed = len(x), False
    work = np.empty((4, targets, WIDTH))
    for start in range(0, x.shape[1], WIDTH):
        lanes = lanes_from(start)
        largest = in_every_lane(0.0)
        unsolved = largest > 0.0
        for k in range(targets):
            gap, room = wanted[k, lanes] - achieved[k, lanes], ceiling[k, lanes] / x[k, lanes]
            r = minimum(log(wanted[k, lanes] / achieved[k, lanes]), log(room))
            r = where(x[k, lanes] > 0.0, r, 0.0)
            unsolved |= (abs(gap) > allowed[k, lanes]) & (abs(r) > 0.0)
            work[_RESIDUAL, k, ALL] = r
            largest = maximum(largest, abs(r))
        if not any_lane(unsolved):
            continue
        changed = True

        # H += (s − H·y)·sᵀH / (sᵀH·y), with s the last step and y the fall in the residual.
        curvature = in_every_lane(0.0)
        for k in range(targets):
            image, row = in_every_lane(0.0), in_every_lane(0.0)
            for j in range(targets):
                image += inverse[k, j, lanes] * (memory[0, j, lanes] - work[_RESIDUAL, j, ALL])
                row += memory[1, j, lanes] * inverse[j, k, lanes]
            work[_IMAGE, k, ALL], work[_ROW, k, ALL] = image, row
            curvature += memory[1, k, lanes] * image
        alignment = in_every_lane(0.0)
        for k in range(targets):
            correction = (memory[1, k, lanes] - work[_IMAGE, k, ALL]) / curvature
            step = in_every_lane(0.0)
            for j in range(targets):
                inverse[k, j, lanes] += correction * work[_ROW, j, ALL]
                step += inverse[k, j, lanes] * work[_RESIDUAL, j, ALL]
            work[_STEP, k, ALL] = step
            alignment += step * work[_RESIDUAL, k, ALL]

        restart = ~((alignment > 0.0) & (alignment < np.inf) & (curvature > 0.0))
        factor = minimum(maximum(2.0 * boost[lanes], 1.0), 1e12)
        boost[lanes] = where(restart, factor, 0.0)
        longest = in_every_lane(0.0)
        for k in range(targets):
            for j in range(targets if any_lane(restart) else 0):
                inverse[k, j, lanes] = where(
                    restart, factor * (1.0 if j == k else 0.0), inverse[k, j, lanes]
                )
            step = where(restart, factor * work[_RESIDUAL, k, ALL], work[_STEP, k, ALL])
            work[_STEP, k, ALL] = step
            longest = maximum(longest, abs(step))

        shrink = minimum((largest + 1.0) / longest, 1.0)
        for k in range(targets):
            old = x[k, lanes]
            new = minimum(old * exp(shrink * work[_STEP, k, ALL]), ceiling[k, lanes])
            new = where(new > ceiling[k, lanes] * (1 - 1e-12), ceiling[k, lanes], new)
            x[k, lanes] = where(unsolved & (old > 0.0), new, old)
            memory[0, k, lanes] = work[_RESIDUAL, k, ALL]
            memory[1, k, lanes] = where(old > 0.0, log(new / old), 0.0)
    return changed
