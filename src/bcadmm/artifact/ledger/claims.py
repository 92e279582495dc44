"""Each testable statement of the paper, once, with the tests that decide it and the other readings that were tried."""

from typing import NamedTuple

from bcadmm.artifact.ledger import rules
from bcadmm.artifact.ledger.measures import DIFFERENCES, PAPER
from bcadmm.artifact.ledger.rules import Rule, counted, faster
from bcadmm.artifact.tables import PROJECTED_CORES

TEXT = "the paper's text"
READING = "our reading"
MACHINE = "the machine"
"""What a verdict against the paper can come from."""

_RIVALS = {"GD": "gd", "Newton": "newton"}
_ROOT_OF_STIFFNESS = 1e3**0.5
_LINEAR = 1.3
"""The largest exponent that counts as about linear."""
_SUITS = 2.0
"""A β suits a scene if it needs at most so many times the iterations of the best."""
_BY_ITSELF = 10.0
"""An automatic choice of the penalties works if it needs at most so many times the time of a tuned one."""

_COPIES = "elements that copy differences"
_CORES = f"{PROJECTED_CORES} cores (projected)"
_RESIDUAL = "the residual Θ as its gradient norm"
_INVERTED = "inverted elements"


class Reading(NamedTuple):
    """The same test, with another reasonable choice where the paper leaves one, or on the paper's machine."""

    choice: str
    rule: Rule
    cause: str = READING


class Test(NamedTuple):
    """If it fails under every reading, the `cause` is to blame, and `why` says how."""

    subject: str
    where: str
    rule: Rule
    readings: tuple[Reading, ...] = ()
    cause: str = TEXT
    why: str = "no other reading that we tried reverses it"
    repaired: bool = True
    """Whether the test needs `bcadmm-paper`'s repairs. If not, it runs the paper's text as it stands."""


class Claim(NamedTuple):
    text: str
    tests: list[Test]


def _race(subject: str, where: str, experiment: str, rival: str, has_elements: bool, largest: bool = False) -> Test:
    def rule(ours: str, unit: str) -> Rule:
        return faster(experiment, rival, ours=ours, unit=unit, largest=largest)

    readings = [Reading(_CORES, rule(PAPER, "projected"), MACHINE)]
    if has_elements:
        readings.append(Reading(_COPIES, rule(DIFFERENCES, "range")))
        readings.append(Reading(f"{_COPIES}, on {_CORES}", rule(DIFFERENCES, "projected"), MACHINE))
    return Test(subject, where, rule(PAPER, "range"), tuple(readings))


def _races(rival: str) -> list[Test]:
    return [
        _race("navigation", "Fig. 9", "navigation", rival, has_elements=False),
        _race("cloth", "Fig. 12", "cloth", rival, has_elements=True),
        _race("gripper", "Fig. 19", "gripper", rival, has_elements=True),
    ]


def _gradients(where: str, experiment: str, has_elements: bool) -> list[Test]:
    tests = []
    for name, rival in _RIVALS.items():
        readings = [Reading(_RESIDUAL, rules.lower_gradient(experiment, rival, column="residual"))]
        if has_elements:
            readings.append(Reading(_COPIES, rules.lower_gradient(experiment, rival, DIFFERENCES)))
            both = rules.lower_gradient(experiment, rival, DIFFERENCES, "residual")
            readings.append(Reading(f"{_COPIES}, and {_RESIDUAL}", both))
        early = rules.lower_gradient(experiment, rival, is_early=True)
        readings.append(Reading("only the time to its headline gap", early))
        why = "the rival gets closer to the minimum in that time, whichever norm we take"
        tests.append(Test(f"against {name}", where, rules.lower_gradient(experiment, rival), tuple(readings), why=why))
    return tests


def _linear(subject: str, study: str, has_elements: bool) -> Test:
    readings = (Reading(_COPIES, rules.linear_cost(study, _LINEAR, DIFFERENCES)),) if has_elements else ()
    return Test(subject, "Fig. 20", rules.linear_cost(study, _LINEAR), readings)


