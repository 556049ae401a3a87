"""Match the outcome, covariates, strata, offset and kinship to the samples of X."""

from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from scipy import sparse

from genetests._utils import Bools, Floats, InputError, Ints, examples, suggestion, warn
from genetests.io.matrices import KinshipFile, Matrix
from genetests.io.tables import PEDIGREE_COLUMNS, Provenance, families_of, in_our_terms
from genetests.io.text import as_labels, check_unique_samples
from ._design import formula_variables

Kinship: TypeAlias = Floats | sparse.csr_array


@dataclass(frozen=True)
class Study:
    """The complete samples and their variables, in the order of X. Tables are indexed by `ids`."""

    rows: Ints
    ids: pd.Index
    outcome: pd.DataFrame
    covariates: pd.DataFrame
    formula: str | None
    strata: Ints | None
    offset: Floats
    kinship: Kinship | None
    report: str
    sources: str = ""  # the files and their formats

    def among(self, is_kept: Bools) -> "Study":
        kept, kinship = np.flatnonzero(is_kept), self.kinship
        tables = {name: getattr(self, name).iloc[kept] for name in ("outcome", "covariates")}
        strata = None if self.strata is None else np.unique_inverse(self.strata[kept])[1]
        kinship = None if kinship is None else _square_among(kinship, kept)
        study = replace(self, rows=self.rows[kept], ids=self.ids[kept], offset=self.offset[kept])
        return replace(study, strata=strata, kinship=kinship, **tables)

    @property
    def y(self) -> pd.Series:
        """The outcome's first column."""
        return self.outcome.iloc[:, 0]

    def contents(self) -> dict[str, object]:
        """What a checkpoint knows the study by."""
        return {
            "the choice of complete samples": self.rows,
            "y": self.outcome,
            "a covariate": [self.formula, self.covariates],
            **{name: getattr(self, name) for name in ("strata", "offset", "kinship")},
        }


def match_samples(
    matrix: Matrix,
    y: Any,
    covariates: Any = None,
    strata: Any = None,
    offset: Any = None,
    kinship: Any = None,
    needs_all_of_y: bool = True,
    may_be_binary: bool = True,
) -> Study:
    """Samples that lack any of the variables are left out, and counted in one warning."""
    if y is None:
        raise InputError("y is None: give the outcome as a column's name, a Series or an array.")
    formula = None
    if isinstance(covariates, str) and covariates not in matrix.obs.columns:
        formula, covariates = covariates, formula_variables(covariates)
    match covariates:
        case (str() as formula, pd.DataFrame() as table):
            covariates = _columns(table, formula_variables(formula), "covariates")

    given = {"y": y, "covariates": covariates, "strata": strata, "offset": offset}
    matcher = _Matcher(matrix, [*given.values(), kinship])
    tables = {argument: matcher.table(value, argument) for argument, value in given.items()}
    if may_be_binary and (tables["y"].shape[1] == 1 or not needs_all_of_y):
        tables["y"] = _without_unknown_status(tables["y"], matcher.case_coded)
    needed = [argument for argument in tables if needs_all_of_y or argument != "y"]
    columns = (pair for argument in needed for pair in tables[argument].items())
    gaps = [(repr(str(name)), column.isna().to_numpy()) for name, column in columns]
    if not needs_all_of_y:
        gaps.append(("a phenotype", tables["y"].isna().all(axis=1).to_numpy()))
    if kinship is not None:
        kinship, kinship_rows = matcher.kinship(kinship)
        gaps.append(("kinship", kinship_rows < 0))
    if not tables["y"].shape[1]:
        raise InputError("y is empty.")
    rows = np.flatnonzero(~np.any([gap for _, gap in gaps], axis=0))
    causes = ", ".join(f"{gap.sum():,} lack {name}" for name, gap in gaps if gap.any())
    if not len(rows):
        raise InputError(f"No sample is complete. Of the {len(matcher.ids):,} in X, {causes}.")

    report = f"Using {len(rows):,} of {len(matcher.ids):,} samples"
    report += f"; left out {len(matcher.ids) - len(rows):,} ({causes})." if causes else "."
    report = " ".join([report, *dict.fromkeys(matcher.notes)])
    if causes:
        warn(report)

    tables = {argument: table.iloc[rows] for argument, table in tables.items()}
    tables |= {argument: finite(tables[argument], argument) for argument in needed}
    if kinship is not None:
        kinship = _square_among(kinship, kinship_rows[rows])
    return Study(
        rows=rows,
        ids=matcher.ids[rows],
        outcome=tables["y"],
        covariates=tables["covariates"],
        formula=formula,
        strata=_stratum_codes(tables["strata"]),
        offset=_offset_values(tables["offset"]),
        kinship=None if kinship is None else kinship.astype(np.float64, copy=False),
        report=report,
        sources=" ".join(filter(None, dict.fromkeys(matcher.sources))),
    )


