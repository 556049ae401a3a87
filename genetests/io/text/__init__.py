"""From bytes to lines, rows, cells and labels."""

from ._cells import decimal_mark, is_number, is_value, name_key, proven_marks, to_labels, to_numbers
from ._excel import is_workbook
from ._labels import as_label, as_labels, check_unique_samples
from ._lines import (
    PathLike,
    TextRow,
    existing_file,
    first_bytes,
    opened,
    read_fields,
    read_lines,
    suffix,
)
from ._plain import plain_columns
from ._rows import SAMPLE_ID_NAMES, Grid, find_grid, read_rows, split_lines, trimmed
