"""The tuned constants of `bcadmm`, each with its reason. A user's `Settings` override the presets."""

from dataclasses import asdict, dataclass, replace
from typing import NamedTuple

from bcadmm.linalg.tuning import LINEAR, CostModel
from bcadmm.settings import bounded
from bcadmm.solvers.projected_newton import ProjectedNewton


@dataclass(frozen=True)
class Settings:
    """What a user may set. docs/reference.md explains each."""

    step_cap: float | None = bounded(None)
    inertia: float | None = bounded(None)
    momentum: float | None = bounded(None, 0.0, 1.0, zero=True)
    contact_weight: float | None = bounded(None, zero=True)
    sliding: float = bounded(0.99, 0.0, 1.0, zero=True)
    adapt: bool | None = None
    deflect: bool = True
    finish: float = bounded(5e-3, zero=True)
    max_step: float = bounded(ProjectedNewton.Settings.max_step)
    keep: float = bounded(ProjectedNewton.Settings.keep, 0.0, 0.5)

    def of_newton(self) -> ProjectedNewton.Settings:
        """The finish is `projected-newton`, with L-BFGS."""
        return ProjectedNewton.Settings(self.max_step, self.keep, ProjectedNewton.tuning.memory)

    def completed_by(self, preset: "Settings") -> "Settings":
        return replace(preset, **{name: value for name, value in asdict(self).items() if value is not None})


class WeightTuning(NamedTuple):
    """How the x-step's proximal weight follows the contacts. A kernel reads it."""

    demand_decay: float = 0.95
    """A point keeps this share of its contacts' demand at each iteration, so that one which rattles stays heavy."""
    max_shortfall: float = 4.0
    """A factor is renewed if a point needs so many times its weight; at twice that, without waiting for a review."""
    min_use: float = 0.3
    """A factor is also renewed if the median or the sum needs under this share of its weight, which is then drag."""


@dataclass(frozen=True)
class IterationTuning:
    """The iteration itself, in a single solve and in time steps."""

    weights: WeightTuning = WeightTuning()
    smooth_dominance: float = 0.98
    """`StepSystem.dominance` as a rule. Sweeps fall short on the smooth modes of a matrix that is barely dominant."""
    rough_dominance: float = 0.999
    """That where contacts set the pace. Sweeps let them slide, and so are still the better choice."""
    max_halvings: int = 3
    """A point whose step is still unsafe after so many halvings is held still, which bounds the rounds of checks."""


@dataclass(frozen=True)
class PolicyTuning:
    """How a single solve adapts the iteration, and judges its progress."""

    granular: Settings = Settings(step_cap=25.0, inertia=4.0, momentum=0.995, contact_weight=0.03, adapt=False)
    """Points that only contact couples jam into a packing, and leave it sooner if they are light and left to rattle."""
    elastic: Settings = Settings(step_cap=2.0, inertia=20.0, momentum=0.995, contact_weight=0.8, adapt=True)
    """Elastic bodies only lose by rattling, so their weight follows the contacts' stiffness closely."""
    first_velocity: float = 0.01
    """A share of the step cap. Random but the same in every run, it tips symmetric starts off their saddle."""
    priming_iterations: int = 8
    """After Newton's turn, so many iterations without a move let the multipliers take up the forces."""
    free_swing: float = 0.0035
    """While a body hangs free, this share of the scene's extent stands in for a shorter `length`. A finer mesh then
    needs no more steps for the same way."""

    sample_interval: int = 4
    """A review sees the least energy of every so many iterations, since a single one may be the spike of an impact."""
    elastic_review_interval: int = 12
    """The iterations between two reviews, each of which may renew the factor."""
    granular_review_interval: int = 10
    """That for a packing, plus the root of its points, as news crosses it by one point in each iteration."""
    elastic_patience: int = 6
    """The fewest reviews over which progress is judged."""
    granular_patience: int = 12
    """That for a packing, which can rest for long before it gives way."""

    weight_rise: float = 2.0
    """The base weight's growth when the energy rises, which shows that steps overshoot."""
    max_weight: float = 8.0
    """The most base weight, over its first value. More would only be drag."""
    short_step: float = 0.7
    """If no step reaches this share of the cap, the base weight holds the points back."""
    weight_fall: float = 1 / 4
    """The factor on the base weight then."""
    min_weight: float = 1 / 64
    """The least base weight, over its first value, so that a new contact still bites."""

    pressure_rise: float = 1.1
    """A deep jam outweighs light contacts, so their weight grows by this while steps have to be cancelled."""
    pressure_fall: float = 0.9
    """The factor on it at every other iteration, until it is back at the setting."""
    max_pressure: float = 30.0
    """The most that it grows to, which about meets the contacts' whole stiffness."""


