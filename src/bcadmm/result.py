"""What a run returns."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bcadmm.arrays import Array
from bcadmm.errors import InputError

MESSAGES = {
    "converged": "The gradient passed the stopping test. The point is stationary: as a rule, a local minimum.",
    "stalled": "The run can make no useful progress, and did not pass the stopping test.",
    "time_limit": "The time limit ended the run; raise it to go on.",
    "iteration_limit": "The iteration limit ended the run; raise it to go on.",
    "interrupted": "The run was stopped on request.",
}
_IN_TIME = {"converged": "Every time step was solved.", "stalled": "The motion did not go as asked."}
_WALKED = {"converged": "Every agent arrived.", "stalled": "The duration ended the run."}


@dataclass
class Result:
    """The best feasible point of a run. The fields mirror the files of a result folder."""

    summary: dict[str, Any]
    history: pd.DataFrame
    arrays: dict[str, Array]

    @property
    def x(self) -> Array:
        return self.arrays["x"]

    @property
    def path(self) -> Array | None:
        """Frames from the start to `x`, if recorded; each straight step is feasible."""
        return self.arrays.get("path")

    @property
    def energy(self) -> float:
        return self.summary["energy"]

    @property
    def status(self) -> str:
        return self.summary["status"]

    @property
    def flights(self) -> list[Any]:
        """Each drone's position in time, as a SciPy `BPoly`."""
        from scipy.interpolate import BPoly

        if self.summary["kind"] != "uav":
            raise InputError(f"a result of the kind {self.summary['kind']} holds no flights")
        control, durations = self.arrays["control_points"].transpose(1, 0, 2), self.arrays["durations"]
        drone = self.arrays.get("drone", np.zeros(len(durations)))
        return [
            BPoly(control[:, drone == own], np.r_[0, np.cumsum(durations[drone == own])]) for own in np.unique(drone)
        ]

    @property
    def message(self) -> str:
        """What the status means, and what else the user should know."""
        meanings = MESSAGES | _IN_TIME if "steps" in self.summary else MESSAGES
        if "makespan" in self.summary:
            meanings = MESSAGES | _WALKED
        return " ".join([meanings[self.status], *self.summary.get("warnings", [])])


def polygons_in(arrays: dict[str, Array], kind: str = "polygon") -> list[Array]:
    """The corners of each polygon, or each boundary, among a navigation scene's arrays."""
    return np.split(arrays[f"{kind}_vertices"], arrays[f"{kind}_starts"][1:])[:-1] if f"{kind}_starts" in arrays else []


def von_mises(stress: Array) -> Array:
    """Of stresses (points, d, d)."""
    return np.sqrt(np.maximum(1.5 * np.sum(stress**2, axis=(1, 2)) - 0.5 * np.einsum("pii->p", stress) ** 2, 0.0))
