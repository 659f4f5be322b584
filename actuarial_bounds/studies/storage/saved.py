"""Finished cells on disk: one small JSON file each, named by the checksum of its inputs."""

import hashlib
import json
from pathlib import Path
from typing import Any

import numpy as np
from attrs import frozen

from actuarial_bounds.errors import InputError
from actuarial_bounds.studies.running.question import Answer
from actuarial_bounds.studies.storage.atomic import write_atomically

FORMAT = 1


@frozen
class SavedCells:
    """The folder that holds a study's finished cells, and the key of each cell by its number."""

    folder: Path
    keys: dict[int, str]

    def resume(self) -> dict[int, Answer]:
        """The answers saved so far. It makes the folder, so that a refusal precedes any work."""
        try:
            self.folder.mkdir(exist_ok=True)
        except OSError as error:
            message = f"{self.folder} cannot hold the finished cells: {error.strerror}."
            raise InputError(message) from error
        return {index: found for index, key in self.keys.items() if (found := self._load(key))}

    def save(self, index: int, answer: Answer) -> None:
        """Keep an answer. Numbers are written as text, since JSON has no infinity."""
        key = self.keys[index]
        cell = {
            "format": FORMAT,
            "key": key,
            "groups": answer.groups,
            "brackets": _to_text(answer.brackets.tolist()),
            "expected_values": _to_text(answer.expected_values.tolist()),
            "methods": answer.methods,
            "note": answer.note,
        }
        content = json.dumps({**cell, "sha256": _checksum(cell)})
        write_atomically(self.folder / f"{key}.json", content.encode())

    def _load(self, key: str) -> Answer | None:
        """The answer saved under this key, or None if there is none or it is damaged."""
        try:
            cell = json.loads((self.folder / f"{key}.json").read_bytes())
        except (OSError, ValueError):
            return None
        if not isinstance(cell, dict) or cell.pop("sha256", None) != _checksum(cell):
            return None
        if (cell["format"], cell["key"]) != (FORMAT, key):
            return None
        return Answer(
            groups=tuple(cell["groups"]),
            brackets=np.array(cell["brackets"], float),
            expected_values=np.array(cell["expected_values"], float),
            methods=cell["methods"],
            note=cell["note"],
        )


def _to_text(values: Any) -> Any:
    return list(map(_to_text, values)) if isinstance(values, list) else repr(values)


def _checksum(cell: dict[str, Any]) -> str:
    return hashlib.sha256(json.dumps(cell, sort_keys=True).encode()).hexdigest()
