import numpy as np
import pytest
from scipy import stats

from monitord.fleet.statistics import FailureCount, outliers


def test_the_p_value_is_the_exact_binomial_one_times_the_comparisons():
    records = {("V", "A", None): (1e6, 14), ("V", "B", None): (2e6, 5), ("V", "C", None): (3e6, 7)}
    (found,) = outliers({group: FailureCount(*each) for group, each in records.items()})
    assert (found.part_number, found.failures_at_peer_rate) == ("A", pytest.approx(2.4))
    assert found.p_value == pytest.approx(3 * stats.binomtest(14, 26, 1 / 6, "greater").pvalue)


def test_a_date_code_is_compared_only_within_its_part():
    records = {("V", "BAD", lot): FailureCount(1e6, 50) for lot in ("2024-01", "2024-02")}
    records |= {("V", "GOOD", lot): FailureCount(1e6, 1) for lot in ("2024-01", "2024-02")}
    assert outliers(records) == []


@pytest.mark.slow
def test_equal_rates_seldom_raise_an_alarm():
    random = np.random.default_rng(2)
    hours = random.uniform(1e5, 1e7, 40)
    alarms = sum(
        bool(
            outliers(
                {
                    ("V", "P", str(n)): FailureCount(h, random.poisson(h * 2e-6))
                    for n, h in enumerate(hours)
                }
            )
        )
        for _ in range(1000)
    )
    assert 5 <= alarms <= 50
