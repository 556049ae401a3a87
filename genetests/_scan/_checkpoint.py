"""Keep the finished blocks of a scan. docs/cli.md describes the format."""

import json
import math
import zlib
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from genetests import __version__
from genetests._calibration import Concern, doubts_in, status_of
from genetests._utils import InputError, warn, write_atomically
from ._fingerprint import fingerprint, plain_option
from ._rows import Row

Named = Mapping[str, Any]

_FORMAT, _VERSION = "genetests-checkpoint", 1
_FLOAT_FIELDS = {name for name, kind in Row.__annotations__.items() if kind is float}


class Checkpoint:
    """A header that says what is being computed, then a line of JSON for each block.

    `options` and `inputs` are all that settles the rows; an input is a file or data in memory.
    The file is made when the first block is done, so a mistake in the input leaves none behind.
    """

    def __init__(self, path: Path, options: Named, defaults: Named, inputs: Named) -> None:
        self.path = path
        self.rows: list[Row] = []  # those that need not be computed again
        self._defaults = {name: plain_option(value) for name, value in defaults.items()}
        self._options = self._defaults | {name: plain_option(v) for name, v in options.items()}
        self._inputs = {role: fingerprint(value) for role, value in inputs.items()}
        self._files = {role: value for role, value in inputs.items() if isinstance(value, Path)}
        self._extends_file = False

    def resume(self) -> None:
        """Take over the stored rows, or refuse if they answer another question."""
        header, rows = read_checkpoint(self.path)
        if change := self._change_since(header):
            way_out = "Undo that, or delete the checkpoint to start again."
            raise InputError(f"Cannot resume from {self.path}: {change}. {way_out}")
        if header["genetests"] != __version__:
            warn(f"The rows in {self.path} were computed by genetests {header['genetests']}.")
        # A failure may have been for want of memory, so that row is tried again.
        self.rows = [row for row in rows if all(d.concern != Concern.FAILED for d in row.doubts)]
        self._extends_file = True

    def start_again(self) -> None:
        """Use no stored row. Those of the same scan stay on disk, in case that was a mistake."""
        with suppress(InputError):
            self._extends_file = not self._change_since(read_checkpoint(self.path)[0])

    def save(self, rows: Sequence[Row]) -> None:
        if not self._extends_file:
            header = {"format": _FORMAT, "version": _VERSION, "genetests": __version__}
            scan = {"options": self._options, "inputs": self._inputs}
            write_atomically(self.path, json.dumps(header | scan).encode())
            self._extends_file = True
        records = [_record(row) for row in rows]
        with self.path.open("ab") as file:
            # The line break comes first, so that a torn line never swallows the next one.
            file.write(b"\n" + json.dumps({"crc32": _crc(records), "rows": records}).encode())

    def _change_since(self, header: dict[str, Any]) -> str | None:
        # An option that a later release adds is no change while it has its default.
        stored = self._defaults | header["options"]
        for name in sorted({*stored, *self._options}, key=lambda name: (name != "command", name)):
            if (old := stored.get(name)) != (new := self._options.get(name)):
                label = "the test" if name == "command" else f"`{name}`"
                return f"{label} was {_shown(old)} and is now {_shown(new)}"
        for role in [*self._inputs, *header["inputs"]]:
            if header["inputs"].get(role) != self._inputs.get(role):
                return f"{self._files.get(role, role)} has changed"
        return None


def read_checkpoint(path: Path) -> tuple[dict[str, Any], list[Row]]:
    """The header and the rows. A torn or damaged block is left out, to be computed again."""
    with path.open("rb") as file:
        header = _parsed(file.readline())
        if header.get("format") != _FORMAT or not {"genetests", "options", "inputs"} < set(header):
            raise InputError(f"{path} is not a checkpoint. Move it away to start again.")
        if header.get("version") != _VERSION:
            raise InputError(
                f"{path} has format version {header.get('version')}, from genetests "
                f"{header['genetests']}. Upgrade, or delete it to start again."
            )
        blocks = (block for block in map(_parsed, file) if "rows" in block)
        intact = (block["rows"] for block in blocks if block.get("crc32") == _crc(block["rows"]))
        rows = {record["position"]: _row(record) for records in intact for record in records}
    return header, list(rows.values())


def _record(row: Row) -> dict[str, Any]:
    """JSON has no NaN or infinity, so those go as text."""
    record = row._asdict() | {"position": int(row.position), "n_features": int(row.n_features)}
    record["status"] = status_of(row.doubts)
    del record["doubts"]
    if row.details is None:
        del record["details"]
    for name in _FLOAT_FIELDS:
        value = float(record[name])
        record[name] = value if math.isfinite(value) else str(value)
    return record


def _row(record: dict[str, Any]) -> Row:
    record.update({name: float(record[name]) for name in _FLOAT_FIELDS & set(record)})
    return Row(doubts=doubts_in(record.pop("status")), **record)


def _parsed(line: bytes) -> dict[str, Any]:
    try:
        value = json.loads(line)
    except ValueError:
        return {}
    return value if isinstance(value, dict) else {}


def _crc(records: object) -> int:
    return zlib.crc32(json.dumps(records).encode())


def _shown(value: object) -> str:
    if isinstance(value, list):
        return ", ".join(map(str, value))
    if value is None or isinstance(value, bool):
        return {None: "not given", True: "on", False: "off"}[value]
    return str(value)
