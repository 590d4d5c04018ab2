"""Fits 100,000 censored rows, beside surpyval and lifelines (`pip install '.[bench]'`).

25,000 units at each of four temperatures have Weibull lives, censored at 5,000 h. Each time is the
best of several runs of the fit alone, with its standard errors.
"""

import time
import warnings
from importlib.metadata import version
from importlib.util import find_spec

import numpy as np

from monitord.analysis import fit_life, make_lives
from monitord.cli.shared.output import print_table
from monitord.life.transforms import arrhenius

RUNS = 5
TEST_HOURS = 5000


def simulate():
    temperature_c = np.repeat([60.0, 85.0, 105.0, 125.0], 25_000)
    scatter = np.random.default_rng(1).weibull(2.0, len(temperature_c))
    life = np.exp(-14 + 0.7 * 11604.518 / (temperature_c + 273.15)) * scatter
    return np.minimum(life, TEST_HOURS), life < TEST_HOURS, temperature_c


def with_monitord(distribution, hours, failed, temperature_c):
    lives = make_lives(hours, failed, {"temperature_c": temperature_c})
    return fit_life(lives, distribution, ["temperature_c:arrhenius"]).log_likelihood


def with_surpyval(distribution, hours, failed, temperature_c):
    import surpyval

    fitter = surpyval.WeibullAFT if distribution == "weibull" else surpyval.LogNormalAFT
    return -fitter.fit(x=hours, Z=arrhenius(temperature_c)[:, None], c=1 - failed).neg_ll()


def with_lifelines(distribution, hours, failed, temperature_c):
    import lifelines
    import pandas

    fitter = (
        lifelines.WeibullAFTFitter if distribution == "weibull" else lifelines.LogNormalAFTFitter
    )
    frame = pandas.DataFrame({"hours": hours, "failed": failed, "x": arrhenius(temperature_c)})
    return fitter().fit(frame, "hours", "failed").log_likelihood_


def race(fitters, *arguments):
    """Each one's best time and log-likelihood. They take turns, so that load hits all alike."""
    results = dict.fromkeys(fitters, (np.inf, np.nan))
    for _ in range(RUNS):
        for name, fit in fitters.items():
            start = time.perf_counter()
            log_likelihood = fit(*arguments)
            results[name] = min(results[name][0], time.perf_counter() - start), log_likelihood
    return results


def main():
    warnings.simplefilter("ignore")
    known = {"monitord": with_monitord, "surpyval": with_surpyval, "lifelines": with_lifelines}
    fitters = {name: fit for name, fit in known.items() if find_spec(name)}
    rows, data = [], simulate()
    for distribution in ("weibull", "lognormal"):
        results = race(fitters, distribution, *data)
        for name, (seconds, log_likelihood) in results.items():
            ratio = seconds / results["monitord"][0]
            fitter = f"{name} {version(name)}"
            rows.append(
                [distribution, fitter, f"{seconds:.3f}", f"{ratio:.1f}", f"{log_likelihood:.5f}"]
            )
    print_table(["distribution", "fitter", "seconds", "× monitord", "log-likelihood"], rows, left=2)
    if absent := sorted(known.keys() - fitters.keys()):
        print(f"Not installed, so not compared: {', '.join(absent)}")


if __name__ == "__main__":
    main()
