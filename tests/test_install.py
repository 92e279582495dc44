"""The wheel holds all that `bcadmm solve` needs, and that needs no optional dependency."""

import os
import shutil
import subprocess
import sys
import zipfile

from support import ROOT

import bcadmm

WITHOUT_EXTRAS = """
import sys
sys.modules.update(dict.fromkeys(["cvxopt", "mitsuba", "snakemake", "casadi", "pyrvo", "tabulate", "ipctk"]))
from bcadmm import cli
assert cli.__file__.startswith(sys.argv[1])
sys.exit(cli.main(["solve", sys.argv[2], "--out", "out"]) or cli.main(["verify", "out"]))
"""


def test_the_wheel_solves_a_scene_outside_the_checkout(tmp_path):
    shutil.copytree(ROOT / "src" / "bcadmm", tmp_path / "source" / "src" / "bcadmm")
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, tmp_path / "source")
    build = [sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", tmp_path, tmp_path / "source"]
    subprocess.run(build, check=True, capture_output=True)
    site = tmp_path / "site"
    zipfile.ZipFile(next(tmp_path.glob("*.whl"))).extractall(site)
    command = [sys.executable, "-c", WITHOUT_EXTRAS, site, ROOT / "examples" / "crowd.yaml"]
    fresh = os.environ | {"PYTHONPATH": str(site), "NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    done = subprocess.run(command, cwd=tmp_path, env=fresh, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert done.stderr.count("compiling kernels") == 1
    assert bcadmm.load_result(tmp_path / "out").summary["versions"]["factoriser"] == "built-in"
