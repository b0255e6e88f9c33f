"""The helper for tests in a browser knows when they cannot run."""

import sys

from tests.helpers import browser


def test_the_folder_that_solara_makes_is_not_taken_for_its_assets(tmp_path, monkeypatch):
    (tmp_path / "share/solara/cdn").mkdir(parents=True)
    monkeypatch.setattr(sys, "prefix", str(tmp_path))
    monkeypatch.setattr(browser, "chromium", lambda: "chromium")
    monkeypatch.setattr(browser.importlib.metadata, "distributions", lambda name: [])
    assert "offline assets" in browser.what_is_missing()