def _square_among(kinship: Any, kept: Ints) -> Kinship:
    return kinship[kept][:, kept] if sparse.issparse(kinship) else kinship[np.ix_(kept, kept)]


def _without_unknown_status(outcomes: pd.DataFrame, case_coded: set[str]) -> pd.DataFrame:
    for name in outcomes.columns.intersection(list(case_coded)):
        if (is_unknown := outcomes[name] == 0).any(axis=None):
            outcomes = outcomes.assign(**{name: outcomes[name].mask(is_unknown)})
            warn(
                f"The outcome {name!r} is read as PLINK codes it: 1 is a control, 2 a case and 0 "
                f"missing ({is_unknown.sum():,} samples). If 0 is a real value, use "
                "family='gaussian', or read the table with plink_codes=False."
            )
    return outcomes


class _Matcher:
    """Puts each variable in the order of X, with missing values for the samples that it lacks."""

    def __init__(self, matrix: Matrix, variables: list[Any]) -> None:
        self.obs = matrix.obs
        self.ids = matrix.samples
        self.notes: list[str] = []
        self.sources, self.case_coded = [matrix._source], set[str]()
        if isinstance(self.ids, pd.RangeIndex):
            self.ids = _ids_of_unlabeled(len(self.ids), variables)

    def table(self, value: Any, argument: str) -> pd.DataFrame:
        if value is None or (isinstance(value, list | tuple) and not value):
            return pd.DataFrame(index=self.ids)
        source = Provenance.of(self.obs if isinstance(value, str) else value)
        self.sources.append(source)
        self.case_coded.update(source.case_coded if argument == "y" else ())
        if source.is_by_order and isinstance(value.index, pd.RangeIndex):
            if len(value) != len(self.ids):
                raise InputError(
                    f"{argument} has {len(value):,} samples, but X has {len(self.ids):,}."
                )
            value = value.set_axis(self.ids)
        if isinstance(value, str):
            return _columns(self.obs, [value], argument).set_axis(self.ids)
        if self._is_several_variables(value):
            return pd.concat([self.table(part, argument) for part in value], axis=1)
        if sparse.issparse(value):
            value = value.toarray()
        families = families_of(value) if isinstance(value, pd.Series | pd.DataFrame) else None
        if isinstance(value, pd.Series):
            value = value.to_frame(argument if value.name is None else value.name)
        if isinstance(value, pd.DataFrame):
            places = self._places(value.index, families, argument)
            if argument != "strata" and not value.columns.isin(PEDIGREE_COLUMNS).all():
                value = value.drop(columns=list(PEDIGREE_COLUMNS), errors="ignore")
            return value.reset_index(drop=True).reindex(places).set_axis(self.ids)
        if np.ndim(value) not in (1, 2) or len(value) != len(self.ids):
            shape = np.shape(value)
            raise InputError(f"{argument} has shape {shape}, but X has {len(self.ids):,} samples.")
        table = pd.DataFrame(value).set_axis(self.ids)
        if isinstance(table.columns, pd.RangeIndex):
            suffixes = [f"[{i}]" for i in table.columns] if table.shape[1] != 1 else [""]
            table.columns = pd.Index([argument + suffix for suffix in suffixes])
        return table

    def kinship(self, kinship: Any) -> tuple[Any, Ints]:
        """The matrix, and each sample's row in it (−1 where it has none)."""
        ids, file = None, kinship if isinstance(kinship, KinshipFile) else KinshipFile()
        self.sources.append(file.source)
        if isinstance(kinship, pd.DataFrame):
            kinship, ids = _square_values(kinship), kinship.index
        elif isinstance(kinship, tuple) and len(kinship) == 2:
            kinship, ids = kinship[0], None if kinship[1] is None else pd.Index(kinship[1])
        kinship = sparse.csr_array(kinship) if sparse.issparse(kinship) else np.asarray(kinship)
        size = len(self.ids if ids is None else ids)
        if kinship.shape != (size, size) or kinship.dtype.kind not in "biuf":
            raise InputError(
                f"kinship must hold {size:,} × {size:,} numbers, not {kinship.shape} of type "
                f"{kinship.dtype}. To match it by sample ID, pass a DataFrame or (matrix, IDs)."
            )
        places = np.arange(size) if ids is None else self._places(ids, file.families, "kinship")
        if file.lists_only_relatives and (n_others := np.count_nonzero(places < 0)):
            kinship = sparse.block_diag([kinship, sparse.eye_array(n_others)], format="csr")
            places[places < 0] = size + np.arange(n_others)
        return kinship, places

    def _is_several_variables(self, value: Any) -> bool:
        """Tell names, or a pair such as (time, event), from one value for each sample."""
        if not isinstance(value, list | tuple | pd.Index):
            return False
        if len(value) != len(self.ids):
            return all(isinstance(part, str) or np.ndim(part) for part in value) and (
                len(value) <= 2 or any(np.ndim(part) or part in self.obs for part in value)
            )
        return all(isinstance(part, str) and part in self.obs for part in value)

    def _places(self, index: pd.Index, families: pd.Index | None, argument: str) -> Ints:
        theirs = in_our_terms(self.ids, families_of(self.obs), as_labels(index), families, argument)
        if theirs.equals(self.ids):
            return np.arange(len(theirs))
        check_unique_samples(theirs, argument)
        places = theirs.get_indexer(self.ids)
        if places.min() < 0 and not isinstance(index, pd.RangeIndex):
            restored = _places_without_leading_zeros(self.ids, theirs)
            if restored is not None and np.sum(restored >= 0) > np.sum(places >= 0):
                self.notes.append("IDs were matched without their leading zeros.")
                places = restored
        if places.max() < 0 or _mixes_row_numbers_with_ids(self.ids, theirs, places):
            raise InputError(
                f"X and {argument} have no sample in common: X has {examples(self.ids)} and "
                f"{argument} has {examples(theirs)}. Index {argument} by sample ID, or pass an "
                "array to match by order."
            )
        if index.name is None and _counts_from_one(self.ids, theirs):
            warn(
                f"The index of {argument} starts at 0 and the IDs of X at 1. They were matched as "
                f"IDs; if {argument} is merely numbered by row, every sample is off by one."
            )
        if unused := len(theirs) - np.sum(places >= 0):
            self.notes.append(f"{unused:,} samples of {argument} are not in X.")
        return places


