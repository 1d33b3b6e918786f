"""One call from R: from its request to its answer, with any cautions and any refusal."""

from __future__ import annotations

import warnings
from pathlib import Path
from typing import Any

from sdld.cli.for_r.objects import Call, read_request
from sdld.cli.for_r.verbs import answer
from sdld.cli.r_spelling import in_r
from sdld.errors import NO_MEMORY, DataError, DataWarning
from sdld.extras import MissingExtraError
from sdld.files.r_writing import as_rds
from sdld.messages import message_of, spelled_by
from sdld.runtime.progress import on_one_line


def serve(folder: Path, is_interactive: bool) -> None:
    """Answer the request in a folder. Any error but a refusal is a fault, whose traceback R shows."""
    said: dict[str, Any] = {}
    spelling = in_r(has_nodes=False)
    with warnings.catch_warnings(record=True) as caught, on_one_line(is_interactive):
        warnings.simplefilter("always", DataWarning)
        try:
            request = read_request(folder / "request.rds")
            study = request.arguments.get("study")
            spelling = in_r(has_nodes=isinstance(study, Call) and study.name == "study")
            with spelled_by(spelling):
                said["value"] = answer(request, folder)
        except DataError as error:
            said["refusal"] = spelling.spell(message_of(error))
        except MissingExtraError as error:
            said |= {"refusal": str(error), "lacks_extra": True}
        except MemoryError:
            said["refusal"] = NO_MEMORY
    kinds = {spelling.spell(message_of(each.message)): _kind(each.message) for each in caught}
    said["cautions"] = {"message": list(kinds), "kind": list(kinds.values())}
    (folder / "answer.rds").write_bytes(as_rds(said))


def _kind(warning: Warning | str) -> str:
    """Return the kind of a caution about a result. Any other of ours is about the input."""
    if not isinstance(warning, DataWarning):
        return "python"
    return warning.about.replace(" ", "_") if isinstance(warning.about, str) else "input"
