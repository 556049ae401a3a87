"""From covariates, or a formula over them, to a design matrix of full rank."""

import ast
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from genetests._utils import Floats, InputError, Ints, examples, require_memory, warn
from ._variables import check_not_mistyped, few_values, levels_of

_BACKQUOTED = re.compile("`([^`]*)`")
_LABEL_NAMES = re.compile(
    r"(?i)(patient|donor|subject|individual|pair|batch|plate|cent(er|re))\W?_?(id|no)?"
)
_DOTTED = re.compile(
    r"""`[^`]*`|'[^']*'|"[^"]*"|\b(?!np\.|contr\.)([^\W\d]\w*(?:\.\w+)+)\b(?!\s*[(.])"""
)
_QUOTED = re.compile(r"""\bQ\((['"])(.*?)\1\)""")
_COLLINEAR = 1e-7  # the share of a covariate's SD that the earlier ones leave


@dataclass(frozen=True)
class Design:
    """The span of the covariates, as orthogonal rows of mean square 1. Row 0 is the intercept.

    The standardized covariates called `names` are `mixing @ values`. In memory a sample's values
    stand side by side, since a rare variant needs those of its carriers alone.
    """

    values: Floats
    names: Sequence[str]
    mixing: Floats
    report: str = ""  # how each covariate entered

    def residuals(self, y: Floats) -> Floats:
        """By least squares, of a vector or of each row."""
        return y - (y @ self.values.T / y.shape[-1]) @ self.values


def formula_variables(formula: str) -> list[str]:
    """The columns that a formula such as `"sex * age + C(batch)"` reads."""
    from formulaic import Formula, SimpleFormula
    from formulaic.errors import FormulaicError

    try:
        parsed = Formula(_backquoted(formula))
    except (FormulaicError, SyntaxError) as error:
        reason = str(error).splitlines()[0]
        raise InputError(f"covariates={formula!r} is no column and no formula: {reason}") from error
    if not isinstance(parsed, SimpleFormula):
        raise InputError(f"The formula {formula!r} must have covariates only; the outcome is y.")
    # formulaic's own `required_variables` misses the arguments of scale(), poly() and the like.
    variables = set()
    for factor in (factor for term in parsed for factor in term.factors):
        if factor.eval_method is factor.EvalMethod.LOOKUP:
            variables.add(factor.expr)
        elif factor.eval_method is factor.EvalMethod.PYTHON:
            variables |= _names_in(factor.expr)
    return sorted(variables)


def _backquoted(formula: str) -> str:
    """Q('a b') and a.b, as R spells names, in the one way that formulaic takes everywhere."""
    formula = _QUOTED.sub(r"`\2`", formula)
    return _DOTTED.sub(lambda match: f"`{match[1]}`" if match[1] else match[0], formula)


def _names_in(expression: str) -> set[str]:
    """Backquoted names, and the plain ones that are neither functions nor modules."""
    nodes = list(ast.walk(ast.parse(_BACKQUOTED.sub("None", expression).strip())))
    callees = [node.func for node in nodes if isinstance(node, ast.Call)]
    plain = {node.id for node in nodes if isinstance(node, ast.Name) and node not in callees}
    return (plain - {"np", "contr", "Sum", "Helmert", "Diff", "Poly", "Treatment"}) | set(
        _BACKQUOTED.findall(expression)
    )


def build_design(covariates: pd.DataFrame, formula: str | None, strata: Ints | None) -> Design:
    """Collinear covariates are dropped with a warning. `strata` have intercepts of their own."""
    for name, dtype in covariates.dtypes.items():
        if dtype.kind in "mM":
            raise InputError(f"Covariate {name!r} holds dates or durations: make it numbers.")
    terms = _terms(covariates) if formula is None else _formula_terms(covariates, formula)
    n_samples = len(covariates)
    rows, names, dropped = [np.ones(n_samples)], ["intercept"], []
    basis = np.ones((1 + min(len(terms), n_samples), n_samples))
    for name, values in terms:
        values = values - values[0]
        values -= values.mean()
        spread = np.sqrt(values @ values / n_samples)
        left, earlier = values, basis[1 : len(rows)]
        for _ in range(2):  # Gram–Schmidt is exact to rounding on its second pass
            left = left - _means(left, strata)
            left -= (earlier @ left / n_samples) @ earlier
        if (size := np.sqrt(left @ left / n_samples)) <= _COLLINEAR * spread:
            dropped.append(name)
            continue
        basis[len(rows)] = left / size
        rows.append(values / spread)
        names.append(name)
    if n_samples - len(rows) < 2:
        raise InputError(
            f"{n_samples} complete samples are too few for an intercept and {len(rows) - 1} "
            f"covariate columns ({examples(names[1:])})."
        )
    if dropped:
        warn(f"Dropped covariate {examples(dropped, 8)}: constant, or collinear with the others.")
    mixing = np.array([basis[: len(rows)] @ row for row in rows]) / n_samples
    return Design(
        np.asfortranarray(basis[: len(rows)]),
        names,
        mixing,
        _describe(covariates, formula, names, dropped),
    )


