"""The built site opens from disk, with its equations and its search, and fetches nothing."""

import importlib.util
import os
import re
import subprocess
import sys
from html.parser import HTMLParser

import pytest

import mesa_swap
from tests.helpers.browser import chromium
from tests.helpers.paths import ROOT

pytestmark = [pytest.mark.slow, pytest.mark.once]

# A dollar sign, a LaTeX command, a fence, a prompt, the rule of a table, or an item of a list.
RAW_MARKUP = re.compile(r"\$|\\[a-z(\[]|```|>>>|\| ---|^ *- ")


def skip_if_missing(found, remedy):
    if not found:
        assert not os.environ.get("MESA_SWAP_REQUIRE_BROWSER"), remedy
        pytest.skip(remedy)


def build(folder, settings=ROOT / "mkdocs.yml"):
    skip_if_missing(importlib.util.find_spec("material"), "pip install '.[docs]'")
    command = [sys.executable, "-m", "mkdocs", "build", "--strict", "-f", settings, "-d", folder]
    return subprocess.run(command, cwd=ROOT, capture_output=True, text=True)


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    done = build(folder)
    assert done.returncode == 0, done.stderr
    return folder


class Contents(HTMLParser):
    """The addresses that a page loads, and its text outside code and equations."""

    NOT_PROSE = ("code", "math", "script", "style")

    def __init__(self, text):
        super().__init__()
        self.addresses = []
        self.prose = ""
        self.depth = 0
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.depth += tag in self.NOT_PROSE
        if tag != "a":
            self.addresses += [value for name, value in attributes if name in ("src", "href")]

    def handle_endtag(self, tag):
        self.depth -= tag in self.NOT_PROSE

    def handle_data(self, data):
        if self.depth == 0:
            self.prose += data


def faults_in(text):
    """What a page loads from elsewhere, and LaTeX or Markdown that it shows as it was typed."""
    contents = Contents(text)
    outside = [address for address in contents.addresses if "//" in address]
    return outside + [line for line in contents.prose.splitlines() if RAW_MARKUP.search(line)]


def test_no_page_loads_from_elsewhere_or_shows_raw_markup(site):
    faults = {page.name: faults_in(page.read_text("utf-8")) for page in site.rglob("*.html")}
    assert {name: found for name, found in faults.items() if found} == {}
    control = '<script src="https://example.org/a.js"></script><p>$ x $</p><code>\n$HOME</code>'
    assert faults_in(control) == ["https://example.org/a.js", "$ x $"]


def test_an_equation_that_cannot_be_typeset_fails_the_build(tmp_path):
    (tmp_path / "docs").mkdir()
    (tmp_path / "docs" / "page.md").write_text(r"$\fracc{1}{2}$")
    (tmp_path / "mkdocs.yml").write_text(
        f"site_name: test\nhooks: ['{ROOT / 'docs' / 'site.py'}']\n"
        "markdown_extensions: [pymdownx.arithmatex: {generic: true}]\n"
    )
    done = build(tmp_path / "site", tmp_path / "mkdocs.yml")
    assert done.returncode != 0
    assert r"page.md: cannot typeset \fracc" in done.stderr


@pytest.mark.parametrize("package", ["", ".measure", ".theory", ".io", ".lab", ".viz"])
def test_the_reference_has_every_public_name(site, package):
    module = importlib.import_module(mesa_swap.__name__ + package)
    listed = re.findall(r'id="([\w.]+)"', (site / "reference.html").read_text("utf-8"))
    names = {f"{module.__name__}.{name}" for name in module.__all__ if not name.startswith("_")}
    assert names - set(listed) == set()


def test_equations_code_and_search_work_from_disk(site):
    skip_if_missing(chromium(), "put chromium on PATH, or name it in MESA_SWAP_CHROMIUM")
    from playwright.sync_api import sync_playwright

    faults = []
    requested = []
    with sync_playwright() as playwright:
        flags = ["--host-resolver-rules=MAP * ~NOTFOUND"]
        browser = playwright.chromium.launch(executable_path=chromium(), args=flags)
        page = browser.new_page(viewport={"width": 1366, "height": 768})
        page.set_default_timeout(90_000)
        page.on("request", lambda request: requested.append(request.url))
        page.on("pageerror", faults.append)
        page.goto((site / "tutorial.html").as_uri())

        parts = page.locator("mfrac").first.locator("> *").all()
        numerator, denominator = (part.bounding_box() for part in parts)
        assert numerator["y"] + numerator["height"] <= denominator["y"]

        code = page.locator(".language-python").first
        assert code.locator(".kn").first.inner_text() == "from"  # Pygments's class for a keyword
        code.get_by_title("Copy to clipboard").wait_for(state="attached")

        page.get_by_placeholder("Search").press_sequentially("move_rate")
        page.locator(".md-search-result__link[href*='units.html']").first.wait_for()
        browser.close()
    assert faults == []
    assert [address for address in requested if not address.startswith(("file:", "data:"))] == []
