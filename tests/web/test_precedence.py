"""Requests give way to polls, but not to a bus that is stuck."""

import threading
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager

import pytest

from monitord.polling import precedence
from monitord.polling.rounds import started
from monitord.web.metrics import exposition
from monitord.web.present import Present
from tests.web.rig import FIRST_BUS

pytestmark = pytest.mark.slow
FOR_EVER = 1e6


@pytest.fixture
def site(make_site):
    site = make_site()
    site.settle()
    return site


@contextmanager
def mid_poll(site):
    adapter, reached = site.i2c.adapter(FIRST_BUS), threading.Event()
    adapter.before_transfer = lambda transaction: reached.set()
    adapter.hang()
    poll = started(site.poll)
    try:
        assert reached.wait(60)
        yield
    finally:
        adapter.release()
        poll.join()


def test_requests_and_answers_under_way_wait_for_a_poll(site, monkeypatch):
    monkeypatch.setattr(precedence, "CPU_TIMES", 1e12)
    monkeypatch.setattr(precedence, "LONGEST_S", FOR_EVER)
    present = Present(site.monitor)
    begun = exposition(present)
    present.close()
    with ThreadPoolExecutor() as clients:
        with mid_poll(site):
            page, metrics = clients.submit(site.get, "/"), clients.submit(b"".join, begun)
            assert not wait([page, metrics], timeout=0.5).done
        assert page.result().status == 200
        assert b"monitord_module_info" in metrics.result()


@pytest.mark.parametrize("lifted", ["CPU_TIMES", "LONGEST_S"])
def test_either_limit_keeps_a_stuck_bus_from_holding_up_requests(site, monkeypatch, lifted):
    monkeypatch.setattr(precedence, lifted, FOR_EVER)
    with mid_poll(site):
        for path in ("/", "/modules/1", "/metrics", "/healthz"):
            assert site.get(path).status == 200
