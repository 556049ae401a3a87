"""The table of a genotype file's variants, and finding variants in it by locus."""

import re
from array import array
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import count
from typing import NamedTuple

import numpy as np
import pandas as pd

from genetests._utils import Ints

# PLINK numbers the human sex chromosomes, and splits off the pseudoautosomal parts of X.
_ALIASES = {"23": "X", "24": "Y", "25": "X", "26": "MT", "M": "MT"}
_MIDDLE_OF_X = 2_781_480, 154_584_237  # outside the pseudoautosomal parts in every human build
_X_PARTS = ("XY", "PAR1", "PAR2")
LOCUS = re.compile(
    r"(.+?)[:_-](\d+)[:_-]([A-Z*]+|<.+>|[12](?=/))[:_/-]([A-Z*]+|<.+>|(?<=/)[12])", re.IGNORECASE
)


@dataclass(frozen=True, slots=True)
class Region:
    """A stretch of a chromosome. As a member of a set it stands for every variant inside.

    Parameters
    ----------
    chromosome : str
        With or without "chr".
    first, last : int
        Positions counted from 1, as in a VCF. Both belong to the region.

    Examples
    --------
    >>> import genetests as gt
    >>> sets = {"MHC": [gt.io.Region("chr17", 33_000_000, 38_000_000)]}
    """

    chromosome: str
    first: int
    last: int

    def __str__(self) -> str:
        return f"{self.chromosome}:{self.first}-{self.last}"


class Variant(NamedTuple):
    name: str
    chromosome: str
    position: int
    ref: str
    alt: str


class Site(NamedTuple):
    name: str
    chromosome: str
    position: int
    ref: str
    alts: list[str]


def variant_table(variants: Iterable[Variant]) -> pd.DataFrame:
    """Only the IDs stay as Python objects; chromosomes and alleles become codes at once."""
    chromosome_code: dict[str, int] = defaultdict(count().__next__)
    allele_code: dict[str, int] = defaultdict(count().__next__)
    ids, positions, chromosomes, refs, alts = [], array("q"), array("i"), array("i"), array("i")
    for variant in variants:
        ids.append(variant.name if variant.name not in ("", ".") else locus_name(variant))
        positions.append(variant.position)
        chromosomes.append(chromosome_code[variant.chromosome])
        refs.append(allele_code[variant.ref])
        alts.append(allele_code[variant.alt])
    alleles = pd.CategoricalDtype(list(allele_code))
    table = pd.DataFrame(index=pd.Index(ids, name="variant"))
    table["chromosome"] = pd.Categorical.from_codes(np.asarray(chromosomes), list(chromosome_code))
    table["position"] = np.asarray(positions)
    table["ref"] = pd.Categorical.from_codes(np.asarray(refs), dtype=alleles)
    table["alt"] = pd.Categorical.from_codes(np.asarray(alts), dtype=alleles)
    return table


def parse_position(text: str) -> int:
    """Also in the form 1e+05, which R gives to round numbers."""
    if (position := float(text)).is_integer() and abs(position) < 2**53:
        return int(position)
    raise ValueError(text)


def locus_name(variant: Variant) -> str:
    return f"{variant.chromosome}:{variant.position}:{variant.ref}:{variant.alt}"


def plain_chromosome(chromosome: object) -> str:
    name = str(chromosome).upper().removeprefix("CHR")
    return "X" if name in _X_PARTS else name.lstrip("0") or name


def _aliases_among(variants: pd.DataFrame) -> dict[str, str]:
    """23 to 26 are PLINK's codes, unless the file shows that they are chromosomes of their own."""
    chromosomes = variants["chromosome"]
    plain = {name: plain_chromosome(name) for name in chromosomes.cat.categories}
    names = set(plain.values())
    is_ordinary = bool({"27", "28", "29"} & names) or {"23", "X"} <= names
    is_ordinary |= any(key in ("24", "25", "26") and name != key for name, key in plain.items())
    if {"23", "25"} <= names and not is_ordinary:  # 25 is X's two ends, and 23 its middle
        is_in_ends = ~variants["position"].between(*_MIDDLE_OF_X) & (variants["position"] > 0)
        shares = is_in_ends.groupby(chromosomes.map(plain).to_numpy()).mean()
        is_ordinary = shares["25"] < 0.5 or shares["23"] > 0.5
    return {"M": "MT"} if is_ordinary else _ALIASES


def chromosome_keys(variants: pd.DataFrame) -> dict[str, str]:
    """One spelling for each chromosome: chrX and 23 are both X."""
    plain = {name: plain_chromosome(name) for name in variants["chromosome"].cat.categories}
    aliases = _aliases_among(variants)
    return {name: aliases.get(key, key) for name, key in plain.items()}


class Loci:
    """Variants ordered by position within each chromosome, whatever their order in the file."""

    def __init__(self, variants: pd.DataFrame) -> None:
        names = variants["chromosome"].cat.categories
        self._aliases = _aliases_among(variants)
        merged, chromosomes = pd.factorize(np.array([self._key(name) for name in names]))
        codes = merged[variants["chromosome"].cat.codes]
        position = variants["position"].to_numpy()
        self._order = np.lexsort((position, codes))
        self._position = position[self._order]
        bounds = np.searchsorted(codes[self._order], np.arange(len(chromosomes) + 1))
        self._bounds = {name: bounds[code : code + 2] for code, name in enumerate(chromosomes)}
        self._ref, self._alt = (np.asarray(variants[allele]) for allele in ("ref", "alt"))

    def _key(self, chromosome: object) -> str:
        name = plain_chromosome(chromosome)
        return self._aliases.get(name, name)

    def inside(self, region: Region) -> Ints:
        start, stop = self._bounds.get(self._key(region.chromosome), (0, 0))
        position = self._position[start:stop]
        low = position.searchsorted(max(region.first, 1))
        return self._order[start + low : start + position.searchsorted(region.last, "right")]

    def by_chromosome(self) -> Iterator[Ints]:
        """The columns of each chromosome's placed variants."""
        for start, stop in self._bounds.values():
            if len(columns := self._order[start:stop][self._position[start:stop] > 0]):
                yield columns

    def named(self, name: str) -> list[int]:
        """Columns of a variant written as 1:100:A:G, 1:100_A/G, chr1_100_A_G or 1-100-A-G.

        Swapped alleles match too, because PLINK 1 and BGEN do not keep the reference allele,
        unless they differ in length: A to AT and AT to A are two variants.
        """
        if not (locus := LOCUS.fullmatch(name)):
            return []
        here = self.inside(Region(locus[1], int(locus[2]), int(locus[2])))
        ref, alt = locus[3].upper(), locus[4].upper()
        found = list(self._with_alleles(here, ref, alt))
        return found or (list(self._with_alleles(here, alt, ref)) if len(ref) == len(alt) else [])

    def _with_alleles(self, columns: Ints, ref: str, alt: str) -> Iterator[int]:
        return (j for j in columns if (self._ref[j].upper(), self._alt[j].upper()) == (ref, alt))
