"""A source may bring many ports, and new ones while it runs."""

import pytest

from monitord.base.clock import ManualClock
from monitord.base.errors import DeviceError
from monitord.runtime.monitor import Monitor
from tests.polling.scripted import scripted_setup, sighting


class Site:
    def __init__(self, folder, monkeypatch):
        self.clock, self.found = ManualClock(), {}
        self.setup = scripted_setup(folder, monkeypatch, self._answer)

    def _answer(self):
        if isinstance(self.found, Exception):
            raise self.found
        return self.found

    def run(self, *polls):
        """A whole run of the daemon. Gives each module's port and samples by its serial."""
        with Monitor(self.setup, self.clock) as monitor:
            for self.found in polls:
                self.clock.advance(10)
                monitor.step()
            monitor.commit(last=True)
            return {m.serial: (m.port, m.samples) for m in monitor.refresh().status.modules}


@pytest.fixture
def site(tmp_path, monkeypatch):
    return Site(tmp_path, monkeypatch)


A, B = {"leaf:1": sighting("A")}, {"leaf:2": sighting("B")}


def test_a_port_that_appears_later_is_followed(site):
    assert site.run(A, A, A | B, A | B) == {"A": ("leaf:1", 4), "B": ("leaf:2", 2)}


@pytest.mark.parametrize("silence", [{}, DeviceError("no answer"), {"leaf:1": DeviceError("cut")}])
def test_only_an_empty_cage_is_a_removal(site, silence):
    assert site.run(A, A, *[silence] * 5) == {"A": ("leaf:1", 2)}
    assert site.run(*[silence] * 5) == {"A": ("leaf:1", 2)}
    assert site.run(*[{"leaf:1": None}] * 5) == {"A": (None, 2)}


def test_a_reading_that_was_not_renewed_is_no_new_sample(site):
    polls = ({"leaf:1": sighting("A", age_s=age_s)} for age_s in (5, 15, 24, 4, 14))
    assert site.run(*polls) == {"A": ("leaf:1", 2)}
