"""The energy from which gaps are measured."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from bcadmm.result import Result


def is_motion(result: Result) -> bool:
    """A motion's energy need not fall, so it has no gap. Its runs race to its end."""
    return "time" in result.history


def reference_energy(records: Sequence[Mapping[str, Any]]) -> float:
    """Of the runs on one case: the highest minimum at which a reference run converged, so that a solver is not
    charged for its choice of minimum. If none converged, the lowest energy of a reference run."""
    references = [record for record in records if record["reference"]] or records
    minima = [record["energy"] for record in references if record["status"] == "converged"]
    return max(minima) if minima else min((record["energy"] for record in references), default=np.nan)
