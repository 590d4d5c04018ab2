"""The pages in Chromium. The `visit` fixture checks the console and every request."""

import re

import pytest
from playwright.sync_api import expect

from monitord.base.units import parse_time_ms
from monitord.web.access import Access
from tests.web.rig import PART, SERIAL, VENDOR

PHONE = {"viewport": {"width": 360, "height": 740}, "is_mobile": True, "has_touch": True}
# Each page of the demo, something that it must say, and how many charts it has.
PAGES = [
    ("", "transmitter fault", 0),
    ("switches", "Arista", 0),
    ("SIM0008", "Lane 3 bias", 12),
    ("SIM0006", "transmitter fault", 11),
    ("populations", "SIM-SR10", 0),
    ("chambers", "set to 50.0 °C", 4),
    ("tests", "on track", 0),
    ("tests?name=oven-soak", "too cold", 2),
    ("health", "module SIM0006", 0),
]


def names(page):
    return page.locator("td.name a")


def refresh(page):
    """As when its tab comes to the front."""
    page.evaluate("document.dispatchEvent(new Event('visibilitychange'))")


@pytest.mark.parametrize(
    "options", [{}, {**PHONE, "color_scheme": "dark"}], ids=["light desktop", "dark phone"]
)
def test_every_page_draws_fits_and_says_it_is_simulated(demo_site, visit, options):
    page = visit(demo_site, **options)
    for path, words, charts in PAGES:
        page.goto(demo_site.address + (demo_site.page_of(path) if path.isupper() else path))
        expect(page.locator("main")).to_contain_text(words)
        expect(page.locator(".simulated")).to_be_visible()
        expect(page.locator(".plot:has(.trace path)")).to_have_count(charts)
        width = page.viewport_size["width"]
        assert page.evaluate("document.documentElement.scrollWidth") <= width, path
    red = int(re.findall(r"\d+", page.evaluate("getComputedStyle(document.body).background"))[0])
    assert (red < 50) == ("color_scheme" in options)


def test_the_overview_names_the_module_to_pull_then_sorts_filters_and_searches(demo_site, visit):
    page = visit(demo_site)
    expect(page.locator(".lead.bad")).to_contain_text("to replace")
    assert names(page).all_inner_texts()[:2] == ["SIM0006", "SIM0008"]

    page.get_by_role("combobox", name="role").select_option("role=leaf")
    expect(names(page)).to_have_count(3)
    page.get_by_role("combobox", name="switch").select_option("spine1")
    expect(page.locator("main")).to_contain_text("No module matches")
    page.go_back()
    page.go_back()
    expect(page.get_by_role("combobox", name="role")).to_have_value("")

    page.get_by_role("link", name="Port", exact=True).click()
    expect(names(page)).to_have_text([f"SIM{number:04}" for number in range(1, 19)])
    page.get_by_role("link", name="Port ↑").click()
    expect(names(page).first).to_have_text("SIM0018")

    search = page.get_by_role("searchbox")
    search.press_sequentially("lr4")
    expect(names(page)).to_have_text(["SIM0008", "SIM0007"])
    expect(search).to_be_focused()
    page.get_by_role("link", name="Alerting").click()
    expect(names(page)).to_have_text(["SIM0008"])
    page.go_back()
    expect(names(page)).to_have_count(2)

    names(page).first.click()
    expect(page.locator("h1")).to_have_text("SIM0008 in cage8")


def test_dragging_across_a_chart_looks_closer_in_utc(demo_site, visit):
    page = visit(demo_site, "chambers", timezone_id="Asia/Tokyo")
    expect(page.locator(".plot:has(.trace path)")).to_have_count(4)
    page.get_by_role("link", name="Day").click()
    expect(page.locator("main")).to_contain_text("Each point is one sample")
    page.wait_for_function(
        "() => document.querySelector('.trace .line').getAttribute('d').split('L').length <= 25",
        polling=50,
    )
    box = page.locator(".area").first.bounding_box()
    page.mouse.move(box["x"] + box["width"] / 4, box["y"] + 30)
    page.mouse.down()
    page.mouse.move(box["x"] + box["width"] / 2, box["y"] + 30, steps=3)
    page.mouse.up()
    page.wait_for_url(re.compile("end="))
    asked = page.evaluate("Object.fromEntries(new URLSearchParams(location.search))")
    assert int(asked["range"][:-1]) == pytest.approx(6 * 3600, rel=0.05)
    hours_ago = (demo_site.monitor.now_ms() - parse_time_ms(asked["end"])) / 3.6e6
    assert hours_ago == pytest.approx(12, abs=0.3)


