"""What `null="permutation"` costs on all the leukemia sets, beside another version of the package.

    python benchmarks/permutation_scan.py OTHER_TREE [k] [job ...]

OTHER_TREE is a folder that holds `genetests`, such as a checkout of an earlier commit. That version
is timed on every k-th set, 20 by default, and its time is scaled up. Times are wall times with the
default threads, after a first fit that compiles.
"""

import json
import os
import subprocess
import sys
import time
import warnings
from pathlib import Path

JOBS = {
    "lineage+covariates": ("lineage", ["sex", "age"]),
    "lineage": ("lineage", None),
    "age": ("age", None),
}
OWN_TREE = Path(__file__).resolve().parents[1]


def measure(job, step):
    """In a process of its own, which imports the package of one tree."""
    import genetests as gt

    warnings.simplefilter("ignore", gt.GenetestsWarning)
    leukemia, go = gt.datasets.leukemia(), gt.datasets.gene_ontology()
    (outcome, covariates), names = JOBS[job], list(go)

    def scan(names):
        sets, test = {name: go[name] for name in names}, gt.GlobalTest(null="permutation")
        return test.fit(leukemia, outcome, sets=sets, covariates=covariates).summary()

    scan(names[1::100])
    start = time.perf_counter()
    table = scan(names[::step])
    seconds = time.perf_counter() - start
    found = {"source": gt.__file__, "seconds": seconds, "sets": len(table), "all": len(names)}
    print(json.dumps(found | {"methods": table["method"].value_counts().to_dict()}))


def in_tree(tree, job, step):
    command = [sys.executable, __file__, "--measure", job, str(step)]
    environment = os.environ | {"PYTHONPATH": str(tree)}
    printed = subprocess.run(command, env=environment, stdout=subprocess.PIPE, check=True).stdout
    found = json.loads(printed)
    if not Path(found["source"]).is_relative_to(tree):
        sys.exit(f"{tree} does not hold the package: {found['source']} was imported.")
    return found


def main(other_tree, step="20", *jobs):
    for job in jobs or JOBS:
        own, other = in_tree(OWN_TREE, job, 1), in_tree(Path(other_tree).resolve(), job, int(step))
        scaled = other["seconds"] * other["all"] / other["sets"]
        each = 1e3 * own["seconds"] / own["sets"]
        print(f"{job}: {scaled / own['seconds']:.1f} times as fast")
        print(f"  this tree: {own['seconds']:.0f} s for {own['sets']:,} sets, {each:.1f} ms a set")
        print(f"    methods: {own['methods']}")
        print(
            f"  the other: {scaled:.0f} s, scaled up from {other['seconds']:.0f} s "
            f"for {other['sets']:,} sets, one in {step}",
            flush=True,
        )


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    if sys.argv[1] == "--measure":
        measure(sys.argv[2], int(sys.argv[3]))
    else:
        main(*sys.argv[1:])