def _mixes_row_numbers_with_ids(ours: pd.Index, theirs: pd.Index, places: Ints) -> bool:
    """Two tables of one length, of which one was never indexed, overlap only by accident."""
    if places.min() >= 0 or len(ours) != len(theirs):
        return False
    row_numbers = as_labels(pd.RangeIndex(len(ours)))
    return ours.equals(row_numbers) or theirs.equals(row_numbers)


def _counts_from_one(ours: pd.Index, theirs: pd.Index) -> bool:
    return theirs[0] == "0" and "1" in ours and "0" not in ours


def _ids_of_unlabeled(n_samples: int, variables: list[Any]) -> pd.Index:
    """An array's rows take the IDs of the first labeled variable, unless those are row numbers."""
    parts = [part for v in variables for part in (v if isinstance(v, tuple) else [v])]
    for index in (part.index for part in parts if isinstance(part, pd.Series | pd.DataFrame)):
        if index.dtype.kind in "iu" and index.isin(range(n_samples)).all():
            if len(index) == n_samples and not index.is_monotonic_increasing:
                raise InputError(
                    "X has no sample IDs and a variable is indexed by shuffled row numbers, so "
                    "they could be matched by order or by index. Pass both as arrays, or both "
                    "with their index."
                )
            break
        if len(index) != n_samples:
            raise InputError(
                f"X has {n_samples:,} rows and no sample IDs, so it cannot be matched to a "
                f"variable of {len(index):,} samples. Pass X as a DataFrame or AnnData."
            )
        check_unique_samples(as_labels(index), "the index of y or covariates")
        return as_labels(index)
    return as_labels(pd.RangeIndex(n_samples))


