"""Match the members of sets to the columns of a matrix."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from genetests._utils import Bools, Floats, InputError, Ints, examples
from genetests.io.genotypes import Genotypes, Loci, Region
from genetests.io.matrices import Matrix
from ._entries import Member, flatten

_POOR_MATCH = 0.5  # the share of distinct members below which the user is warned
_VERSIONED_ENSEMBL_ID = re.compile(r"(ens[a-z]*\d+)\.\d+")


@dataclass(frozen=True)
class Membership:
    """Set i holds `columns[indptr[i]:indptr[i + 1]]`, increasing and without repeats.

    A set without weights among sets with weights has ones.
    """

    names: list[Any]
    indptr: Ints
    columns: Ints
    weights: Floats | None

    def between(self, start: int, stop: int) -> "Membership":
        members = slice(self.indptr[start], self.indptr[stop])
        indptr = self.indptr[start : stop + 1] - self.indptr[start]
        weights = None if self.weights is None else self.weights[members]
        return Membership(self.names[start:stop], indptr, self.columns[members], weights)


class MatchedSets(NamedTuple):
    membership: Membership
    annotations: pd.DataFrame  # each set's chromosome, position and description, where known
    report: str
    needs_warning: bool


@dataclass
class _Matches:
    """Pairs of a distinct member and a column that it stands for."""

    found: Bools
    members: list[Ints] = field(default_factory=list)
    columns: list[Ints] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def add(self, members: Any, columns: Any) -> None:
        self.members.append(np.asarray(members, np.int64))
        self.columns.append(np.asarray(columns, np.int64))
        self.found[self.members[-1]] = True


def match_sets(sets: Any, matrix: Matrix) -> MatchedSets:
    if sets is None:
        columns = np.flatnonzero(~_is_placeholder(matrix))
        whole = Membership(["all"], np.array([0, columns.size]), columns, None)
        report = f"One set of all {columns.size:,} features."
        return MatchedSets(whole, _places(whole, matrix), report, needs_warning=False)

    entries = flatten(sets)
    names, members = entries.names, entries.members
    matches = _resolve(members, matrix)
    used, columns = _expand(entries.codes, matches)
    is_real = ~_is_placeholder(matrix)[columns]
    used, columns = used[is_real], columns[is_real]
    keys = entries.owners[used] * matrix.shape[1] + columns
    if np.any(keys[1:] <= keys[:-1]):
        keys, first = np.unique(keys, return_index=True)
        is_name = np.array([isinstance(member, str) for member in members])
        repeats = np.delete(used, first)
        if len(repeats := repeats[is_name[entries.codes[repeats]]]):
            note = "A feature that is twice in a set counts once, as first listed, such as"
            matches.notes.append(f"{note} {entries.describe(repeats[0])}.")
        used, columns = used[first], columns[first]
    indptr = np.searchsorted(keys, np.arange(len(names) + 1) * matrix.shape[1])
    weights = None if entries.weights is None else entries.weights[used]
    membership = Membership(names, indptr, columns, weights)
    annotations = _places(membership, matrix)
    if isinstance(sets, Mapping) and (described := getattr(sets, "descriptions", None)):
        annotations["description"] = [described.get(name, "") for name in names]
    needs_warning = bool(matches.notes or matches.found.sum() < _POOR_MATCH * len(members))
    return MatchedSets(membership, annotations, _report(members, matches, matrix), needs_warning)


def describe_sets(sets: Any, matched: MatchedSets) -> str:
    sizes = np.diff(matched.membership.indptr)
    counts = f"{np.count_nonzero(sizes):,} of {sizes.size:,} sets have a member in X."
    return " ".join(filter(None, [getattr(sets, "source", ""), counts * (sets is not None)]))


def _resolve(members: list[Member], matrix: Matrix) -> _Matches:
    matches = _Matches(np.zeros(len(members), bool))
    if isinstance(matrix.features, pd.RangeIndex):
        matches.add(np.arange(len(members)), [_position(m, matrix.shape[1]) for m in members])
        return matches
    member_of = pd.Index(members, dtype=object).get_indexer(matrix.features.astype(object))
    columns = np.flatnonzero(member_of >= 0)
    matches.add(member_of[columns], columns)
    if not matches.found.all():
        _match_synonyms(members, matrix, matches)
        _match_loci(members, matrix, matches)
        _match_spellings(members, matrix.features, matches)
    if not matches.found.any():
        raise InputError(f"The sets and X have no feature in common. {_sides(members, matrix)}")
    n_columns = np.bincount(np.concatenate(matches.members))
    several = [members[i] for i in np.flatnonzero(n_columns > 1) if isinstance(members[i], str)]
    if several:
        which = f"{len(several):,} of them ({examples(several)})"
        matches.notes.append(f"X has several columns for {which}, and all are used.")
    return matches


def _position(member: Member, n_features: int) -> int:
    if not (isinstance(member, str) and member.isdecimal() and int(member) < n_features):
        wanted = f"positions from 0 to {n_features - 1}, not {str(member)!r}"
        raise InputError(f"X has no feature names, so sets must hold {wanted}.")
    return int(member)


def _is_placeholder(matrix: Matrix) -> Bools:
    """The allele * stands for a deletion that starts earlier, and is a variant there."""
    if not isinstance(matrix, Genotypes):
        return np.zeros(matrix.shape[1], bool)
    return (matrix.variants["alt"] == "*").to_numpy() | (matrix.variants["ref"] == "*").to_numpy()


def _match_synonyms(members: list[Member], matrix: Matrix, matches: _Matches) -> None:
    """A variant's ID may be a list, as in rs1;COSV9."""
    if isinstance(matrix, Genotypes):
        pending = {members[index]: index for index in np.flatnonzero(~matches.found).tolist()}
        lists = np.flatnonzero(matrix.features.str.contains(";", regex=False))
        names = ((name, j) for j in lists for name in matrix.features[j].split(";"))
        pairs = [(pending[name], j) for name, j in names if name in pending]
        matches.add([index for index, _ in pairs], [j for _, j in pairs])


