"""The examples: in the package if it came from a wheel, and beside `src` in a checkout."""

import shutil
from pathlib import Path

from bcadmm.errors import InputError
from bcadmm.sources import PACKAGE


def write_examples(folder: Path) -> list[Path]:
    """Copy them into a folder. A file that is there already, and differs, stops all of it."""
    packaged = PACKAGE / "examples"
    home = packaged if packaged.is_dir() else PACKAGE.parents[1] / "examples"
    if not home.is_dir():
        raise InputError(f"this installation has no examples in {packaged}")
    sources = [path for path in sorted(home.rglob("*")) if path.is_file() and "__pycache__" not in path.parts]
    copies = {folder / source.relative_to(home): source for source in sources}
    for target, source in copies.items():
        if target.exists() and not (target.is_file() and target.read_bytes() == source.read_bytes()):
            raise InputError(f"{target} exists, and differs from the example; choose another folder")
    for target, source in copies.items():
        if not target.exists():
            target.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(source, target)
    return list(copies)
