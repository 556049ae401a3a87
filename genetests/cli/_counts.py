"""--counts and --sample-key: from the matrix as it was read to the one that is tested."""

from typing import TYPE_CHECKING, NamedTuple

import pandas as pd

from genetests._study import constant_columns, sample_codes, sums_by_pool
from genetests.io.matrices import as_matrix
from genetests.io.tables import Provenance
from ._options import Options, given

if TYPE_CHECKING:
    from anndata import AnnData


class Prepared(NamedTuple):
    data: "AnnData"  # whose .X is to be tested
    tables: dict[str, pd.DataFrame]  # those of --pheno that are not in its .obs by now
    varying: set[str]  # the columns that differ among the cells of a sample


def prepare(data: "AnnData", tables: dict[str, pd.DataFrame], options: Options) -> Prepared:
    from anndata import AnnData

    from genetests import pp

    source, keys = given(options, "layer", "use_raw"), None
    if "sample_key" in options:
        keys = [key.strip() for word in options["sample_key"] for key in word.split(",")]
        of_cells = [
            path for path, table in tables.items() if table.index.isin(data.obs_names).any()
        ]
        for path in of_cells:
            data.obs = pd.DataFrame(data.obs).assign(**tables[path].reindex(data.obs_names))
        tables = {path: table for path, table in tables.items() if path not in of_cells}
    if "counts" in options:
        settings = given(options, "min_count", "min_samples")
        tested = pp.log_cpm(data, sample_key=keys, **source, **settings)
    else:
        matrix = as_matrix(data, **source)
        codes, samples = sample_codes(matrix.obs, keys or [])
        sums, n_cells = sums_by_pool(matrix, codes, len(samples))
        obs, var = (
            constant_columns(matrix.obs, codes, samples),
            (data.raw if source.get("use_raw") else data).var,
        )
        tested = AnnData(sums / n_cells[:, None], obs, var, uns=given(dict(data.uns), "log1p"))
    done = f" With --counts, {tested.n_vars:,} genes are kept and normalized." * (
        "counts" in options
    )
    done += f" The cells are pooled into {tested.n_obs:,} samples." * bool(keys)
    Provenance(Provenance.of(data.obs) + done).put_on(tested.obs)
    return Prepared(tested, tables, set(data.obs) - set(tested.obs))
