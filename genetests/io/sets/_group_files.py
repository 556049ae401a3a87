"""Annotated variant sets: regenie's set list, annotations and masks, and SAIGE's group files."""

import math
import os
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from statistics import median
from sys import intern
from typing import NamedTuple

from genetests._utils import InputError, examples, suggestion, warn
from genetests.io.text import PathLike, existing_file, is_number, is_value, read_fields
from ._sets import FeatureSets, add_set

Masks = dict[str, set[str]]

_SAIGE_ROWS = ("var", "anno", "weight")


class _Annotated(NamedTuple):
    variant: str
    annotation: str = "NULL"  # regenie's category for variants without one
    weight: float | None = None
    domain: str | None = None


def names_a_file(masks: str) -> bool:
    """An annotation may have a slash in brackets, as missense(5/5) has."""
    is_path = re.search(r"[/\\]|\.(txt|masks?)$", re.sub(r"\([^()]*\)", "", masks))
    return bool(is_path) or os.path.isfile(os.path.expanduser(masks))


def read_masks(masks: PathLike | Mapping[str, Iterable[str]], encoding: str | None) -> Masks:
    if isinstance(masks, Mapping):
        return {name: {of} if isinstance(of, str) else set(of) for name, of in masks.items()}
    if isinstance(masks, str) and not names_a_file(masks):
        names = [name.strip() for name in masks.split(",")]
        return {name: set(re.split(r"\s*[;:]\s*", name)) for name in names if name}
    path, found = existing_file(masks), {}
    for number, (name, *rest) in read_fields(path, encoding):
        if not rest or name in found:
            raise InputError(
                f"Line {number} of {path} should hold a new mask's name and then its "
                "annotations, with commas between them."
            )
        found[name] = set(",".join(rest).split(",")) - {""}
    if not found:
        raise InputError(f"{path} holds no masks.")
    return found


def read_regenie(
    path: Path,
    annotations: PathLike | None,
    masks: Masks | None,
    weights_column: int | None,
    encoding: str | None,
) -> FeatureSets:
    if (annotations is None) != (masks is None):
        raise InputError("regenie's annotations and masks go together: give both, or neither.")
    listed = FeatureSets()
    for number, fields in read_fields(path, encoding):
        if len(fields) < 4 or not is_number(fields[2]):
            raise InputError(
                f"Line {number} of {path} should hold a set's name, chromosome, position and "
                f"variants, but has {examples(fields, 4)}."
            )
        add_set(listed, fields[0], list(filter(None, ",".join(fields[3:]).split(","))), path)
    if annotations is None:
        return listed
    file = existing_file(annotations)
    known, note = _read_annotations(
        file, set().union(*(masks or {}).values()), weights_column, encoding
    )
    pairs = [(gene, variant) for gene, variants in listed.items() for variant in variants]
    if known.keys().isdisjoint(pairs):
        raise InputError(
            f"{file} annotates no variant of {path}: it has {examples(map(' '.join, known))}, "
            f"where the set list has {examples(map(' '.join, pairs))}."
        )
    genes = {
        gene: [known.get((gene, variant)) or _Annotated(variant) for variant in variants]
        for gene, variants in listed.items()
    }
    sets = _apply_masks(genes, masks, file)
    sets.source = note
    return sets


def _read_annotations(
    path: Path, wanted: set[str], weights_column: int | None, encoding: str | None
) -> tuple[dict[tuple[str, str], _Annotated], str]:
    """Variant, gene, perhaps a domain, the annotation, and any scores; and what became of those."""
    if not (rows := list(read_fields(path, encoding))):
        raise InputError(f"{path} holds no annotations.")
    fourths = {fields[3] for _, fields in rows if len(fields) > 3}
    has_domains = bool(fourths & wanted) and not any(set(f[2:3]) & wanted for _, f in rows)
    n_labels = 3 + (has_domains or not all(map(is_value, fourths)))
    for number, fields in rows:
        if len(fields) < 3 or not all(map(is_value, fields[n_labels:])):
            raise InputError(
                f"Line {number} of {path} should hold a variant, its gene, perhaps a domain, its "
                f"annotation and any scores, but has {examples(fields, 6)}."
            )
    weights, note = _weights(rows, n_labels, weights_column, path)
    known: dict[tuple[str, str], _Annotated] = {}
    for (number, fields), weight in zip(rows, weights, strict=True):
        variant, gene, *labels = fields[:n_labels]
        if len(labels) > 1 and is_number(labels[1]) and labels[1] not in wanted:
            raise InputError(f"Line {number} of {path} lacks the domain that other lines have.")
        entry = _Annotated(variant, intern(labels[-1]), weight, labels[0] if labels[1:] else None)
        if known.setdefault((intern(gene), variant), entry) != entry:
            raise InputError(
                f"Line {number} of {path} annotates {variant} in {gene} a second time."
            )
    return known, note


