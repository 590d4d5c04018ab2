import codecs
from pathlib import Path

import pytest

from monitord.base.errors import InputError
from monitord.base.toml_files import load_toml, parse_toml
from monitord.life.part import Part, first_match
from monitord.settings.configuration import find_settings, load_settings
from tests.rack import EXAMPLE_PART

PART = EXAMPLE_PART.read_text()


def written(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)
    return path


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("intervall_s = 5", "unknown key 'intervall_s'; did you mean 'interval_s'?"),
        ("interval_s = 0", "interval_s: expected a number >= 0.01"),
        ('interval_s = "10s"', "interval_s: expected a number, got text in quotes"),
        ("interval_s = nan", "interval_s: nan is not a usable number"),
        ("confidence = 90", "confidence: expected a number < 1.0"),
        ("confidence = 0,9", "decimal point"),
        ("host = “rack”", "straight quotes"),
        ("interval_s =\N{NO-BREAK SPACE}5", "no-break space"),
        ("host = rack", "text needs quotes"),
        ('[port]\ndriver = "i2c"', "double brackets"),
        ('[[port]]\ndriver = "i2c"\nbuss = 3', "port 1: unknown key 'buss'; did you mean 'bus'?"),
        ('[[port]]\ndriver = "i2c"\nbus = 3\nparts = []', "'parts'; it belongs at the top"),
        ('[[port]]\ndriver = "ic2"\nbus = 3', "did you mean 'i2c'?"),
        ('[[port]]\ndriver = "i2c"\nbus = 3\nsensor = "oven"', "no sensor 'oven'"),
        ('[[sensor]]\nname = "a"\ndriver = "hwmon"\ndevice = "x"\n' * 2, "2 sensors are named"),
    ],
)
def test_a_wrong_configuration_is_refused_with_its_place_and_cause(tmp_path, text, message):
    with pytest.raises(InputError) as refusal:
        load_settings(written(tmp_path / "rack.toml", text))
    assert "rack.toml" in str(refusal.value)
    assert message in str(refusal.value)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("sigma = 0.86", "", "wearout 1: the lognormal distribution needs sigma"),
        ("shape = 3", "shape = 3\nsigma = 1", "cycling 1: the weibull distribution takes no sigma"),
        ("median_hours = 8000", "median_hours = -1", "wearout 1, median_hours"),
        ("humidity_pct = 85", "", "go together"),
        ('"always"', '"alway"', "did you mean 'always'?"),
        ('"datasheet"', '"guess"', "assumed, datasheet, fitted"),
        ('"fatigue"', '"damp-heat"', "two mechanisms are named 'damp-heat'"),
        ('ages = "always"', 'terms = { "voltage_v:log" = 1 }', "nothing measures 'voltage_v'"),
        ("fit = 100", "", "fit"),
    ],
)
def test_a_wrong_part_file_is_refused_with_its_place_and_cause(old, new, message):
    with pytest.raises(InputError) as refusal:
        parse_toml(PART.replace(old, new), Part, "part.toml")
    assert str(refusal.value).startswith("part.toml: ")
    assert message in str(refusal.value)


@pytest.mark.parametrize(
    "save",
    [
        lambda text: codecs.BOM_UTF8 + text.encode(),
        lambda text: text.encode("utf-16"),
        lambda text: text.replace("\n", "\r\n").encode("cp1252"),
    ],
)
def test_a_file_saved_on_windows_reads_the_same(tmp_path, save):
    (tmp_path / "part.toml").write_bytes(save("# at 85 °C\n" + PART))
    assert load_toml(tmp_path / "part.toml", Part) == load_toml(EXAMPLE_PART, Part)


def test_paths_start_at_the_file_and_the_first_matching_part_wins(tmp_path):
    written(tmp_path / "etc/parts/a.toml", PART.replace("SPL-16*", "SPL-16-B"))
    written(tmp_path / "etc/parts/b.toml", PART.replace("worked-example", "second"))
    setup = load_settings(written(tmp_path / "etc/m.toml", 'state = "s"\nparts = ["parts/*"]'))
    assert setup.state == tmp_path / "etc/s"
    names = [first_match(setup.parts(), number).name for number in ("spl-16-b", "SPL-16-C", "X")]
    assert names == ["worked-example", "second", "generic"]


def test_a_part_file_that_is_named_but_absent_is_an_error(tmp_path):
    with pytest.raises(InputError, match=r"no file .*absent\.toml"):
        load_settings(written(tmp_path / "m.toml", 'parts = ["absent.toml"]')).parts()


def test_with_no_option_the_installed_service_comes_before_the_user_s_own(tmp_path):
    assert find_settings(None, None).state == tmp_path / "xdg-state/monitord"
    written(tmp_path / "xdg-config/monitord/monitord.toml", 'host = "mine"')
    assert find_settings(None, None).settings.host == "mine"
    written(tmp_path / "root/etc/monitord/monitord.toml", 'host = "service"')
    setup = find_settings(None, None)
    assert (setup.settings.host, setup.state) == ("service", tmp_path / "root/var/lib/monitord")
    assert find_settings(None, Path("elsewhere")).state == Path("elsewhere")


def test_a_folder_of_parts_means_its_toml_files(tmp_path):
    written(tmp_path / "parts" / "one.toml", PART)
    written(tmp_path / "parts" / "notes.txt", "no part")
    setup = load_settings(written(tmp_path / "rack.toml", 'parts = ["parts"]'))
    assert [part.basis for part in setup.parts()] == ["datasheet", "assumed"]
