"""The ledger: each testable statement of the paper, the rule that decides it, and what the tables say."""

from typing import NamedTuple

import pandas as pd

from bcadmm.artifact.ledger import rules
from bcadmm.artifact.ledger.rules import PAPER, Rule, counted, faster
from bcadmm.artifact.tables import Store

_RIVALS = {"GD": "gd", "Newton": "newton"}
_ROOT_OF_STIFFNESS = 1e3**0.5
_LINEAR = 1.3
"""The largest exponent that counts as about linear."""


class Claim(NamedTuple):
    text: str
    where: str
    rule: Rule
    repaired: bool = True
    """Whether the test needs `bcadmm-paper`'s repairs. If not, it runs the paper's text as it stands."""


def _beats(scene: str, experiment: str, where: str) -> list[Claim]:
    return [
        Claim(f"Faster than {name} on {scene}", where, faster(experiment, rival)) for name, rival in _RIVALS.items()
    ]


def _gradient(scene: str, experiment: str, where: str) -> list[Claim]:
    return [
        Claim(f"Lower gradient norm than {name} on {scene}", where, rules.lower_gradient(experiment, rival))
        for name, rival in _RIVALS.items()
    ]


_SIZES = {"agents": "agents", "cloth": "cloth's length", "rings": "rings", "tetrahedra": "tetrahedra"}
_COLLIDING = "recorded paths that `verify` refuses"
_INVERTED = "inverted elements"
CLAIMS = {
    "The algorithm": [
        Claim(
            "As printed, Algorithm 1 solves navigation",
            "Alg. 1",
            counted(_COLLIDING, "repairs_checks", "refused", study="ring", label="0-as-printed"),
            repaired=False,
        ),
        Claim(
            "As printed, it converges on the beam", "Thm. 2", rules.reaches("beam", "0-as-printed", 1), repaired=False
        ),
        Claim(
            "Its gate and its formula for β_x work",
            "Parameter Sensitivity",
            rules.reaches("ring", "control-gate-alone", 1),
        ),
        Claim(
            "It sets β_y by itself, by growth",
            "Parameter Sensitivity",
            rules.slowdown("repairs", "ring", "control-growth", "5-bounded-restart", 3),
        ),
        Claim("The result is feasible at any stop", "Introduction", rules.anytime()),
        Claim(
            "The agents' paths are free of collision",
            "Fig. 8",
            counted(_COLLIDING, "navigation_checks", "refused", study="ring", label=PAPER),
        ),
        Claim(
            "They are so with the printed detector",
            "Fig. 8",
            counted(_COLLIDING, "repairs_checks", "refused", study="ring", label="control-printed-detector"),
        ),
        Claim("NoCheck often violates constraints", "Fig. 10", rules.often_infeasible("nocheck-growth", 1)),
        Claim(
            "Without growth, NoCheck is infeasible more often",
            "Fig. 10",
            rules.more_infeasible("nocheck", "checked", 2),
        ),
        Claim(
            "Large enough penalties keep every iterate feasible",
            "Thm. 1",
            counted("infeasible iterations, on four scenes", "toys_runs", "infeasible"),
        ),
        Claim("They need O(ε⁻²) iterations", "Thm. 1", rules.rate(0.5)),
        Claim(
            "The barrier prevents inversion",
            "Fig. 17",
            counted(_INVERTED, "beam_checks", "inverted_elements", study="limited", label=PAPER),
        ),
        Claim(
            "Plain ARAP inverts at ‖g‖ = 20",
            "Fig. 17",
            counted(_INVERTED, "beam_checks", "inverted_elements", some=True, study="plain", label=PAPER),
        ),
    ],
    "Speed": [
        *_beats("navigation", "navigation", "Fig. 9"),
        Claim("Newton needs far fewer iterations on navigation", "Fig. 9", rules.fewer_iterations("navigation", 3)),
        *_beats("the cloth", "cloth", "Fig. 12"),
        Claim(
            "GD, too, is faster than Newton on the cloth",
            "Fig. 12",
            faster("cloth", "newton", ours="gd"),
            repaired=False,
        ),
        Claim("Newton's iteration costs far more on the cloth", "Fig. 12", rules.cheaper_iterations("cloth", 3)),
        Claim("Tighter stretch limits converge slower", "Fig. 14", rules.tighter_is_slower(1.05)),
        Claim("Much faster than GD on the UAV", "Fig. 16", faster("uav", "gd", 3)),
        Claim("About as fast as Newton on the UAV", "Fig. 16", faster("uav", "newton", 0.5)),
        Claim("And so to a tighter gap", "Fig. 16", faster("uav", "newton", 0.5, gap=0.001)),
        Claim("It suits an early stop better than Newton on the UAV", "Fig. 16", faster("uav", "newton", gap=0.1)),
        *_gradient("the UAV", "uav", "Fig. 16"),
        Claim("Its gradient norm is less noisy than GD's", "Fig. 16", rules.smoother("uav", 2)),
        *_beats("the gripper", "gripper", "Fig. 19"),
        *_gradient("the gripper", "gripper", "Fig. 19"),
    ],
    "Scaling": [
        *(
            Claim(f"The cost is about linear in the {name}", "Fig. 20", rules.linear_cost(study, _LINEAR))
            for study, name in _SIZES.items()
        ),
        Claim("The lead over GD grows with resolution", "Fig. 22", rules.growing_lead("gd")),
        Claim("The lead over Newton grows with resolution", "Fig. 22", rules.growing_lead("newton")),
        Claim(
            "An iteration's cost is about linear in the size",
            "Scalability",
            rules.iteration_exponent(PAPER, _LINEAR, at_least=False),
        ),
        Claim(
            "Newton's is superlinear",
            "Scalability",
            rules.iteration_exponent("newton", 1.0, at_least=True),
            repaired=False,
        ),
    ],
    "The penalty": [
        Claim("β has a sweet spot on the beam", "Fig. 23", rules.sweet_spot("beam", 2)),
        Claim("β has a sweet spot on the cloth", "Fig. 23", rules.sweet_spot("cloth", 2)),
        Claim("β = √k suits the beam", "Parameter Sensitivity", rules.good_beta("beam", _ROOT_OF_STIFFNESS, 2)),
        Claim("β = √k suits the cloth", "Parameter Sensitivity", rules.good_beta("cloth", _ROOT_OF_STIFFNESS, 2)),
        Claim(
            "β = 100 suits navigation",
            "Parameter Sensitivity",
            rules.slowdown("navigation", "ring", "recommended-beta", PAPER, 2),
        ),
        Claim(
            "β = 100 suits the UAV",
            "Parameter Sensitivity",
            rules.slowdown("uav", "rings", "recommended-beta", PAPER, 2),
        ),
    ],
}


def _row(store: Store, topic: str, claim: Claim) -> dict[str, object]:
    rule = claim.rule
    found = rule.measure(store)
    return {
        "topic": topic,
        "claim": claim.text,
        "where": claim.where,
        "repaired": claim.repaired,
        "verdict": rule.verdict(found),
        "measured": found.text(rule.unit),
        "rule": rule.text(),
        "low": found.low,
        "high": found.high,
        "threshold": rule.threshold,
        "at_least": rule.at_least,
        "projected": rule.project(store).text(rule.unit) if rule.project else "",
    }


def ledger(store: Store) -> pd.DataFrame:
    return pd.DataFrame([_row(store, topic, claim) for topic, claims in CLAIMS.items() for claim in claims])