def _places_without_leading_zeros(ours: pd.Index, theirs: pd.Index) -> Ints | None:
    """For IDs such as 01005, where one side has been through a spreadsheet or read as numbers."""
    stripped = [ids.str.replace(r"^0+(?=\d+$)", "", regex=True) for ids in (ours, theirs)]
    one_side_lost_them = stripped[0].equals(ours) or stripped[1].equals(theirs)
    if one_side_lost_them and stripped[0].is_unique and stripped[1].is_unique:
        return stripped[1].get_indexer(stripped[0])
    return None


def _columns(table: pd.DataFrame, names: list[str], argument: str) -> pd.DataFrame:
    for name in names:
        if name not in table.columns:
            advice = f"X has no table of samples, so pass {argument} as a Series or DataFrame."
            if len(table.columns):
                advice = suggestion(name, table.columns)
            raise InputError(f"Unknown column {name!r} in {argument}. {advice}")
    return table[names]


def _square_values(kinship: pd.DataFrame) -> Any:
    order = as_labels(kinship.columns).get_indexer_for(as_labels(kinship.index))
    if kinship.shape != (len(order), len(order)) or order.min() < 0:
        raise InputError("kinship must have the same sample IDs, once each, on both axes.")
    if all(isinstance(dtype, pd.SparseDtype) for dtype in kinship.dtypes):
        return sparse.csc_array(kinship.sparse.to_coo())[:, order]
    is_numeric = all(dtype.kind in "biuf" for dtype in kinship.dtypes)
    return kinship.to_numpy(np.float64 if is_numeric else object)[:, order]


def finite(table: pd.DataFrame, argument: str) -> pd.DataFrame:
    table = table.infer_objects()
    for name, column in table.items():
        if column.dtype.kind == "f" and (infinite := np.isinf(column.to_numpy(float))).any():
            samples = examples(table.index[infinite])
            raise InputError(f"Column {name!r} of {argument} is infinite in sample {samples}.")
    return table


def _stratum_codes(strata: pd.DataFrame) -> Ints | None:
    if not strata.shape[1]:
        return None
    codes = np.column_stack([pd.factorize(column)[0] for _, column in strata.items()])
    return np.unique(codes, axis=0, return_inverse=True)[1].ravel().astype(np.int64)


def _offset_values(offset: pd.DataFrame) -> Floats:
    if offset.shape[1] > 1 or any(dtype.kind not in "iuf" for dtype in offset.dtypes):
        raise InputError(f"offset must be one column of numbers, not {examples(offset.columns)}.")
    return offset.to_numpy(np.float64).sum(axis=1)
