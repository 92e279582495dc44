"""Every figure: its caption, the tables it reads, and the module whose function of that name draws it."""

from typing import NamedTuple


class Entry(NamedTuple):
    module: str
    sources: tuple[str, ...]  # experiments; none stands for all, with their checks
    caption: str

    @property
    def target(self) -> str:
        """The workflow target that makes the figure."""
        return self.sources[0] if len(self.sources) == 1 else "summary"

    @property
    def suffixes(self) -> tuple[str, ...]:
        return ("png",) if self.module == "scene_figures" else ("png", "pdf")


def _diagram(caption: str) -> Entry:
    return Entry("diagrams", ("diagrams",), caption)


def _picture(experiment: str, caption: str) -> Entry:
    return Entry("scene_figures", (experiment,), caption)


def _curves(experiment: str, caption: str) -> Entry:
    return Entry("convergence", (experiment,), caption)


_BENCHMARKS = ("navigation", "cloth", "drape", "needles", "uav", "beam", "solid", "gripper")
STUDIES = {
    "validation": "Materials, forces and motion against closed forms and scikit-fem.",
    "refinement": "Ten times the elements of a metre-wide body: what the time to its rest and the memory grow by.",
    "motion": "Two scenes in time at one tolerance. The distance is the largest between a body's two last centres.",
    "crowds": "Beside ORCA with the same routes, for five sets of starts and goals on each map; and on larger maps.",
    "flights": "The shortest flights through random forests, and drones that swap places among pillars.",
}
FIGURES = {
    "fig01_non_smooth": _diagram("A disc reaches its goal past a triangle, along the path of bcadmm-paper."),
    "fig02_non_smooth_cases": _diagram("The distance to the triangle has a unit gradient outside, and none inside."),
    "fig03_fail": _diagram("Three robots whose goals are too close. Their three constraints form a loop."),
    "fig04_fail_reformulation": _diagram("One separating plane per pair makes each constraint bi-convex."),
    "fig05_whitney": _diagram("A barrier g, a finite extension G, and iterates that stay where the two agree."),
    "fig06_collision": _diagram("The plane that minimises the potential between two hulls of five vertices."),
    "fig07_arap": _diagram("The inner point and the three planes that keep a triangle from inverting."),
    "fig08_navigation": _picture(
        "navigation", "The paths of the agents, coloured by where they start, under two solvers."
    ),
    "fig09_navigation_convergence": _curves(
        "navigation", "Navigation, by time and by iteration. Thin lines are other seeds."
    ),
    "fig10_navigation_nocheck": _curves(
        "navigation",
        "The paper's solver with and without its lazy check, and with and without the growth of β at an infeasible "
        "iterate. Thin lines are other seeds.",
    ),
    "fig11_cloth_pile": _picture(
        "cloth", "The flat cloth, and its pile at two thicknesses (bcadmm). Two walls are hidden."
    ),
    "fig12_cloth_convergence": _curves(
        "cloth", "The cloth in the box, by time and by iteration. Thin lines are other seeds."
    ),
    "fig13_inextensible": _picture(
        "drape", "Cloth hung by two corners under three stretch limits (bcadmm), to one scale."
    ),
    "fig14_inextensible_convergence": _curves("drape", "Convergence under the three stretch limits."),
    "fig15_uav": _picture("uav", "The first flight through the rings, and the flight of least jerk (bcadmm)."),
    "fig16_uav_convergence": _curves("uav", "The flight's gap and gradient norm."),
    "fig17_arap_flip": _picture(
        "beam", "A beam under four gravities (bcadmm), and the lowest minimum found without the inversion barrier."
    ),
    "fig18_gripper": _picture("gripper", "Cables (red) close the fingers on a ball 100 times softer (bcadmm)."),
    "fig19_gripper_convergence": _curves("gripper", "The gripper's gap and gradient norm."),
    "fig20_scalability": Entry(
        "sweeps", ("sizes",), "Time to the headline gap against size, with the fitted exponent. Bars span the seeds."
    ),
    "fig21_needles": _picture("needles", "Cloth before and after its fall on the needles (bcadmm)."),
    "fig22_needles_convergence": _curves("needles", "Convergence on the needles at each resolution."),
    "fig23_beta": Entry(
        "sweeps",
        ("beta",),
        "Time for bcadmm-paper to reach each gap, against β at the tuned β_x. A missing point was not reached.",
    ),
    "extra_benchmark": Entry("sweeps", _BENCHMARKS, "Time to the headline gap for every solver."),
    "extra_verdicts": Entry("verdicts", (), "The verdicts at a glance."),
    **{f"extra_{name}": Entry("studies", (name,), caption) for name, caption in STUDIES.items()},
}