@dataclass(frozen=True)
class FinishTuning:
    """Newton's method, as `bcadmm` runs it."""

    converging_gain: float = 0.3
    """It is converging while each quarter of its work gains under this share of the last quarter's gain."""
    spoilt_gain: float = 0.25
    """A step that gains under this share of what its slope promises has stretched what it turned."""
    max_corrections: int = 2
    """Up to so many x-steps then take the stretch out."""
    first_correction: float = 0.7
    """The share of an x-step that the first correction takes. Later ones learn theirs."""
    min_correction: float = 0.3
    """The least share that they may learn, so that one poor estimate does not end them."""


@dataclass(frozen=True)
class TrialTuning:
    """The hand-over in a single solve. Work counts in ADMM iterations."""

    retreat_keep: float = 0.1
    """The share of each gap that the straight step back to the best iterate retains, when Newton's method starts."""
    swift_share: float = 0.1
    """Newton's method gets no trial while ADMM covers this share of Newton's longest step for the same work."""
    newton_trial_steps: int = 4
    """The most steps of Newton's trial, which all use one Hessian."""
    handicap: float = 0.5
    """Newton's trial must gain this share of what ADMM would, as its first steps are its most cautious."""
    backoff: float = 3.0
    """A method that loses a trial waits so many times longer for the next, which bounds the work lost on trials."""
    admm_extension: float = 2.0
    """When ADMM wins its trial, it keeps the turn until its work has grown by this factor."""
    newton_stint: float = 8.0
    """Newton's method first runs for the work of so many of its steps, to show its rate."""
    newton_extension: float = 1.5
    """Its stint grows by this factor while it is converging, as ADMM cannot beat that."""
    admm_trial_share: float = 0.25
    """ADMM's trial takes this share of Newton's stint."""
    min_admm_trial: int = 72
    """The fewest iterations of that trial, in which momentum has to build up."""


@dataclass(frozen=True)
class SteppingTuning:
    """The iteration and the hand-over in time steps."""

    step_cap: float = 5.0
    """As the setting of a single solve. Inertia already keeps steps short."""
    contact_weight: float = 0.6
    """As the setting of a single solve."""
    sliding: float = 0.99
    """As the setting of a single solve."""
    max_nesterov: float = 0.9
    """The most of a step that goes on into the next. Points that only contact couples get none."""
    retune_interval: int = 10
    """The iterations between two looks at the penalties and the factor."""
    elastic_weight: float = 120.0
    """The proximal weight of a point that touches nothing, over the least inertia. It lets a new contact bite."""
    granular_weight: float = 1.0
    """That for points which only contact couples. They have no elastic force to stand up to."""

    max_stint: float = 50.0
    """ADMM may spend the work of so many Newton steps on one problem, before Newton's method finishes it."""
    min_stint: float = 4.0
    """The shortest such stint."""
    stint_fall: float = 0.3
    """The factor on the stint whenever it was not enough."""
    stint_recovery: float = 1.4
    """The factor on it whenever it was enough."""
    stuck_steps: float = 5.0
    """ADMM is stuck if the force has not halved for the work of so many Newton steps."""
    min_stuck_iterations: int = 60
    """The fewest iterations without such progress that count as stuck, for scenes whose Newton steps are cheap."""
    stuck_interval: int = 4
    """The iterations between two looks at the force for that."""


@dataclass(frozen=True)
class RaceTuning:
    """Which method starts the problems of time steps."""

    problems: int = 6
    """The methods are compared on so many. A time step has two or more, of which some are rough solves."""
    admm_margin: float = 0.7
    """ADMM takes the lead only with this share of Newton's work, as its own leaves out the renewals of its factor."""
    backoff: int = 3
    """A method that loses a trial waits so many times longer for the next."""
    max_wait: int = 108
    """The longest wait, in problems. A motion can change, as from a crash to a steady turn."""


@dataclass(frozen=True)
class FastTuning:
    max_small_entries: int = 25_000
    """With no more entries in the x-step's matrix, a Newton step costs only a few iterations until bodies touch."""

    iteration: IterationTuning = IterationTuning()
    policy: PolicyTuning = PolicyTuning()
    costs: CostModel = LINEAR.costs
    finish: FinishTuning = FinishTuning()
    trials: TrialTuning = TrialTuning()
    stepping: SteppingTuning = SteppingTuning()
    race: RaceTuning = RaceTuning()


FAST = FastTuning()
