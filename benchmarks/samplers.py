"""The four samplers by error × time: python benchmarks/samplers.py [runs]

The cost of a given accuracy is SRMSE² × processor time. Each row shows it as a multiple of the
best sampler's, and then the same for the time to an effective draw of the chain.
"""

import math
import sys
import time

import numpy as np
from scipy import special, stats

import genetests as gt

SAMPLERS = ("gibbs", "hit-and-run", "hamiltonian", "lagrangian")
SETTINGS = {
    "default proposal": {},
    "as published": {"proposal": "gaussian", "n_mcmc": 10_000, "n_importance": 10_000},
}


def orthant(dimension, bound):
    """All correlations are 0.5, so given their common factor the coordinates are independent."""
    z = np.linspace(-10.0, 40.0, 5_001)
    logs = stats.norm.logpdf(z) + dimension * stats.norm.logsf(math.sqrt(2.0) * bound - z)
    truth = (special.logsumexp(logs) + math.log(z[1] - z[0])) / math.log(10.0)
    return gt.LinearConstraint(np.eye(dimension), bound, cov=0.5 + 0.5 * np.eye(dimension)), truth


def events():
    k = np.arange(1.0, 21.0)
    with_exact = {
        "20 equal weights": gt.QuadraticConstraint(np.ones(20), stats.chi2(20).isf(1e-50)),
        "20 decaying weights": gt.QuadraticConstraint(k**-0.5, 230.0),
        "20 of either sign": gt.QuadraticConstraint(1.0 / k - 0.3, 60.0),
        "5 noncentral": gt.QuadraticConstraint(1.0 / k[:5], 300.0, noncentrality=4.0),
        "ratio cone": gt.LinearConstraint([[0.0, 1.0], [1.0, -1.5]], mean=[60.0, 60.0]),
        "Cauchy cone": gt.LinearConstraint([[0.0, 1.0], [1.0, -1e50]]),
    }
    for name, event in with_exact.items():
        yield name, event, gt.tail_probability(event, "exact").log10_pvalue
    yield "orthant in 10", *orthant(10, 8.0)


def measure(event, truth, method, runs):
    """SRMSE² × time, and time per effective draw. A chain that fails costs infinitely much."""
    method._estimate(event, np.random.default_rng(runs))
    start = time.process_time()
    estimates = [method._estimate(event, np.random.default_rng(seed)) for seed in range(runs)]
    seconds = (time.process_time() - start) / runs
    if sum(estimate.converged for estimate in estimates) < runs / 2:
        return math.inf, math.inf
    errors = 10.0 ** (np.array([estimate.log10_pvalue for estimate in estimates]) - truth) - 1.0
    ess = np.mean([estimate.diagnostics["chain_ess"]() for estimate in estimates])
    # Errors below the rounding of the weights say nothing of the sampler.
    return max(np.mean(errors**2), 1e-18) * seconds, seconds / ess


def main(runs):
    for title, settings in SETTINGS.items():
        print(f"\n{title:22}" + 2 * "".join(f"{sampler:>13}" for sampler in SAMPLERS))
        repeats = runs if settings else 10 * runs
        for name, event, truth in events():
            methods = [gt.CrossEntropy(sampler, **settings) for sampler in SAMPLERS]
            costs = np.array([measure(event, truth, method, repeats) for method in methods])
            ratios = (costs / costs.min(axis=0)).T.ravel()
            print(f"{name:22}" + "".join(f"{ratio:13.1f}" for ratio in ratios), flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 50)
