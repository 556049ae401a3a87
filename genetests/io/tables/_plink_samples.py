"""The samples of a genotype file: .fam, .psam and .sample."""

from collections.abc import Sequence
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from genetests._utils import Floats, InputError, warn
from genetests.io.text import (
    check_unique_samples,
    plain_columns,
    read_lines,
    suffix,
    to_labels,
    to_numbers,
)
from ._provenance import Provenance

PEDIGREE_COLUMNS = ("FID", "SID", "PAT", "MAT")


def read_sample_file(path: Path, encoding: str | None = None) -> tuple[list[str], list[Any]]:
    """The column names, in PLINK 2's spelling, and the columns of a .fam, .psam or .sample file."""
    lines = ((n, line.split()) for n, line in read_lines(path, encoding) if line[:2] != "##")
    if not (head := list(islice(lines, 2))):
        raise InputError(f"{path} is empty.")
    first = head[0][1]
    if first[0] in ("#FID", "#IID", "FID", "IID"):
        header, n_headers = [first[0].lstrip("#"), *first[1:]], 1
    elif suffix(path) == ".sample" or first[0] == "ID_1":
        ids = ["FID", "IID"] if first[1:2] == ["ID_2"] else ["IID"]
        # The second line gives the columns' types.
        has_types = len(head) > 1 and set(head[1][1]) <= set("0DCPB")
        header, n_headers = ids + first[len(ids) :], 1 + has_types
    elif len(first) < 3:  # a bare list, as SAIGE takes it
        header, n_headers = ["FID", "IID"][-len(first) :], 0
    else:
        phenotypes = [f"PHENO{number}" for number in range(1, len(first) - 4)]
        header, n_headers = ["FID", "IID", "PAT", "MAT", "SEX", *phenotypes], 0
    if "IID" not in header:
        raise InputError(f"The header of {path} has no IID column.")
    if columns := plain_columns(path, " ", len(header), n_headers and head[n_headers - 1][0]):
        return header, columns
    rows = [*head[n_headers:], *lines]
    for number, fields in rows:
        if len(fields) != len(header):
            expected = f"the {len(header)} of {' '.join(header)}"
            raise InputError(f"Line {number} of {path} has {len(fields)} fields, not {expected}.")
    return header, [[fields[j] for _, fields in rows] for j in range(len(header))]


def sample_index(ids: Sequence[str], families: Sequence[str] | None, path: Path) -> pd.Index:
    """The IIDs; or FID_IID, as PLINK joins them, where an IID is unique only within its family."""
    index = pd.Index(ids, name="IID")
    if families is not None and not index.is_unique:
        joined = pd.Index([f"{fid}_{iid}" for fid, iid in zip(families, ids, strict=True)])
        if joined.is_unique:
            warn(
                f"{path} has duplicate IIDs in different families, such as "
                f"{index[index.duplicated()][0]!r}, so its samples are named FID_IID."
            )
            return joined.rename("FID_IID")
    check_unique_samples(index, path)
    return index


def read_samples(path: Path, encoding: str | None = None) -> pd.DataFrame:
    """The IDs, with the columns that hold sex and phenotypes, each by its own format's rules."""
    columns = dict(zip(*read_sample_file(path, encoding), strict=True))
    head = [line.split() for _, line in islice(read_lines(path, encoding), 2)]
    is_oxford = len(head) > 1 and set(head[1]) <= set("0DCPB") and head[1][0] == "0"
    is_oxford &= head[0][0] == "ID_1" or suffix(path) == ".sample"
    types = dict(zip(columns, head[1], strict=False)) if is_oxford else {}
    table = pd.DataFrame(index=sample_index(columns.pop("IID"), columns.get("FID"), path))
    case_coded = []
    for name, cells in columns.items():
        if name in PEDIGREE_COLUMNS:
            table[name] = pd.Categorical(np.array(cells, object))
            continue
        numbers, words = to_numbers(cells, None)
        is_sex = name.upper() == "SEX"
        if words or (types.get(name) == "D" and not is_sex and len(set(cells) - {"NA"}) > 2):
            table[name] = pd.Categorical(to_labels(cells if is_oxford else without_none(cells))[0])
            continue
        is_coded = types.get(name, "B") == "B" and is_case_control(numbers)
        zero_is_missing = is_sex or (is_coded and (is_oxford or name == "PHENO1"))
        numbers[(numbers == -9) | ((numbers == 0) & zero_is_missing)] = np.nan
        table[name] = numbers
        case_coded += [name] * (is_coded and not zero_is_missing)
    return Provenance().put_on(table, case_coded=case_coded)


def without_none(cells: Sequence[str]) -> list[str]:
    """PLINK 2 writes NONE for a missing label."""
    return ["NA" if cell == "NONE" else cell for cell in cells]


def is_case_control(values: Floats) -> bool:
    """PLINK writes 1 for a control, 2 for a case, and 0 or -9 where it is unknown."""
    are_codes = np.isin(values[~np.isnan(values)], (-9.0, 0.0, 1.0, 2.0)).all()
    return bool(are_codes and 1 in values and 2 in values)
