"""Cell Ranger's counts: a folder with matrix.mtx, or an .h5 file."""

import io
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy import sparse

from genetests._utils import InputError, examples
from genetests.io import text

if TYPE_CHECKING:
    from anndata import AnnData

_GENES = "geneexpression"


def tenx_files(path: Path) -> list[Path] | None:
    """The matrix, the features and the barcodes of a folder, or of a matrix.mtx within it."""
    found = (
        sorted(path.glob("*matrix.mtx*")) if path.is_dir() else [path] * ("matrix.mtx" in path.name)
    )
    if len(found) > 1:
        raise InputError(f"{path} has several matrices ({examples(found)}). Name one of them.")
    if not found or not found[0].is_file():
        return None
    prefix, files = found[0].name.partition("matrix.mtx")[0], found
    for names in (("features", "genes"), ("barcodes",)):
        beside = (found[0].with_name(f"{prefix}{n}.tsv{end}") for n in names for end in ("", ".gz"))
        if (file := next(filter(Path.is_file, beside), None)) is None:
            raise InputError(f"{found[0]} needs {prefix}{names[0]}.tsv or .tsv.gz beside it.")
        files.append(file)
    return files


def read_tenx_folder(matrix: Path, features: Path, barcodes: Path) -> "AnnData":
    lines = list(text.read_lines(features))
    sep = next((sep for sep in "\t,;" if lines and sep in lines[0][1]), "\t")
    rows = [cells for _, cells in text.split_lines(lines, sep, features, lenient=True)]
    cells = [line.split("\t")[0] for _, line in text.read_lines(barcodes)]
    if (counts := read_market(matrix)).shape != (len(rows), len(cells)):
        raise InputError(
            f"{matrix} has {counts.shape[0]:,} genes and {counts.shape[1]:,} cells, but the files "
            f"beside it list {len(rows):,} and {len(cells):,}."
        )
    ids, names = [row[0] for row in rows], [row[:2][-1] for row in rows]
    return _genes_of(counts, cells, ids, names, [(*row, _GENES, _GENES)[2] for row in rows])


def read_market(path: Path) -> sparse.csc_array:
    from scipy.io import mmread

    with text.opened(path) as stream:
        try:
            return sparse.csc_array(mmread(io.BytesIO(stream.read()), spmatrix=False))
        except (ValueError, OverflowError) as error:
            raise InputError(f"Cannot read {path} as a Matrix Market file: {error}") from error


def is_tenx_h5(path: Path) -> bool:
    import h5py

    try:
        with h5py.File(path, "r") as file:
            return any(
                isinstance(g, h5py.Group) and "barcodes" in g and "indptr" in g
                for g in file.values()
            )
    except OSError:
        return False


def read_tenx_h5(path: Path) -> "AnnData":
    """Version 3 has one group, `matrix`; version 2 has one for each genome."""
    import h5py

    with h5py.File(path, "r") as file:
        if "matrix" not in file and len(file) > 1:
            raise InputError(f"{path} holds several genomes: {examples(file)}. Save one as .h5ad.")
        group = file["matrix" if "matrix" in file else next(iter(file))]
        keys = ["barcodes", "genes", "gene_names"]
        if "features" in group:
            keys[1:] = [f"features/{name}" for name in ("id", "name", "feature_type")]
        try:
            cells, ids, names, *kinds = (group[key].asstr()[:].tolist() for key in keys)
            stored = tuple(group[key][:] for key in ("data", "indices", "indptr"))
            counts = sparse.csc_array(stored, shape=(len(ids), len(cells)))
        except (KeyError, ValueError, TypeError, OSError) as error:
            raise InputError(f"Cannot read {path} as Cell Ranger's .h5: {error}") from error
    return _genes_of(counts, cells, ids, names, kinds[0] if kinds else [_GENES] * len(ids))


def _genes_of(
    counts: sparse.csc_array, cells: list[str], ids: list[str], names: list[str], kinds: list[str]
) -> "AnnData":
    """Antibodies and guides are left out, and a repeated symbol is numbered, as scanpy does."""
    import anndata

    var = pd.DataFrame({"gene_ids": ids}, index=anndata.utils.make_index_unique(pd.Index(names)))
    kinds = list(map(text.name_key, kinds))
    kept = np.flatnonzero(np.array(kinds) == (_GENES if _GENES in kinds else kinds[0]))
    values = sparse.csr_matrix(counts[kept].T, dtype=np.float32)
    return anndata.AnnData(values, pd.DataFrame(index=cells), var.iloc[kept].copy())
