"""From the config to jobs. A job is a list of cases, and a case is one scene with the runs made on it."""

import itertools
from collections.abc import Iterator
from typing import Any

from bcadmm.running.driver import setting_names

Entry = dict[str, Any]
_TUNE_KEYS = ("scenes", "steps")


def _cases(study: Entry, config: Entry) -> Iterator[Entry]:
    axes = dict(study.get("cases", {}))
    if config["scale"] == "quick" and study["scene"] in config["quick"]["sizes"]:
        sizes = config["quick"]["sizes"][study["scene"]]
        axes["size"] = sizes[: len(axes.get("size", [None]))]
        if "seed" in axes:
            axes["seed"] = axes["seed"][:1]
    for values in itertools.product(*axes.values()):
        yield dict(zip(axes, values))


def _runs(study: Entry, case: Entry, config: Entry, headline: float) -> Iterator[Entry]:
    quick, scene = config["scale"] == "quick", study["scene"]
    for label, entry in study["runs"].items():
        settings = dict(entry)
        if any(case[key] not in values for key, values in settings.pop("only", {}).items() if not quick):
            continue
        run = {
            "solver": settings.pop("solver", label),
            "reference": settings.pop("reference", False),
            "until": headline if settings.get("until") == "headline" else settings.get("until"),
            "repeats": min(settings.pop("repeats", 1), 2 if quick else 1000),
            "profile": settings.pop("profile", False),
        }
        settings.pop("until", None)
        if settings.get("record_path") == "first":
            settings["record_path"] = not case.get("seed")
        if settings.pop("tuned", True):
            own = setting_names(run["solver"])
            by_hand = {key: value for key, value in config["scene_settings"].get(scene, {}).items() if key in own}
            settings = config["tuned"].get(scene, {}).get(run["solver"], {}) | by_hand | settings
        settings["time_limit"] = config["budget"] * (config["quick"] if quick else settings)["time_limit"]
        sweep = settings.pop("sweep", {})
        points = [dict(zip(sweep, values)) for values in zip(*sweep.values(), strict=True)] or [{}]
        for point in points[:: max(1, len(points) - 1) if quick else 1]:
            value = next(iter(point.values()), None)
            name = label if value is None else f"{label}-{value:g}"
            yield run | {"name": name, "label": label, "value": value, "settings": settings | point}


def _study_jobs(name: str, study: Entry, config: Entry) -> Iterator[tuple[str, Entry]]:
    scene = study["scene"]
    headline = config["headline"].get(scene, config["headline"]["default"])
    cases: list[Entry] = [
        {
            "name": ".".join([name, *(f"{key}-{value}".lower() for key, value in settings.items())]),
            "study": name,
            "scene": scene,
            "scene_settings": settings,
            "headline": headline,
            "runs": sorted(_runs(study, settings, config, headline), key=lambda run: not run["reference"]),
        }
        for settings in _cases(study, config)
    ]
    # Starting Python costs more than a quick run, so the quick scale groups everything.
    if study.get("grouped") or config["scale"] == "quick":
        yield name, {"cases": cases, "after": []}
        return
    for case in cases:
        groups: dict[str, list[Entry]] = {}
        for run in case["runs"]:
            groups.setdefault(f"{case['name']}.{'in-turns' if run['repeats'] > 1 else run['name']}", []).append(run)
        references = [job for job, runs in groups.items() if any(run["reference"] for run in runs)]
        for job, runs in groups.items():
            # Jobs with references wait only for earlier ones, so that none waits for itself.
            earlier = references[: references.index(job)] if job in references else references
            yield job, {"cases": [case | {"runs": runs}], "after": earlier if any(run["until"] for run in runs) else []}


def plan(config: Entry) -> dict[str, dict[str, Entry]]:
    """The jobs of each experiment by name. `after` names the jobs whose energies set a job's target."""
    return {
        experiment: dict(job for name, study in studies.items() for job in _study_jobs(name, study, config))
        for experiment, studies in config["experiments"].items()
    }


def plan_tuning(config: Entry) -> dict[str, Entry]:
    """The arguments of `tuning.tune`, by job."""
    jobs, quick = {}, config["scale"] == "quick"
    for (scene, entry), (solver, steps) in itertools.product(*(config["tune"][key].items() for key in _TUNE_KEYS)):
        cases, limit = entry["cases"], config["quick"]["time_limit"] / 10 if quick else entry["time_limit"]
        jobs[f"{scene}.{solver}"] = {
            "scene": scene,
            "solver": solver,
            "cases": [cases[0] | {"size": config["quick"]["sizes"][scene][0]}] if quick else cases,
            "steps": steps,
            "start": entry.get("start", {}),
            "limit": config["budget"] * limit,
            "headline": config["headline"].get(scene, config["headline"]["default"]),
        }
    return jobs


def plan_peers(config: Entry) -> Entry:
    peers = config["peers"] | {"time_limit": config["budget"] * config["peers"]["time_limit"]}
    if config["scale"] == "quick":
        sizes = config["quick"]["sizes"]
        peers["ipctk"] = peers["ipctk"] | {"size": sizes["cloth-box"][0]}
        peers |= {"orca": {"size": sizes["navigation"][0]}, "time_limit": 10 * config["quick"]["time_limit"]}
    return peers
