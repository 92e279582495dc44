"""What each kind of step costs, in ADMM iterations. It follows from the matrix alone, so a run is repeatable."""

from typing import NamedTuple

from bcadmm.solvers.fast.x_step import XStep

# Fitted to profiles of the built-in scenes, in nanoseconds; only their ratios count.
_ITERATION, _ITERATION_PER_ENTRY, _SUBSTITUTION = 60e3, 25.0, 1.5
_NEWTON, _ASSEMBLY_PER_ENTRY, _FLOP = 250e3, 45.0, 0.04


class Costs(NamedTuple):
    assembly: float  # of the Hessian, with the line search that follows
    factorisation: float
    gradient_step: float  # one step of conjugate gradients, which the x-step's factor preconditions

    @property
    def newton(self) -> float:
        return self.assembly + self.factorisation


def costs_of(x_step: XStep, dimension: int, exact: bool) -> Costs:
    """Unless `exact`, the factorisation is left out where its size would take an analysis."""
    system, entries = x_step.system, x_step.matrix.entries
    counts = system.column_counts() if exact or system.factored else 0.0 * x_step.weight.total
    substitution = _SUBSTITUTION * float(counts.sum())
    iteration = _ITERATION + _ITERATION_PER_ENTRY * entries + substitution * system.factored
    return Costs(
        (_NEWTON + _ASSEMBLY_PER_ENTRY * entries * dimension**2) / iteration,
        _FLOP * float(counts @ counts) * dimension**3 / iteration,
        (substitution + entries * dimension**2) / iteration,
    )
