"""Cloth and solids in time, by the implicit Euler method, and the record of their run."""

import itertools

import numpy as np

from bcadmm.arrays import Array
from bcadmm.motion.impacts import Impacts
from bcadmm.motion.mechanics import Mechanics, Timing
from bcadmm.motion.stepper import Stepper, Stopped
from bcadmm.result import Result
from bcadmm.running.driver import Run
from bcadmm.running.frames import Frames

_SCATTER = 100.0
"""See `Stepper`. Most of it is in stiff modes, where it moves next to nothing."""
_SERIES = ("states", "contact_forces", "obstacle_forces", "pin_forces")


class Motion:
    """`now` has the latest entry of each series. A step that was not finished leaves no trace in them."""

    def __init__(self, run: Run, mechanics: Mechanics, timing: Timing) -> None:
        self.run, self.mechanics, self.timing = run, mechanics, timing
        self._impacts, self._parts = Impacts(mechanics, run.problem.x0), 1
        self.time, self.velocity, self.crushed, self._inexact = 0.0, mechanics.velocity, "", 0
        self._pull(0.0)
        tolerance = run.settings.tolerance * (mechanics.gravity or 9.81)
        self._stepper = Stepper(run, mechanics, self._rate(timing.step), tolerance, _SCATTER)
        self._stepper.moved = timing.step * self.velocity
        self._error = self._stepper.error
        self._series, self._poses, self._frames = dict[str, Frames](), list[Array](), list[int]()
        self._record()

    def _rate(self, step: float) -> float:
        return (1 + self.timing.damping * step) / step**2

    def _pull(self, time: float) -> None:
        if self.mechanics.cables:
            self.mechanics.cables.set_tension(np.concatenate([track.at(time) for track in self.mechanics.tensions]))

    def _record(self) -> None:
        run, stepper = self.run, self._stepper
        self.now = dict(zip(_SERIES, (stepper.x, *stepper.forces())))
        for name, value in self.now.items():
            if name in self._series:
                self._series[name].append(value)
            else:
                self._series[name] = Frames(value)
        self._poses.append(stepper.scenery.maps)
        columns = {"time": self.time, "substeps": self._parts, "error": self._error * run.settings.tolerance}
        row = run.log(
            stepper.x,
            stepper.energy(),
            run.problem.norm(stepper.gradient),
            len(stepper.contacts.normal_forces),
            columns | stepper.solver.columns(),
        )
        run.keep(stepper.x, row)
        if run.recorder:
            self._frames.append(run.recorder.flush())

    def _divide(self, legs: list[Array]) -> None:
        """Choose the parts of the next step, in which the scenery takes these legs."""
        stepper, scenery = self._stepper, self._stepper.scenery
        now = scenery.obstacle_vertices(scenery.maps)
        ways = scenery.obstacle_vertices(legs[-1]) - now if legs else 0.0 * now
        parts = self._impacts.parts(np.r_[stepper.x, now], np.r_[self.timing.step * self.velocity, ways])
        if parts != self._parts:
            stepper.set_rate(self._rate(self.timing.step / parts))
            stepper.moved, self._parts = stepper.moved * self._parts / parts, parts

    def _step_to(self, end: float) -> None:
        stepper, legs = self._stepper, self._stepper.scenery.legs(self.time, end)
        self._divide(legs)
        step, self._error = self.timing.step / self._parts, 0.0
        for before, after in itertools.pairwise(np.linspace(self.time, end, self._parts + 1)):
            self._pull(after)
            legs = legs if self._parts == 1 else stepper.scenery.legs(before, after)
            stepper.step(stepper.moved / (1 + self.timing.damping * step), legs)
            self._error = max(self._error, stepper.error)
        self.time, self.velocity, self._inexact = end, stepper.moved / step, self._inexact + (self._error > 1)

    def advance(self) -> str | None:
        """Take a step. Returns the status, if it could not be finished."""
        try:
            self._step_to(len(self._poses) * self.timing.step)
        except Stopped as stop:
            if stop.args[0] == "stalled":
                self.crushed = (
                    f"After {self.time:.6g} s a moving obstacle or pin can go no further without crushing or tearing "
                    "a body; shorten its move. The result holds everything up to then."
                )
            return stop.args[0]
        self._record()
        return None

    def _obstacles(self, poses: list[Array]) -> Array:
        scenery = self._stepper.scenery
        if all(pose is poses[0] for pose in poses):
            return np.broadcast_to(first := scenery.obstacle_vertices(poses[0]), (len(poses), *first.shape))
        frames = Frames(scenery.obstacle_vertices(poses[0]))
        for pose in poses[1:]:
            frames.append(scenery.obstacle_vertices(pose))
        return frames.array()

    def result(self, status: str | None = None) -> Result:
        run, stepper, steps = self.run, self._stepper, len(self._poses) - 1
        arrays = {name: frames.array() for name, frames in self._series.items()}
        arrays |= {
            "times": self.timing.step * np.arange(steps + 1),
            "obstacle_states": self._obstacles(self._poses),
            "contact_force": self.now["contact_forces"],
            "start_velocity": self.mechanics.velocity,
            "driven": stepper.scenery.driven(len(run.x), (np.array(self._poses) != self._poses[0]).any(axis=(0, 2, 3))),
        }
        if run.recorder:
            poses = (stepper.poses + [self._poses[-1]] * self._frames[-1])[: self._frames[-1]]
            arrays |= {"obstacle_path": self._obstacles(poses), "state_frames": np.array(self._frames) - 1}
        inexact = f"{self._inexact} of {steps} steps missed the tolerance; raise step_iterations, or shorten the step."
        findings = {
            "steps": steps,
            "simulated_seconds": self.time,
            **{name: self.now[name].tolist() for name in ("obstacle_forces", "pin_forces")},
            "warnings": list(filter(None, [self.crushed, self._inexact and inexact])),
        }
        return run.result(status or ("stalled" if findings["warnings"] else "converged"), findings, arrays)


def simulate(run: Run) -> Result:
    mechanics = run.problem.mechanics
    count = mechanics.timing.steps
    run.bar.reset(total=count)
    motion = Motion(run, mechanics, mechanics.timing)
    for _ in range(count):
        if status := run.limit() or motion.advance():
            return motion.result(status)
    return motion.result()
