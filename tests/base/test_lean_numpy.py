import subprocess
import sys

import numpy as np
import pytest

PROGRAM = """
import sys
from monitord.base.lean_numpy import defer_seldom_used

defer_seldom_used()
import numpy as np, scipy.special
assert "numpy.random" not in sys.modules
assert (np.median([1.0, 2.0]), len(np.unique([1, 1]))) == (1.5, 1)
assert "numpy.ma" not in sys.modules
ma = np.ma
masked = ma.masked_invalid([1, np.nan])
assert ma.is_masked(masked) and ma.isMaskedArray(masked)
stand_in = np.random
print(stand_in.default_rng(1).random(), np.random.default_rng(1).random())
assert np.random is sys.modules["numpy.random"] is not stand_in

from numpy.testing import assert_allclose
from scipy import stats
assert_allclose(stats.norm.cdf(np.median([-1, 0, 5])), 0.5)
"""


@pytest.mark.slow
def test_what_is_deferred_works_when_it_is_used_after_all():
    printed = subprocess.check_output([sys.executable, "-c", PROGRAM], text=True)
    assert printed.split() == [str(np.random.default_rng(1).random())] * 2
