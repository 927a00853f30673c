"""A consistent copy of the store, and its way back."""

import contextlib
import itertools
import math
import sqlite3
from collections.abc import Iterator
from pathlib import Path

from edge.config.errors import InputError
from edge.config.tables import History
from edge.storage import layout, rebuild
from edge.storage.store import Store


def back_up(folder: Path, out: Path) -> None:
    """Copy the store as it is at one moment. The daemon may be running, and is not held up."""
    if not (path := folder / layout.FILE_NAME).is_file():
        raise InputError(f"{path}: there is no store, because the daemon has not run with this data folder")
    with _beside(out, f"{path} cannot be copied to {out}") as partial:
        with contextlib.closing(layout.connect_to_read(path)) as db, contextlib.closing(sqlite3.connect(partial)) as to:
            layout.version_of(db, path)
            db.backup(to)
            to.execute("PRAGMA journal_mode=DELETE")  # one file, which opens on any medium
        partial.replace(out)


def restore(folder: Path, backup: Path) -> Path | None:
    """Make a copy the store, under a new stream. Give the name under which an existing store is kept."""
    path = folder / layout.FILE_NAME
    if not backup.is_file():
        raise InputError(f"{backup}: there is no such file")
    with _beside(path, f"{backup} cannot be restored") as partial:
        with contextlib.closing(layout.connect_to_read(backup)) as db:
            tables = {name for (name,) in db.execute("SELECT name FROM sqlite_schema")}
            if not layout.version_of(db, backup) or not {"saved", "set_aside"} <= tables:
                raise InputError(f"{backup} is not a store of windedge")
            is_whole = rebuild.copy(db, partial)
        if not is_whole and path.exists():
            raise InputError(f"{backup} is damaged. To restore what can be read of it, first move {path} away")
        with contextlib.closing(Store(partial, math.inf, math.inf, History())) as store:
            store.begin_stream()
        kept = None
        if path.exists():
            suffixes = map(".old-{}".format, itertools.count(1))
            suffix = next(suffix for suffix in suffixes if not Path(f"{path}{suffix}").exists())
            with contextlib.suppress(sqlite3.Error), contextlib.closing(sqlite3.connect(path)) as old:
                old.execute("PRAGMA journal_mode=DELETE")
            rebuild.set_aside(path, suffix)
            kept = Path(f"{path}{suffix}")
        for ending in rebuild.COMPANIONS:
            Path(f"{path}{ending}").unlink(missing_ok=True)
        partial.replace(path)
    return kept


@contextlib.contextmanager
def _beside(path: Path, failure: str) -> Iterator[Path]:
    """Give a name to write under, so that `path` is never left half written."""
    partial = Path(f"{path}.partial")
    try:
        rebuild.remove(partial)
        yield partial
    except (sqlite3.Error, OSError) as error:
        raise InputError(f"{failure}: {getattr(error, 'strerror', None) or error}") from None
    finally:
        with contextlib.suppress(OSError):
            rebuild.remove(partial)
