import shutil
from contextlib import ExitStack

import pytest
from playwright.sync_api import expect, sync_playwright

from monitord.demo import rack as demo
from tests.web.rig import serving, small_site

PATIENCE_MS = 60_000


@pytest.fixture(scope="package")
def demo_site(tmp_path_factory):
    """The demo, with its clock held still. Tests only read it."""
    with ExitStack() as stack:
        stage = stack.enter_context(demo.demo_setup(tmp_path_factory.mktemp("demo"), "127.0.0.1:0"))
        list(demo.build_past(stage))
        site = stack.enter_context(serving(stage.setup, stage.clock))
        site.settle(3)
        stage.clock.advance(1)
        yield site


@pytest.fixture
def make_site(tmp_path):
    with ExitStack() as stack:
        yield lambda *modules, **settings: stack.enter_context(
            small_site(tmp_path, *modules, **settings)
        )


@pytest.fixture(scope="module")
def browser():
    if not (chromium := shutil.which("chromium")):
        pytest.skip("chromium is absent: install Debian's chromium")
    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium)


@pytest.fixture
def visit(browser):
    """Opens a page. The test fails at any console error, or any request to another host."""
    contexts, complaints = [], []

    def open_page(site, path="", *, expected_error=None, **options):
        contexts.append(browser.new_context(**options))
        page = contexts[-1].new_page()
        page.set_default_timeout(PATIENCE_MS)

        def complain(text):
            if not (expected_error and expected_error in text):
                complaints.append(text)

        page.on("console", lambda line: line.type == "error" and complain(line.text))
        page.on("pageerror", lambda error: complain(str(error)))
        page.on("request", lambda ask: ask.url.startswith(site.address) or complain(ask.url))
        page.goto(site.address + path)
        return page

    yield open_page
    found = list(complaints)
    for context in contexts:
        context.close()
    assert not found