def _growth(name: str, rival: str) -> Test:
    readings = (
        Reading(_CORES, rules.growing_lead(rival, unit="projected"), MACHINE),
        Reading(_COPIES, rules.growing_lead(rival, DIFFERENCES)),
    )
    return Test(f"over {name}", "Fig. 22", rules.growing_lead(rival), readings)


def _by_itself(subject: str, study: str, label: str, tuned: str, why: str, repaired: bool = True) -> Test:
    rule = rules.slowdown("repairs", study, label, tuned, _BY_ITSELF)
    return Test(subject, "Parameter Sensitivity", rule, why=why, repaired=repaired)


def _refused(label: str, table: str = "repairs_checks") -> Rule:
    return counted("recorded paths that `verify` refuses", table, "refused", study="ring", label=label)


def _suits(subject: str, experiment: str, study: str, readings: tuple[Reading, ...] = ()) -> Test:
    rule = rules.slowdown(experiment, study, "recommended-beta", PAPER, _SUITS, "iteration")
    return Test(subject, "Parameter Sensitivity", rule, readings)


MAIN = "The main claims"
"""Those of the abstract and the conclusion."""
CLAIMS = {
    MAIN: [
        Claim(
            "Large enough penalties give a guaranteed rate",
            [
                Test("every iterate is feasible", "Thm. 1", rules.always_feasible()),
                Test("the residual falls at least as k^−0.5", "Thm. 1", rules.rate(0.5)),
            ],
        ),
        Claim(
            "Algorithm 1 converges",
            [
                Test(
                    "as printed, to a gap of 0.01% on the beam",
                    "Thm. 2",
                    rules.converges("beam", "0-as-printed", 0.01),
                    repaired=False,
                )
            ],
        ),
        Claim(
            "It keeps the constraints of all four applications",
            [Test("once repaired, at any stop", "Conclusion", rules.anytime())],
        ),
        Claim("It is faster than gradient descent", [*_races("gd"), Test("UAV", "Fig. 16", faster("uav", "gd", 3))]),
        Claim("It is faster than Newton's method", _races("newton")),
        Claim(
            "It beats both on large instances",
            [
                _race(f"{name}, on the largest cloth", "Fig. 22", "needles", rival, has_elements=True, largest=True)
                for name, rival in _RIVALS.items()
            ],
        ),
    ],
    "The algorithm": [
        Claim(
            "Algorithm 1, as printed, solves navigation",
            [
                Test(
                    "its paths",
                    "Alg. 1",
                    _refused("0-as-printed"),
                    why="with no constraint tracked the formula gives β_x = 0, whatever β is, so the first step goes "
                    "to the goals, where a detector of poses finds nothing",
                    repaired=False,
                )
            ],
        ),
        Claim(
            "It sets β_x and β_y by itself",
            [
                _by_itself(
                    "as printed, on the beam",
                    "beam",
                    "0-as-printed",
                    "2-all-repairs",
                    "the formula's β_x is far above the tuned one",
                    repaired=False,
                ),
                _by_itself(
                    "the formula and the gate, on navigation",
                    "ring",
                    "printed-gate",
                    "5-bounded-restart",
                    "the gate waits for an absolute residual below 1, where the forces are in the hundreds",
                ),
                _by_itself(
                    "growth, on navigation",
                    "ring",
                    "printed-growth",
                    "5-bounded-restart",
                    "β never falls again, and at a large β the crowd all but jams",
                ),
            ],
        ),
        Claim(
            "The accepted iterates are collision-free paths",
            [
                Test("with a detector of whole steps", "Fig. 8", _refused(PAPER, "navigation_checks")),
                Test(
                    "paths that collide with the printed detector",
                    "Fig. 8",
                    _refused("printed-detector"),
                    readings=(Reading("a β_x of 10⁴, and so shorter steps", _refused("printed-detector-slow")),),
                    why="the proof covers tracked pairs, and others can cross between two poses",
                ),
            ],
        ),
        Claim(
            "NoCheck often violates the constraints",
            [Test("navigation", "Fig. 10", rules.often_infeasible("nocheck", 1))],
        ),
        Claim(
            "The barrier prevents an inversion that plain ARAP has",
            [
                Test(
                    "with the barrier",
                    "Fig. 17",
                    counted(_INVERTED, "beam_checks", "inverted_elements", study="limited", label=PAPER),
                ),
                Test(
                    "without it, some element inverts at ‖g‖ = 20",
                    "Fig. 17",
                    counted(_INVERTED, "beam_checks", "inverted_elements", some=True, study="plain", label=PAPER),
                ),
            ],
        ),
    ],
    "Speed": [
        Claim(
            "Newton's method needs far fewer iterations",
            [Test("navigation", "Fig. 9", rules.fewer_iterations("navigation", 3))],
        ),
        Claim("Newton's iteration costs far more", [Test("cloth", "Fig. 12", rules.cheaper_iterations("cloth", 3))]),
        Claim("Tighter stretch limits converge slower", [Test("drape", "Fig. 14", rules.tighter_is_slower(1.05))]),
        Claim(
            "It is about as fast as Newton's method on the UAV",
            [
                Test(
                    "UAV",
                    "Fig. 16",
                    faster("uav", "newton", 0.5),
                    (Reading("a gap of 0.1%", faster("uav", "newton", 0.5, gap=0.001)),),
                )
            ],
        ),
        Claim(
            "It suits an early stop better than Newton's method",
            [
                Test(
                    "UAV",
                    "Fig. 16",
                    faster("uav", "newton", gap=0.1),
                    (
                        Reading("a gap of 30%", faster("uav", "newton", gap=0.3)),
                        Reading("a gap of 3%", faster("uav", "newton", gap=0.03)),
                        Reading(_CORES, faster("uav", "newton", gap=0.1, unit="projected"), MACHINE),
                    ),
                )
            ],
        ),
        Claim("Its gradient norm is the lowest on the UAV", _gradients("Fig. 16", "uav", has_elements=False)),
        Claim("Its gradient norm is less noisy than GD's", [Test("UAV", "Fig. 16", rules.smoother("uav", 2))]),
        Claim("Its gradient norm is the lowest on the gripper", _gradients("Fig. 19", "gripper", has_elements=True)),
    ],
    "Scaling": [
        Claim(
            "The cost is about linear in the size",
            [
                _linear("agents", "agents", has_elements=False),
                _linear("the cloth's length", "cloth", has_elements=True),
                _linear("rings", "rings", has_elements=False),
                _linear("tetrahedra", "tetrahedra", has_elements=True),
            ],
        ),
        Claim("Its lead grows with the resolution", [_growth(name, rival) for name, rival in _RIVALS.items()]),
        Claim(
            "Its iteration scales linearly, and Newton's does not",
            [
                Test("its own", "Scalability", rules.iteration_exponent(PAPER, _LINEAR, at_least=False)),
                Test("Newton's", "Scalability", rules.iteration_exponent("newton", 1.0, at_least=True), repaired=False),
            ],
        ),
    ],
    "The penalty": [
        Claim("β has a sweet spot", [Test(name, "Fig. 23", rules.sweet_spot(name, 2)) for name in ("beam", "cloth")]),
        Claim(
            "β = √k suits deformable bodies",
            [Test(name, "Fig. 23", rules.good_beta(name, _ROOT_OF_STIFFNESS, _SUITS)) for name in ("beam", "cloth")],
        ),
        Claim(
            "β = 100 suits navigation and the UAV",
            [
                _suits("navigation", "navigation", "ring"),
                _suits(
                    "UAV",
                    "uav",
                    "rings",
                    (Reading("a flight 8 times as fast", rules.good_beta("fast-uav", 100, _SUITS)),),
                ),
            ],
        ),
    ],
}
