"""Writing a model, baseline or calibration without losing the one before it."""

import itertools
import shutil
from pathlib import Path


def keep_old(path: Path) -> Path | None:
    """Copy a file that is about to be replaced to the first free name such as model.old-1.json, and give that name.

    The file itself stays, so that writing to it keeps its owner, its rights and any link to it.
    """
    if not path.is_file() or not path.stat().st_size:
        return None
    names = (path.with_name(f"{path.stem}.old-{number}{path.suffix}") for number in itertools.count(1))
    return Path(shutil.copy2(path, next(name for name in names if not name.exists())))
