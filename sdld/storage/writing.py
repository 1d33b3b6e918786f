"""Writing files so that a failure leaves the earlier ones as they were."""

from __future__ import annotations

import os
import re
import secrets
import shutil
import signal
import time
from collections.abc import Collection, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from sdld.errors import DataError, warn
from sdld.storage.paths import user_path

# The endings of the hidden files beside a target. Only a kept copy is meant to outlast its run.
_DRAFT, _COPY, _KEPT = "tmp", "copy", "old"
_HIDDEN = re.compile(rf"\.(?P<target>.+)\.[0-9a-f]{{8}}\.(?P<ending>{_DRAFT}|{_COPY}|{_KEPT})")
_SECONDS_BEFORE_RETRIES = (0.05, 0.15, 0.3, 0.5)
_STOP_SIGNALS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP", "SIGBREAK") if hasattr(signal, name)]


def write_files(texts: Mapping[Path, str | bytes], obsolete: Collection[Path] = ()) -> None:
    """Write all of some files or none. Then remove the `obsolete` ones, and what a killed run left of any of them."""
    with _stop_signals_deferred():
        leftovers = _leftovers([*texts, *obsolete])
        _replace_all(texts)
        for path in map(user_path, obsolete):
            with refusing_failure(path):
                path.unlink(missing_ok=True)
        _clear(leftovers)


@contextmanager
def _stop_signals_deferred() -> Iterator[None]:
    """Deliver a request to stop, such as a job scheduler's, only after the block and to the usual handler.

    Ctrl-C needs no such care, as it raises an exception. Python lets only the main thread set a handler.
    """
    received: list[int] = []
    try:
        with ExitStack() as restoring:
            for number in _STOP_SIGNALS:
                # A handler that was set outside Python shows as None, and could not be put back.
                if (usual := signal.getsignal(number)) not in (None, signal.SIG_IGN):
                    with suppress(ValueError):
                        signal.signal(number, lambda caught, _: received.append(caught))
                        restoring.callback(signal.signal, number, usual)
            yield
    finally:
        for number in received:
            signal.raise_signal(number)


def _replace_all(texts: Mapping[Path, str | bytes]) -> None:
    """Write every text beside its destination, and only then move them into place."""
    drafts: dict[Path, Path] = {}
    copies: dict[Path, Path] = {}
    try:
        for given, text in texts.items():
            path = user_path(given)
            with refusing_failure(path):
                if path.exists() and not path.is_file():
                    raise DataError(f"Cannot write {path}: it is not a regular file. Give another path.")
                nearest_existing(path)
                target = path.resolve()
                drafts[target] = _beside(target, _DRAFT)
                _write(drafts[target], text, target)
        # Once the last is in place nothing can fail, so it needs no copy.
        for target in list(drafts)[:-1]:
            with refusing_failure(target):
                if target.exists():
                    copies[target] = _beside(target, _COPY)
                    shutil.copy2(target, copies[target])
        _move_into_place(drafts, copies)
    finally:
        for spare in (*drafts.values(), *copies.values()):
            with suppress(OSError):
                spare.unlink()


def _leftovers(paths: Collection[Path]) -> list[Path]:
    """Return the hidden files that earlier runs left beside some paths."""
    targets = {Path(os.path.realpath(user_path(path))) for path in paths}
    found = []
    for folder in {target.parent for target in targets}:
        with suppress(OSError):
            hidden = filter(None, (_HIDDEN.fullmatch(each.name) for each in folder.iterdir()))
            found += [folder / name[0] for name in hidden if folder / name["target"] in targets]
    return sorted(found)


def _clear(leftovers: list[Path]) -> None:
    """Remove all but the kept copies. Name whatever stays, as it may hold counts that the new files suppress."""
    for path in leftovers:
        if path.suffix != f".{_KEPT}":
            with suppress(OSError):
                path.unlink()
    if staying := [str(path) for path in leftovers if path.exists()]:
        warn(
            f"An earlier run that failed left hidden copies of its files: {', '.join(staying)}. Delete them "
            "once you do not need them, and before you share the folder."
        )


def nearest_existing(path: Path) -> Path:
    """Return the path or its nearest parent that exists. On Windows there may be none."""
    whole = path.absolute()
    if found := next((place for place in (path, *whole.parents) if place.exists()), None):
        return found
    raise DataError(
        f"Cannot write {path}: there is no drive or network share {whole.anchor}. Connect it, or give "
        "another path."
    )


@contextmanager
def refusing_failure(path: Path) -> Iterator[None]:
    """Turn the system's failure to write a path into a refusal."""
    try:
        yield
    except OSError as error:
        remedy = "Free the path"
        if isinstance(error, PermissionError):
            remedy = "Close it if a program such as Excel has it open, check your access"
        raise DataError(
            f"Cannot write {path}: {error.strerror or error}. {remedy}, or give another path."
        ) from error


def _beside(target: Path, suffix: str) -> Path:
    return target.with_name(f".{target.name}.{secrets.token_hex(4)}.{suffix}")


def _write(draft: Path, text: str | bytes, target: Path) -> None:
    draft.parent.mkdir(parents=True, exist_ok=True)
    with draft.open("xb") as file:
        if target.exists():
            shutil.copymode(target, draft)
        file.write(text.encode() if isinstance(text, str) else text)
        file.flush()
        os.fsync(file.fileno())


def _move_into_place(drafts: Mapping[Path, Path], copies: dict[Path, Path]) -> None:
    """Windows refuses to replace a file that is open. Then, and on Ctrl-C, undo the moves so far."""
    begun = []
    try:
        for target, draft in drafts.items():
            begun.append(target)
            with refusing_failure(target):
                _move(draft, target)
    except BaseException as error:
        # Ctrl-C can come just before a move or just after it.
        moved = begun[:-1] if isinstance(error, DataError) else [t for t in begun if not drafts[t].exists()]
        for target in moved if len(moved) < len(drafts) else []:
            _undo(target, copies.pop(target, None))
        raise


def _move(source: Path, target: Path) -> None:
    """Replace a file. On Windows, a virus scanner or a backup program often holds a new one for a moment."""
    for seconds in _SECONDS_BEFORE_RETRIES:
        with suppress(PermissionError):
            source.replace(target)
            return
        time.sleep(seconds)
    source.replace(target)


def _undo(target: Path, copy: Path | None) -> None:
    try:
        if copy is None:
            target.unlink()
        else:
            _move(copy, target)
    except OSError:
        earlier = f" The earlier one is kept as {_keep(copy)}." if copy else ""
        warn(f"{target} is from the run that failed, and could not be taken back.{earlier}")


def _keep(copy: Path) -> str:
    """Give a copy the ending that later runs leave alone, and say where it is."""
    try:
        return str(copy.rename(copy.with_suffix(f".{_KEPT}")))
    except OSError:
        return f"{copy}, but only until the next run writes that file"