def test_a_page_refreshes_itself_and_says_when_it_no_longer_can(make_site, visit):
    site = make_site({"rise_c": 10, "lag_s": 0, "noise": 0})
    page = visit(site, expected_error="ERR_CONNECTION")
    expect(page.locator("h1")).to_have_text("Starting")
    site.settle()
    expect(page.locator("td.heat")).to_have_text("35.0 °C")  # by its own timer
    expect(page.locator("main")).to_contain_text("Assumed part model")
    expect(page.locator(".simulated")).to_have_count(0)

    site.modules[0].rise_c = 12
    site.poll(2)
    refresh(page)
    expect(page.locator("td.heat")).to_have_text("37.0 °C")

    site.stop_serving()
    refresh(page)
    expect(page.get_by_role("alert")).to_contain_text("Stale: the daemon has not answered")


def test_hostile_text_stays_text(make_site, visit, cli, tmp_path):
    site = make_site({"vendor": VENDOR, "part_number": PART, "serial": SERIAL}, host=VENDOR)
    site.settle(3)
    assert cli("fail", SERIAL, "--cause", VENDOR, "--state", tmp_path / "state").code == 0
    site.settle(8)
    spelt = SERIAL.replace("\n", "\\n")

    page = visit(site)
    for link, texts in (
        ("td.name a", [spelt, VENDOR, PART]),
        (".figures a", [spelt, VENDOR, PART]),
        ("nav [href$=health]", [VENDOR, PART]),
        (".alerts a", [spelt, VENDOR]),
    ):
        for text in texts:
            expect(page.locator("main")).to_contain_text(text)
        expect(page.locator("main img, main b:text('&'), .host *")).to_have_count(0)
        page.locator(link).first.click()

    page.goto(site.address)
    page.get_by_role("searchbox").fill(VENDOR)
    page.get_by_role("searchbox").press("Enter")
    expect(page.get_by_role("searchbox")).to_have_value(VENDOR)
    expect(names(page)).to_have_text([spelt])


def test_a_browser_gives_the_token_as_a_password(make_site, visit, monkeypatch):
    monkeypatch.setenv("MONITORD_HTTP_TOKEN", "s3cret")
    site = make_site()
    site.settle()
    page = visit(site, http_credentials={"username": "", "password": "s3cret"})
    page.get_by_role("searchbox").fill("no such")
    expect(page.locator("main")).to_contain_text("No module matches")


def test_a_changed_token_is_not_taken_for_a_dead_daemon(make_site, visit, monkeypatch):
    site = make_site()
    site.settle()
    page = visit(site, expected_error="401")
    monkeypatch.setattr(Access, "admits", lambda self, authorization: False)
    refresh(page)
    expect(page.get_by_role("alert")).to_contain_text("is running, but wants another token")


def touch(page, *paths):
    """Each path is one finger's places, as shares of the first chart's width and height."""
    page.locator(".plot").first.scroll_into_view_if_needed()
    box = page.evaluate("document.querySelector('.area').getBoundingClientRect().toJSON()")
    device = page.context.new_cdp_session(page)
    for step, places in enumerate(zip(*paths, strict=True)):
        points = [
            {"x": box["x"] + x * box["width"], "y": box["y"] + y * box["height"], "id": finger}
            for finger, (x, y) in enumerate(places)
        ]
        kind = "touchMove" if step else "touchStart"
        device.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})
    device.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})


def across(*shares):
    return [(share, 0.5) for share in shares]


@pytest.mark.parametrize(
    ("paths", "hours"),
    [
        ([across(0.25, 0.4, 0.5)], 6),
        ([across(0.4, 0.3, 0.2), across(0.6, 0.7, 0.8)], 8),
        ([across(0.2, 0.3, 0.4), across(0.8, 0.7, 0.6)], 72),
    ],
    ids=["drag", "spread", "pinch"],
)
def test_fingers_zoom_a_chart_and_still_scroll_the_page(demo_site, visit, paths, hours):
    page = visit(demo_site, "chambers?range=1d", **PHONE)
    expect(page.locator(".plot:has(.trace path)")).to_have_count(4)
    touch(page, *paths)
    page.wait_for_url(re.compile("end="))
    asked = page.evaluate("Object.fromEntries(new URLSearchParams(location.search))")
    assert int(asked["range"][:-1]) == pytest.approx(hours * 3600, rel=0.05)
    zoomed = page.url
    touch(page, [(0.5, 0.9), (0.5, 0.5), (0.5, 0.1)])
    page.wait_for_function("() => scrollY > 0", polling=50)
    assert page.url == zoomed