def _match_loci(members: list[Member], matrix: Matrix, matches: _Matches) -> None:
    if not isinstance(matrix, Genotypes):
        if region := next((member for member in members if isinstance(member, Region)), None):
            raise InputError(
                f"The sets hold regions, such as {region}, but X has no positions. "
                "Regions apply to what read_genotypes returns."
            )
        return
    loci = Loci(matrix.variants)
    pending = np.flatnonzero(~matches.found)
    unmatched = (members[index] for index in pending)
    hits = [loci.inside(m) if isinstance(m, Region) else loci.named(m) for m in unmatched]
    sizes = [len(hit) for hit in hits]
    matches.add(np.repeat(pending, sizes), np.fromiter(chain.from_iterable(hits), np.int64))


def _spelling(name: str) -> str:
    folded = name.strip().casefold()
    versioned = folded.startswith("ens") and _VERSIONED_ENSEMBL_ID.fullmatch(folded)
    return versioned[1] if versioned else folded


def _match_spellings(members: list[Member], features: pd.Index, matches: _Matches) -> None:
    """Match names that differ in case, spaces or Ensembl version from exactly one name in X."""
    unmatched = ((index, members[index]) for index in np.flatnonzero(~matches.found).tolist())
    pending = {index: _spelling(member) for index, member in unmatched if isinstance(member, str)}
    if not pending:
        return
    labels = features.tolist()
    candidates: dict[str, list[int]] = {spelling: [] for spelling in pending.values()}
    for column, spelling in enumerate(map(_spelling, labels)):
        if spelling in candidates:
            candidates[spelling].append(column)
    unique = {s: found for s, found in candidates.items() if len({labels[j] for j in found}) == 1}
    pairs = [(index, j) for index, spelling in pending.items() for j in unique.get(spelling, ())]
    if pairs:
        matches.add(*zip(*pairs, strict=True))
        index, column = pairs[0]
        matches.notes.append(
            f"{len(dict(pairs)):,} matched only apart from letter case, spaces or a version, "
            f"such as {members[index]!r} with {labels[column]!r}."
        )


def _expand(codes: Ints, matches: _Matches) -> tuple[Ints, Ints]:
    """Every pair of an entry and a column that its member stands for, in the entries' order."""
    members, columns = np.concatenate(matches.members), np.concatenate(matches.columns)
    columns = columns[np.argsort(members, kind="stable")]
    counts = np.bincount(members, minlength=len(matches.found))
    starts = np.cumsum(counts) - counts
    if counts.max() == 1:
        entries = np.flatnonzero(matches.found[codes])
        return entries, columns[starts[codes[entries]]]
    sizes = counts[codes]
    entries = np.repeat(np.arange(len(codes)), sizes)
    shifts = starts[codes] - (np.cumsum(sizes) - sizes)
    return entries, columns[shifts[entries] + np.arange(len(entries))]


def _report(members: list[Member], matches: _Matches, matrix: Matrix) -> str:
    n_found = int(matches.found.sum())
    are_regions = all(isinstance(member, Region) for member in members)
    what = "regions hold a variant of X" if are_regions else "features are in X"
    sentences = [f"{n_found:,} of the sets' {len(members):,} {what}."]
    if n_found < 0.9 * len(members):
        sentences.append(_sides([members[i] for i in np.flatnonzero(~matches.found)], matrix))
    return " ".join(sentences + matches.notes)


def _sides(unmatched: list[Member], matrix: Matrix) -> str:
    theirs: Iterable[object] = matrix.features
    if unmatched and isinstance(unmatched[0], Region) and isinstance(matrix, Genotypes):
        first = matrix.variants.head(4)
        theirs = map("{}:{}".format, first["chromosome"], first["position"])
    return f"The sets have {examples(unmatched)}, where X has {examples(theirs)}."


def _places(sets: Membership, matrix: Matrix) -> pd.DataFrame:
    """Each set's first chromosome, or "", and the midpoint of its placed variants there, or NaN."""
    if not isinstance(matrix, Genotypes):
        return pd.DataFrame(index=pd.RangeIndex(len(sets.names)))
    columns, sizes = sets.columns, np.diff(sets.indptr)
    starts = sets.indptr[:-1][sizes > 0]
    chromosomes = matrix.variants["chromosome"].array
    codes = chromosomes.codes[columns]
    position = matrix.variants["position"].to_numpy()[columns].astype(float)
    position[(position <= 0) | (codes != np.repeat(codes[starts], sizes[sizes > 0]))] = np.nan
    chromosome, midpoint = np.full(len(sizes), "", object), np.full(len(sizes), np.nan)
    chromosome[sizes > 0] = chromosomes.categories[codes[starts]]
    ends = np.fmin.reduceat(position, starts), np.fmax.reduceat(position, starts)
    midpoint[sizes > 0] = (ends[0] + ends[1]) / 2
    return pd.DataFrame({"chromosome": chromosome, "position": midpoint})
