"""Flights that keep their limits, and the least time in which they can.

The limits are soft here. Each round of Newton's method minimises a high power of the speeds and accelerations, which
lowers their peaks, while the barriers keep every flight clear. The clock is then scaled to meet the limits.
"""

from dataclasses import replace

import numpy as np

from bcadmm.arrays import Array
from bcadmm.errors import InfeasibleStartError, InputError
from bcadmm.problem import Objective, Problem
from bcadmm.scenes.flights.fleet import Fleet
from bcadmm.solvers.projected_newton import ProjectedNewton
from bcadmm.terms.base import Term
from bcadmm.terms.power import Power

USE = 0.985
"""The share of the shortest duration's pace that a flight may have, which leaves the barriers room."""
_POWERS = (4, 10, 24, 60)
_STEPS, _GAIN = 15, 0.02
"""A round ends after so many steps, or when one gains under this share of the peaks' energy."""
_JERK, _BARRIER = 1e-4, 0.3
"""The weights of the jerk and of the barriers, beside that of the peaks."""
_SECTION_ROUNDS, _SLOWER = 4, (1.01, 1.03, 1.06, 1.15, 1.3, 1.5)
_LAYERS, _PARTINGS, _SPARE = 2.0, 8, 1.04


class Timing:
    """Improves `fleet` and its variables `x`. The durations of the curves that are `held` stay."""

    def __init__(self, fleet: Fleet, x: Array, held: Array) -> None:
        self.fleet, self.x, self._held = fleet, x, held
        self._length = float(np.mean([max(route.legs.sum(), fleet.world.width) for route in fleet.routes]))
        self._limits = np.array(
            [
                drone.pace(max(float(route.legs.sum()), fleet.world.width))
                for drone, route in zip(fleet.drones, fleet.routes)
            ]
        )[fleet.owner]
        self._given = np.array([[bool(each.max_speed), bool(each.max_acceleration)] for each in fleet.drones])[
            fleet.owner
        ]
        self._weight = _BARRIER * fleet.world.width**2 / self._length
        if len(fleet.drones) > 1:
            self._part()

    def paces(self, soft: bool = False) -> Array:
        """For each curve, by what factor it would have to be slowed. Unless `soft`, only given limits count."""
        shares = np.c_[self.fleet.sizes(self.x, 1), self.fleet.sizes(self.x, 2)] / self._limits
        counted = self._given | (soft & ((self._given.sum(axis=1) == 0)[:, None] | [False, True]))
        return (shares ** [1, 0.5] * counted).max(axis=1)

    def _descend(self, power: float, barriers: list[Term], steps: int = _STEPS) -> None:
        fleet, pace, peaks = self.fleet, max(self.paces(True).max(), 1e-3), []
        for order in (1, 2):
            indices, rows, curves = fleet.rates(order)
            if len(rows):
                peaks.append(
                    Power(
                        indices,
                        rows,
                        self._limits[curves, order - 1] * pace**order,
                        power / order,
                        1 / (len(rows) * power) * len(fleet.drones),
                    )
                )
        jerk, usual = fleet.jerk(), np.median(fleet.clock)
        quadratic = (
            _JERK / power * usual / len(fleet.clock) / (self._limits[:, 1].mean() * pace**2) ** 2 * (jerk.T @ jerk)
        )
        problem = Problem(
            self.x, [*peaks, *barriers], quadratic=quadratic, centre=self.x, linear=quadratic @ (self.x - self.x[0]),
            fixed=fleet.fixed, load=1e-3 / self._length, length=0.02 * self._length,
        )  # fmt: skip
        solver, slow = ProjectedNewton(problem, ProjectedNewton.Settings()), 0
        for _ in range(steps * problem.free.any()):
            before = solver.energy
            solver.step()
            slow = (slow + 1) * (before - solver.energy < _GAIN * sum(term.energy(solver.x) for term in peaks))
            if slow > 1:
                break
        self.x = solver.x

    def improve(self, power: float) -> None:
        self._descend(power, self.fleet.keep_clear(self._weight) + self.fleet.keep_apart(self.x, self._weight))

    def _part(self) -> None:
        """In space, two paths all but never meet. So the drones take layers, and a wide barrier drives them apart."""
        fleet, separation, random = self.fleet, self.fleet.separation, np.random.default_rng(0)
        clear = Objective(Problem(self.x, fleet.keep_clear(self._weight)))
        owner = np.minimum(np.searchsorted(fleet.firsts, np.arange(fleet.size), "right"), len(fleet.drones)) - 1
        bump = np.sin(
            np.pi
            * np.clip((np.arange(fleet.size) - fleet.firsts[owner] - 2) / (np.diff(fleet.firsts)[owner] - 5), 0, 1)
        )
        for attempt in range(_PARTINGS):
            if (least := fleet.least_distance(self.x)) > _SPARE * separation or attempt and least > separation:
                return
            if least < 0.02 * separation:
                shifts = np.c_[
                    0.3 * random.uniform(-1, 1, (len(fleet.drones), 2)),
                    random.permutation(np.linspace(-1, 1, len(fleet.drones))),
                ]
                for number, shift in enumerate(_LAYERS * separation * shifts):
                    step = np.outer(bump * (owner == number) * ~fleet.fixed, shift)
                    self.x = self.x + clear.safe_fraction(self.x, step, 0.5) * step
            if fleet.least_distance(self.x) > 1e-6 * separation:
                push = self._weight * 10.0**attempt * separation / fleet.world.width
                self._descend(
                    _POWERS[0], [*fleet.keep_clear(self._weight), fleet.apart(0.0, 0.75 * separation, push)], 3 * _STEPS
                )
        if (least := fleet.least_distance(self.x)) <= separation:
            raise InputError(
                f"no flights were found that keep a separation of {separation:g}; the best kept {max(least, 0):.3g}"
            )

    def _retime(self, factors: Array | float) -> None:
        """Scale the durations. Unequal factors bend the curves at their joints, so those may be met only in part."""
        factors = np.where(self._held, 1.0, factors)
        for _ in range(6):
            fleet, x = replace(self.fleet, clock=self.fleet.clock * factors), self.x.copy()
            if np.ptp(factors) > 0:
                moved = (self.fleet.control_points(x) - fleet.control_points(x))[:, 0]
                x[fleet.indices[:, :3]] += moved[:, None]
            try:
                for term in fleet.keep_clear(1.0) if np.ptp(factors) > 0 else ():
                    term.start(x)
                if np.ptp(factors) == 0 or len(fleet.drones) == 1 or fleet.least_distance(x) > fleet.separation:
                    self.fleet, self.x = fleet, x
                    return
            except InfeasibleStartError:
                pass
            factors = np.sqrt(factors)

    def _sections(self) -> Array:
        """Of the clock. Waypoints that must be passed cut it, and so do take-off and landing."""
        fleet, count = self.fleet, len(self.fleet.clock)
        cuts = [cut for route in fleet.routes for end, cut in zip(route.ends, (1, count - 1)) if len(end.ground)]
        cuts += fleet.passes[:, 1].tolist() if len(fleet.drones) == 1 else []
        return np.searchsorted(np.unique(cuts), np.arange(count), "right")

    def _balance(self, section: Array) -> None:
        """Give time to the sections that use most of their limits, and take it from the others."""
        paces = self.paces(True).reshape(len(self.fleet.drones), -1).max(axis=0)
        means = (np.bincount(section, paces**4) / np.maximum(np.bincount(section), 1)) ** 0.25
        self._retime(np.clip(means / means.max(), 0.5, 1.0)[section] * (means.max() if self._held.any() else 1.0))

    def _seconds(self) -> float:
        return float(self.fleet.clock.sum() * self.paces(True).max())

    def _inner_pace(self) -> float:
        """Away from the ends that are in motion, whose pace no clock changes."""
        fleet, near = self.fleet, np.convolve(self._held, np.ones(3))[1:-1] > 0
        paces = self.paces(True)[~np.concatenate([near[:count] for count in fleet.counts])]
        return max(float((paces if len(paces) else self.paces(True)).max()), 0.05)

    def hasten(self, slack: float = 1.0) -> bool:
        """Find about the shortest duration, times `slack`. Says whether the limits are met."""
        section = self._sections()
        for number, power in enumerate(_POWERS):
            self.improve(power)
            for _ in range(_SECTION_ROUNDS * (np.ptp(section) > 0 and 0 < number < 3)):
                before, seconds = (self.fleet, self.x), self._seconds()
                self._balance(section)
                self.improve(power)
                if self._seconds() > seconds:
                    self.fleet, self.x = before
                    break
            if self._held.any():
                self._retime(self._inner_pace())
        self._retime(slack * self._inner_pace() / USE)
        for factor in _SLOWER:
            if self.fit(_POWERS[-1:]):
                return True
            self._retime(factor)
        return self.fit(_POWERS[-1:] * 2)

    def last(self, seconds: float) -> bool:
        """Try to meet the limits in this time."""
        for _ in range(8):
            clock = self.fleet.clock
            if abs(clock.sum() - seconds) < 1e-12 * seconds:
                return self.fit(_POWERS[-1:] * 2)
            if seconds <= clock[self._held].sum() or self._held.all():
                break
            self._retime((seconds - clock[self._held].sum()) / clock[~self._held].sum())
        return False

    def fit(self, powers: tuple[float, ...] = (*_POWERS, _POWERS[-1])) -> bool:
        """Try to meet the limits on the present clock."""
        for power in powers:
            if self.paces().max() <= USE * (1 + 1e-9):
                return True
            self.improve(power)
        return bool(self.paces().max() < 0.9995)
