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


def read_samples(path: Path) -> pd.DataFrame:
    """The IDs, with the columns that hold sex and phenotypes."""
    columns = dict(zip(*read_sample_file(path), strict=True))
    table = pd.DataFrame(index=sample_index(columns.pop("IID"), columns.get("FID"), path))
    for name, cells in columns.items():
        if name in PEDIGREE_COLUMNS:
            table[name] = pd.Categorical(np.array(cells, object))
            continue
        numbers, text = to_numbers(cells, None)
        if text:
            table[name] = pd.Categorical(to_labels(cells)[0])
        else:
            zero_is_missing = name.upper() == "SEX" or is_case_control(numbers)
            numbers[(numbers == -9) | ((numbers == 0) & zero_is_missing)] = np.nan
            table[name] = numbers
    return table


def is_case_control(values: Floats) -> bool:
    """PLINK writes 1 for a control, 2 for a case, and 0 or -9 where it is unknown."""
    are_codes = np.isin(values[~np.isnan(values)], (-9.0, 0.0, 1.0, 2.0)).all()
    return bool(are_codes and 1 in values and 2 in values)
