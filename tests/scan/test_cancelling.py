import threading

import numpy as np
import pytest

import genetests as gt
from genetests._scan._rows import Measurement
from genetests._utils import Cancelled

PATIENCE = 60.0  # seconds, after which a test that has failed stops waiting


def test_an_interrupt_stops_the_row_that_another_thread_is_sampling(monkeypatch):
    has_started, was_cancelled = threading.Event(), threading.Event()

    def row(measurement, position, name, make_event, measure=Measurement.row):
        if name == "interrupted":
            has_started.wait(PATIENCE)
            raise KeyboardInterrupt
        has_started.set()
        try:
            return measure(measurement, position, name, make_event)
        except Cancelled:
            was_cancelled.set()
            raise

    monkeypatch.setattr(Measurement, "row", row)
    values = np.random.default_rng(0).normal(size=(50, 5))
    test = gt.GlobalTest(null="permutation", method=gt.BruteForce(10**12), n_jobs=2)
    with pytest.raises(KeyboardInterrupt):
        test.fit(values[:, :4], values[:, 4], sets={"endless": [0, 1], "interrupted": [2, 3]})
    assert was_cancelled.wait(PATIENCE)
