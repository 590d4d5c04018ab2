import logging

from monitord.daemon.verdict_log import VerdictLog


def test_a_module_is_not_named_again_when_only_the_numbers_change(rack, caplog):
    caplog.set_level(logging.INFO, "monitord")
    rack.insert(0, "A1").fail()
    rack.poll(20)
    verdicts = VerdictLog(rack.monitor.setup)
    verdicts.hear(rack.monitor.refresh())
    rack.insert(1, "B2")
    rack.poll(20)
    verdicts.hear(rack.monitor.refresh())
    assert (caplog.text.count("verdicts of"), caplog.text.count("(A1): Replace")) == (2, 1)
