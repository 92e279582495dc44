"""studies.md: the tables of the experiments on `bcadmm` itself, which are not the paper's."""

import json

import pandas as pd

from bcadmm.artifact.ledger.details import step_tables
from bcadmm.artifact.ledger.measures import FAST, markdown, time_text
from bcadmm.artifact.tables import Store


def _tuned_values(runs: pd.DataFrame) -> str:
    settings = json.loads(runs.settings.iloc[0])
    return f"inertia {settings['inertia']:g}, step_cap {settings['step_cap']:g}"


def _defaults(store: Store) -> str:
    rows = []
    for scene, runs in store.table("defaults_runs").groupby("scene", sort=False):
        untuned = runs[runs.label == "untuned"]
        tuned = runs[runs.label == FAST]
        rows.append(
            {
                "Scene": scene,
                "Defaults": _tuned_values(untuned),
                "Their time": time_text(untuned),
                "Tuned": _tuned_values(tuned),
                "Its time": time_text(tuned),
            }
        )
    return f"""`bcadmm` has two presets: one for agents, which navigation gets, and one for all else.
Neither is set per scene, but both were chosen on these scenes.

{markdown(rows)}"""


def _thread_row(runs: pd.DataFrame) -> dict[str, str]:
    """One scene on one thread and on two, with the share of each phase."""
    one = runs[runs.value == 1].iloc[0]
    two = runs[runs.value == 2].iloc[0]
    shares = runs[runs.label == "phases"].iloc[0].filter(like="share_")
    is_same = one.energy == two.energy and one.iterations == two.iterations
    return {
        "Scene": f"{one.scene} {one['size']}",
        "1 thread": f"{1e3 * one.seconds_per_iteration:.3g} ms",
        "2 threads": f"{1e3 * two.seconds_per_iteration:.3g} ms",
        "Speed-up": f"{one.seconds_per_iteration / two.seconds_per_iteration:.2f}",
        "Same energy": "yes" if is_same else "no",
        **{name.removeprefix("share_").replace("_", " "): f"{share:.0%}" for name, share in shares.items()},
    }


def _growth_text(small: float, large: float) -> str:
    return f"{small:.4g} → {large:.4g} (×{large / small:.1f})"


def _growth_row(runs: pd.DataFrame) -> dict[str, str]:
    """From the smallest of these runs to the largest."""
    small = runs.loc[runs.points.idxmin()]
    large = runs.loc[runs.points.idxmax()]
    is_whole = large.status == "converged"
    return {
        "Scene": f"{small.scene} {small['size']} → {large['size']}",
        "Points": f"×{large.points / small.points:.1f}",
        "Averaged over": "all ADMM iterations" if is_whole else f"the first {large.iterations:,}",
        "ms per iteration": _growth_text(1e3 * small.seconds_per_iteration, 1e3 * large.seconds_per_iteration),
        "Peak MB": _growth_text(small.peak_megabytes, large.peak_megabytes),
    }


def _cost(store: Store) -> str:
    runs = store.table("cost_runs")
    threads = [_thread_row(group) for _, group in runs[runs.study.str.endswith("threads")].groupby("study")]
    first_iterations = runs[runs.study == "needles"].sort_values("points")
    growth = [
        _growth_row(runs[runs.study == "agents"]),
        _growth_row(first_iterations[:2]),
        _growth_row(first_iterations[-2:]),
    ]
    return f"{markdown(threads)}\n\nMemory is the whole process's, with the evaluator.\n\n{markdown(growth)}"


def fast_solver_page(store: Store) -> str:
    sections = {
        "From the paper's solver to the fast one": step_tables(store, "ablation"),
        "The defaults against the tuned values": _defaults(store),
        "The cost of an ADMM iteration": _cost(store),
    }
    head = "# Studies of `bcadmm`\n\nFrom `./run snakemake --cores all studies`. Their sources are in this folder."
    return "\n\n".join([head, *(f"## {title}\n\n{text.strip()}" for title, text in sections.items())]) + "\n"