def _weights(
    rows: list[tuple[int, list[str]]], n_labels: int, column: int | None, path: Path
) -> tuple[list[float | None], str]:
    width = max(len(fields) for _, fields in rows)
    if column and not n_labels < column <= width:
        raise InputError(f"weights_column={column}, but {path} has no scores in that column.")
    if column is None and width > n_labels + 1:
        note = f" The scores in {path.name} are not used; weights_column makes one of them weights."
        return [None] * len(rows), note
    if column == 0 or width <= n_labels:
        return [None] * len(rows), ""
    column = column or width
    cells = [(number, "".join(fields[column - 1 : column])) for number, fields in rows]
    weights = [_weight(cell, number, path) if is_number(cell) else None for number, cell in cells]
    known = [weight for weight in weights if weight is not None]
    usual = median(known) if known else None
    note = f" The scores in column {column} of {path.name} are weights"
    if n_lacking := len(weights) - len(known):
        note += f", with their median for the {n_lacking:,} that are missing"
    note += "; weights_column=0 turns that off."
    return [usual if weight is None else weight for weight in weights], note * bool(known)


def read_saige(path: Path, masks: Masks | None, encoding: str | None) -> FeatureSets:
    rows: dict[str, dict[str, list[str]]] = {}
    weights: dict[str, list[float]] = {}
    for number, (gene, *values) in read_fields(path, encoding):
        if values and values[0].casefold() in _SAIGE_ROWS:
            found = {values[0].casefold(): values[1:]}
        else:
            # Before SAIGE 1.0, a gene had one line of `variant` or `variant;weight`.
            found = {"var": [value.partition(";")[0] for value in values]}
            if any(";" in value for value in values):
                found["weight"] = [value.partition(";")[2] for value in values]
        for kind, cells in found.items():
            if rows.setdefault(gene, {}).setdefault(kind, cells) != cells:
                raise InputError(f"Line {number} of {path} is a second {kind!r} line of {gene}.")
        if "weight" in found:
            weights[gene] = [_weight(text, number, path) for text in found["weight"]]
    genes = {}
    for gene, row in rows.items():
        size = len(row.get("var", ()))
        if any(len(cells) != size for cells in row.values()):
            sizes = ", ".join(f"{len(cells)} {kind}" for kind, cells in {"var": [], **row}.items())
            raise InputError(f"The lines of {gene} in {path} differ in length: {sizes}.")
        columns = row.get("var", []), row.get("anno", ["NULL"] * size)
        genes[gene] = list(map(_Annotated, *columns, weights.get(gene, [None] * size)))
    return _apply_masks(genes, masks, path)


def _weight(text: str, number: int, path: Path) -> float:
    try:
        weight = float(text)
    except ValueError:
        weight = math.nan
    if not math.isfinite(weight):
        raise InputError(f"Line {number} of {path} has the weight {text!r}: not a number.")
    return weight


def _apply_masks(
    genes: dict[str, list[_Annotated]], masks: Masks | None, path: Path
) -> FeatureSets:
    """A set for each gene and mask, and for each domain too, unless it would be empty."""
    if masks is None:
        return FeatureSets({gene: _members(entries) for gene, entries in genes.items()})
    present = {entry.annotation for entries in genes.values() for entry in entries}
    wanted = set().union(*masks.values())
    if absent := sorted(wanted - present - {"NULL"}):
        hint = suggestion(absent[0], sorted(present))
        message = f"The masks name {examples(absent)}, which no variant has in {path}. {hint}"
        if not wanted & present:
            raise InputError(message)
        warn(message)
    sets = FeatureSets()
    for gene, entries in genes.items():
        parts = {gene: entries}
        for entry in entries:
            if entry.domain is not None:
                parts.setdefault(f"{gene}.{entry.domain}", []).append(entry)
        for part, candidates in parts.items():
            for mask, annotations in masks.items():
                if chosen := [entry for entry in candidates if entry.annotation in annotations]:
                    name = add_set(sets, f"{part}.{mask}", _members(chosen), path)
                    sets.origins[name] = gene, f"{part}.{mask}".removeprefix(f"{gene}.")
    return sets


def _members(entries: list[_Annotated]) -> list[str] | dict[str, float]:
    if all(entry.weight is None for entry in entries):
        return [entry.variant for entry in entries]
    return {entry.variant: 1.0 if entry.weight is None else entry.weight for entry in entries}
