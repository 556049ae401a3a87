"""The fit loop that all tests share: blocks go to workers, and their rows to the checkpoint."""

import sys
from collections.abc import Callable, Hashable, Sequence
from contextlib import nullcontext, suppress
from dataclasses import dataclass
from functools import partial
from typing import Any, Protocol

from joblib import Parallel, delayed, effective_n_jobs
from joblib.parallel import get_active_backend

from genetests._calibration import Combination, Event
from genetests._utils import Cancelled, cancellable, single_threaded_blas, stop_if_cancelled
from ._checkpoint import Checkpoint
from ._rows import Measurement, Row

_TASKS_PER_WORKER = 16
_FEWEST_BLOCKS = 8  # so that a small scan still spreads over the cores


class Block(Protocol):
    """Consecutive rows that share one reading of the data. It may be pickled and run elsewhere."""

    @property
    def positions(self) -> range: ...

    @property
    def names(self) -> Sequence[Hashable]:
        """One for each row. The rows of one set have the same."""

    def open(self) -> Callable[[int], Event | Combination]:
        """Read the data, and return a function from a place in the block to that row's event."""


@dataclass
class Scan:
    measurement: Measurement
    n_jobs: int | None
    progress: bool | str
    cancelled: bool = False

    def run(self, blocks: Sequence[Block], checkpoint: Checkpoint | None) -> list[Row]:
        rows: list[Row] = []
        self.feed(blocks, checkpoint, rows.extend)
        return sorted(rows, key=lambda row: row.position)

    def feed(
        self,
        blocks: Sequence[Block],
        checkpoint: Checkpoint | None,
        take: Callable[[list[Row]], None],
    ) -> None:
        """Hand the rows of each block to `take`, in any order of the blocks."""
        stored = {row.position: row for row in checkpoint.rows} if checkpoint else {}
        pending = []
        for block in blocks:
            if all(position in stored for position in block.positions):
                take([stored[position] for position in block.positions])
            else:
                pending.append(block)
        total, left = (sum(len(block.positions) for block in each) for each in (blocks, pending))
        n_jobs = self.n_jobs if len(pending) > 1 else 1
        size = _blocks_per_task(len(pending), n_jobs)
        parallel = Parallel(
            n_jobs, prefer="threads", batch_size=size, return_as="generator_unordered"
        )
        try:
            with single_threaded_blas(), self._progress_bar(total, total - left) as bar:
                for finished in parallel(delayed(self._test_block)(block) for block in pending):
                    if checkpoint:
                        checkpoint.save(finished)
                    take(finished)
                    if bar is not None:
                        bar.update(len(finished))
        finally:
            self.cancelled = True

    def _test_block(self, block: Block) -> list[Row]:
        """Once the scan is cancelled, nobody takes the rows."""
        rows = []
        with single_threaded_blas(), cancellable(lambda: self.cancelled), suppress(Cancelled):
            event_at, places = block.open(), zip(block.positions, block.names, strict=True)
            for place, (position, name) in enumerate(places):
                stop_if_cancelled()
                rows.append(self.measurement.row(position, name, partial(event_at, place)))
        return rows

    def _progress_bar(self, total: int, done: int) -> Any:
        is_watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
        if not (is_watched if self.progress == "auto" else self.progress):
            return nullcontext()
        from tqdm.auto import tqdm  # looks for a notebook, which takes time

        return tqdm(total=total, initial=done, unit=" tests", leave=False)


def block_size(count: int, most: int) -> int:
    return min(most, -(-count // _FEWEST_BLOCKS))


def _blocks_per_task(n_blocks: int, n_jobs: int | None) -> int:
    """A task for another process carries a copy of the null model, so those are kept few."""
    if getattr(get_active_backend(prefer="threads")[0], "uses_threads", False):
        return 1
    return max(1, n_blocks // (_TASKS_PER_WORKER * max(effective_n_jobs(n_jobs), 1)))
