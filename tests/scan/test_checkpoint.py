"""`fit(..., checkpoint=)`. The command line's use of it is tested in tests/cli."""

import math
import subprocess
import sys
from functools import partial
from unittest import mock

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import genetests as gt
from genetests._calibration import Concern, Doubt
from genetests._scan._checkpoint import Checkpoint, read_checkpoint
from genetests._scan._rows import Measurement, Row

pytestmark = pytest.mark.filterwarnings("ignore:Using .* samples")
SPARSE = pd.SparseDtype(float, 0)
identical = partial(pd.testing.assert_frame_equal, check_exact=True)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "scan.checkpoint"


def test_an_interrupted_scan_goes_on(mice, phenotypes, windows, path, computed, monkeypatch):
    def scan(**arguments):
        return gt.SKAT(n_jobs=1).fit(mice, phenotypes["cd8"], sets=windows, **arguments).summary()

    def save_and_interrupt(checkpoint, rows, save=Checkpoint.save):
        save(checkpoint, rows)
        if len(computed) > 200:
            raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):  # noqa: PT012
        patch.setattr(Checkpoint, "save", save_and_interrupt)
        scan(checkpoint=path)
    assert 200 < len(computed) < 549
    resumed = scan(checkpoint=str(path))
    assert sorted(computed) == list(range(549))  # none was computed twice
    identical(resumed, scan())


@pytest.mark.parametrize(
    "test",
    [
        gt.GlobalTest(kernel="gaussian", random_state=None),
        gt.SKAT(weights=pd.Series(2.0, [f"g{j}" for j in range(12)]), max_maf=np.float32(0.5)),
        gt.RatioTest(method=gt.CrossEntropy(rtol=0.05), screen=0.5),
    ],
)
@pytest.mark.parametrize("container", [pd.DataFrame.copy, lambda G: G.astype(SPARSE)])
def test_a_finished_scan_is_kept(test, container, study, path, computed):
    def scan(**options):
        X, covariates = container(study.G), study.covariates.copy()
        test.set_params(**options).fit(X, study.y > 17, covariates=covariates, checkpoint=path)
        return test.summary()

    first = scan(n_jobs=-1, correction="fdr_bh")
    computed.clear()
    identical(scan(n_jobs=1), first)
    assert scan(correction="holm")["pvalue"].equals(first["pvalue"])
    assert computed == []


def test_another_process_knows_the_same_data(path):
    script = (
        "import sys, genetests as gt; adata = gt.datasets.leukemia(); "
        "gt.GlobalTest(method='exact').fit(adata, 'lineage', sets={frozenset('abc'): "
        "{'CD3D', 'CD19', 'CD2'}}, covariates='sex + age', checkpoint=sys.argv[1])"
    )
    contents = []
    for seed in "12":
        command = [sys.executable, "-c", script, path]
        subprocess.run(command, check=True, capture_output=True, env={"PYTHONHASHSEED": seed})
        contents.append(path.read_bytes())
    assert contents[0] == contents[1]
    assert len(read_checkpoint(path)[1]) == 1


def nudged(values):
    values = values.copy()
    (values.iloc if hasattr(values, "iloc") else values)[(-1,) * values.ndim] += 1e-9
    return values


CHANGES = {
    "X has": lambda given: {"X": nudged(given["X"])},
    "X has ch": lambda given: {"X": given["X"].rename(columns={"g0": "g1", "g1": "g0"})},
    "y has": lambda given: {"y": nudged(given["y"])},
    "complete samples": lambda given: {"y": given["y"].iloc[1:]},
    "a covariate has": lambda given: {"covariates": given["covariates"][["age"]]},
    "a covariate has ch": lambda given: {"covariates": ("age * sex", given["covariates"])},
    "offset has": lambda given: {"offset": given["y"] / 2},
    "kinship has": lambda given: {"kinship": sparse.csr_array(nudged(np.eye(80)))},
    "a set has": lambda given: {"sets": {**given["sets"], "last": ["g9"]}},
    "a set has ch": lambda given: {"sets": dict(reversed(given["sets"].items()))},
}


@pytest.mark.parametrize("words", CHANGES)
def test_other_data_is_refused(words, study, path):
    given = {"X": study.X, "y": study.y, "sets": study.sets, "covariates": study.covariates}
    given |= {"kinship": sparse.eye_array(80), "checkpoint": path}
    gt.GlobalTest().fit(**given)
    kept = path.read_bytes()
    with pytest.raises(gt.InputError, match=words):
        gt.GlobalTest().fit(**given | CHANGES[words](given))
    assert path.read_bytes() == kept


class Fixed(gt.GlobalTest):
    """Its `get_params` does not show the option that it sets."""

    def __init__(self, same_way):
        super().__init__(directional=same_way)
        self.same_way = None


@pytest.mark.parametrize(
    ("then", "now", "words"),
    [
        (gt.SKAT(), gt.SKAT(weights="flat"), "`weights` was beta and is now flat"),
        (gt.SKAT(), gt.GlobalTest(), "the test was SKAT and is now GlobalTest"),
        (gt.SKAT(method=gt.BruteForce()), gt.SKAT(method=gt.BruteForce(9)), "`method` was"),
        (
            *(gt.SKAT(weights=pd.Series(w, [f"g{j}" for j in range(12)])) for w in (1.0, 2.0)),
            "`weights` was a Series",
        ),
        (Fixed(False), Fixed(True), "`directional` was off and is now on"),
    ],
)
def test_other_options_are_refused(then, now, words, study, path):
    then.fit(study.G, study.y, checkpoint=path)
    with pytest.raises(gt.InputError, match=words):
        now.fit(study.G, study.y, checkpoint=path)