def is_label(column: pd.Series, formula: str | None) -> bool:
    """Whether each of its values has an intercept of its own."""
    is_marked = re.search(rf"\bC\(\W*{re.escape(str(column.name))}\b", formula or "")
    return column.dtype.kind not in "iuf" or bool(is_marked) or len(few_values(column)) <= 2


def _describe(
    covariates: pd.DataFrame, formula: str | None, names: list[str], dropped: list[str]
) -> str:
    parts = []
    for name, column in covariates.items():
        if is_label(column, formula):
            parts.append(f"{name} as {column.nunique():,} labels")
            continue
        parts.append(f"{name} as a number")
        if _looks_like_labels(column):
            warn(
                f"Covariate {name!r} enters as a number, with one slope, but its values "
                f"look like labels. If they are, make them text, or write C({name})."
            )
    if not parts:
        return ""
    report = f"Covariates: {', '.join(parts)}"
    report += f", by the formula {formula!r} in {len(names) - 1:,} columns" * bool(formula)
    return report + (f"; dropped {examples(dropped, 8)}." if dropped else ".")


def _looks_like_labels(column: pd.Series) -> bool:
    """Whole numbers that are named so; or that count up, with as many samples at each."""
    if np.any(column.to_numpy(float) % 1) or (counts := column.value_counts()).max() < 2:
        return False
    is_counted = counts.size > 3 and counts.min() == counts.max() <= 4
    is_counted &= np.ptp(counts.index.to_numpy(float)) < counts.size
    return bool(is_counted or _LABEL_NAMES.fullmatch(str(column.name)))


def _means(values: Floats, strata: Ints | None) -> Floats | float:
    if strata is None:
        return float(values.mean())
    return (np.bincount(strata, values) / np.bincount(strata))[strata]


def _terms(covariates: pd.DataFrame) -> list[tuple[str, Floats]]:
    terms = []
    for name, column in covariates.items():
        if column.dtype.kind in "biuf":
            terms.append((str(name), column.to_numpy(np.float64)))
            continue
        check_not_mistyped(column)
        codes, levels = levels_of(column)
        if len(levels) == len(column) > 2:
            raise InputError(f"Covariate {name!r} has a different label in every sample.")
        work = f"Covariate {name!r}, with {len(levels):,} levels,"
        require_memory(32.0 * len(levels) * len(codes), work, "Merge its levels.")
        # The first level is the baseline. A lone level goes on, to be reported as constant.
        for code in range(min(1, len(levels) - 1), len(levels)):
            terms.append((f"{name}[{levels[code]}]", (codes == code).astype(np.float64)))
    return terms


def _formula_terms(covariates: pd.DataFrame, formula: str) -> list[tuple[str, Floats]]:
    from formulaic import model_matrix
    from formulaic.errors import FormulaicError

    data = covariates.reset_index(drop=True)
    for name, column in covariates.items():
        if column.dtype.kind in "biuf":
            data[name] = column.to_numpy(bool if column.dtype.kind == "b" else np.float64)
            continue
        if not re.search(rf"\bC\(\W*(Q\W+)?{re.escape(str(name))}", formula):
            check_not_mistyped(column)
        data[name] = pd.Categorical.from_codes(*levels_of(column))
    try:
        with np.errstate(all="ignore"):
            matrix = model_matrix(_backquoted(formula), data, na_action="ignore", context={})
    except (FormulaicError, ValueError, TypeError) as error:
        raise InputError(f"The formula {formula!r} cannot be evaluated: {error}") from error
    terms = [(str(n), c.to_numpy(np.float64)) for n, c in matrix.items() if n != "Intercept"]
    for name, values in terms:
        if not np.isfinite(values).all():
            samples = examples(covariates.index[~np.isfinite(values)])
            raise InputError(f"The term {name!r} is not finite in sample {samples}.")
    return terms
