"""The slips that people make with fail, exclude, export and backup."""

import pytest


@pytest.fixture
def say(cli, rack):
    rack.insert(0, "A1")
    rack.poll(10)
    rack.status()
    return lambda *arguments: cli(*arguments, "-c", rack.config)


def test_correcting_the_time_of_a_failure_keeps_its_cause(say, rack):
    say("fail", "A1", "--cause", "no light")
    say("fail", "A1", "--at", "2026-01-01T00:00:30Z")
    failure = rack.module("A1").failure
    assert (failure.cause, failure.time) == ("no light", "2026-01-01T00:00:30Z")
    say("fail", "A1", "--cause", "cracked")
    assert rack.module("A1").failure.cause == "cracked"


def test_undo_says_when_an_earlier_fail_still_stands(say, rack):
    say("fail", "A1", "--at", "2026-01-01T00:00:30Z")
    say("fail", "A1", "--at", "2026-01-01T00:00:50Z")
    assert "one stands: failed at 2026-01-01T00:00:30Z" in say("fail", "A1", "--undo").out
    assert say("fail", "A1", "--undo").out == "A1: the failure is taken back.\n"
    assert rack.module("A1").failure is None


def test_an_exclusion_needs_a_cause_and_taking_it_back_does_not(say, rack):
    say("fail", "A1")
    refusal = say("exclude", "A1")
    assert refusal.code == 2 and "--cause" in refusal.err
    assert say("exclude", "A1", "--cause", "fixture").err == ""
    assert say("exclude", "A1", "--undo").code == 0
    assert rack.module("A1").failure.status == "failed"


def test_excluding_a_sound_module_is_remarked_on_unless_it_was_removed(say, rack):
    assert "no failure on record" in say("exclude", "A1", "--cause", "fixture").err
    say("exclude", "A1", "--undo")
    rack.plug(0, None)
    rack.poll(10)
    assert rack.module("A1").removed
    assert say("exclude", "A1", "--cause", "lent out").err == ""


def test_export_refuses_a_span_that_runs_backwards(say):
    refusal = say("export", "--from", "2026-01-02", "--to", "2026-01-01")
    assert (refusal.code, refusal.out) == (2, "")
    assert "--from is later than --to" in refusal.err


def test_a_backup_into_a_missing_folder_does_not_become_a_file_of_that_name(say, tmp_path):
    folder = tmp_path / "backups"
    refusal = say("backup", f"{folder}/")
    assert refusal.code == 2 and "no folder" in refusal.err
    assert not folder.exists()
    folder.mkdir()
    assert say("backup", f"{folder}/").code == 0
    assert (folder / "monitord.sqlite").is_file()