def test_another_reference_is_refused(study, path):
    sex = study.covariates["sex"]
    gt.RatioTest().fit(study.X, sex, checkpoint=path)
    with pytest.raises(gt.InputError, match="reference has changed"):
        gt.RatioTest().fit(study.X, sex, reference="M", checkpoint=path)
    with pytest.raises(gt.InputError, match="y has changed"):
        gt.RatioTest().fit(study.X, sex.astype(pd.CategoricalDtype(["M", "F"])), checkpoint=path)


def test_another_order_of_the_classes_is_refused(study, path):
    """With an offset, it matters which class is the case."""
    sex, given = study.covariates["sex"], {"offset": study.y / 20, "checkpoint": path}
    gt.GlobalTest().fit(study.X, sex.astype(pd.CategoricalDtype(["F", "M"])), **given)
    with pytest.raises(gt.InputError, match="y has changed"):
        gt.GlobalTest().fit(study.X, sex.astype(pd.CategoricalDtype(["M", "F"])), **given)


def test_the_same_bytes_as_other_numbers_are_refused(study, path):
    signed = (10 * study.X.to_numpy()).astype(np.int8)
    gt.GlobalTest().fit(signed, study.y.to_numpy(), checkpoint=path)
    with pytest.raises(gt.InputError, match="X has changed"):
        gt.GlobalTest().fit(signed.view(np.uint8), study.y.to_numpy(), checkpoint=path)


def test_a_function_takes_no_checkpoint(study, path):
    with pytest.raises(gt.InputError, match="function has changed, and `kernel` is one"):
        gt.GlobalTest(kernel=lambda z: z @ z.T).fit(study.X, study.y, checkpoint=path)
    assert not path.exists()


def test_a_row_that_failed_is_tried_again(study, path, monkeypatch):
    def scan(**arguments):
        return gt.GlobalTest().fit(study.X, study.y, sets=study.sets, **arguments).summary()

    with monkeypatch.context() as patch:
        patch.setattr(Measurement, "_measure", mock.Mock(side_effect=MemoryError))
        with pytest.warns(gt.GenetestsWarning, match="failed: MemoryError"):
            scan(checkpoint=path)
    identical(scan(checkpoint=path), scan())


def test_a_changed_genotype_file_is_refused(mice, phenotypes, path, tmp_path):
    for source in mice.path.parent.glob("mouse*"):
        (tmp_path / source.name).write_bytes(source.read_bytes())
    bed, sets = tmp_path / mice.path.name, {"first": mice.features[:5]}
    for moved in (mice.path, bed):
        gt.SKAT().fit(gt.io.read_genotypes(moved), phenotypes["cd8"], sets=sets, checkpoint=path)
    bed.write_bytes(bed.read_bytes()[:-1] + b"\x01")
    with pytest.raises(gt.InputError, match="X has changed"):
        gt.SKAT().fit(gt.io.read_genotypes(bed), phenotypes["cd8"], sets=sets, checkpoint=path)


def test_a_bad_path_is_refused_and_nothing_is_lost(study, path):
    path.write_text("my notes")
    for wrong, words in [
        (path, "is not a checkpoint"),
        (path.parent, "is a folder"),
        (path.parent / "nowhere" / "kept", "no folder"),
        (True, "must be the path of a file"),
    ]:
        with pytest.raises(gt.InputError, match=words):
            gt.GlobalTest().fit(study.X, study.y, checkpoint=wrong)
    assert path.read_text() == "my notes"
    path.write_text("")  # as a temporary file starts
    gt.GlobalTest().fit(study.X, study.y, checkpoint=path)
    assert len(read_checkpoint(path)[1]) == 1


def test_a_kept_doubt_warns_again(study, path, computed):
    test = gt.GlobalTest(method=gt.BruteForce(n=1000))
    for _ in range(2):
        with pytest.warns(gt.GenetestsWarning, match="1 of 3 rows .* not converged"):
            test.fit(study.X, study.y, sets=study.sets, checkpoint=path)
    assert len(computed) == 3


def test_an_option_of_a_later_release_is_no_change_at_its_default(path):
    Checkpoint(path, {"a": 1}, {}, {}).save([Row(0, 1, ())])
    (later := Checkpoint(path, {"a": 1}, {"new": False}, {})).resume()
    assert len(later.rows) == 1
    with pytest.raises(gt.InputError, match="`new` was off and is now on"):
        Checkpoint(path, {"a": 1, "new": True}, {"new": False}, {}).resume()


def test_every_value_comes_back(path):
    odd = (Doubt(Concern.UNTESTABLE, "é\n"),)
    rows = [Row(0, 2, odd, 0.1 + 0.2, -1234.5678, 1e-9, "m", "n", -math.inf), Row(1, 0, ())]
    Checkpoint(path, {}, {}, {}).save(rows)
    assert repr(read_checkpoint(path)[1]) == repr(rows)
