"""A Solara server on loopback, and a real browser that can reach nothing else."""

import http.server
import importlib.metadata
import importlib.util
import os
import shutil
import socket
import subprocess
import sys
import threading
import time
from contextlib import contextmanager, nullcontext


def chromium():
    """The path of the browser, or None."""
    names = (os.environ.get("MESA_SWAP_CHROMIUM", "chromium"), "chromium-browser", "google-chrome")
    for name in names:
        path = shutil.which(name)
        if path:
            return path
    return None


def what_is_missing():
    """Why the tests in a browser cannot run here, or None if they can."""
    if not chromium():
        return "no browser: put chromium on PATH, or name it in MESA_SWAP_CHROMIUM"
    if not importlib.util.find_spec("playwright"):
        return "no playwright: pip install '.[test]'"
    # The assets' folder proves nothing: Solara makes it whenever it serves a page.
    if not any(importlib.metadata.distributions(name="solara-assets")):
        return "no offline assets for the page: pip install '.[offline]'"
    return None


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


@contextmanager
def empty_cdn():
    """Yield the address of a server that has no files, and the paths that it was asked for."""
    fetched = []

    class NoCDN(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            fetched.append(self.path)
            self.send_error(404)

    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), NoCDN) as cdn:
        threading.Thread(target=cdn.serve_forever, daemon=True).start()
        try:
            yield f"http://127.0.0.1:{cdn.server_port}/", fetched
        finally:
            cdn.shutdown()


@contextmanager
def serving(arguments, log):
    """Serve a page. Yield its address, and the assets that the server tried to fetch."""
    with (
        empty_cdn() as (cdn, fetched),
        _server([sys.executable, "-m", *arguments], log, cdn) as address,
    ):
        yield address, fetched


@contextmanager
def _server(command, log, cdn):
    port = free_port()
    environment = os.environ | {
        "SOLARA_TELEMETRY_MIXPANEL_ENABLE": "false",
        "SOLARA_ASSETS_CDN": cdn,
    }
    command = [*command, "--port", str(port), "--no-open"]
    with log.open("w") as output:
        process = subprocess.Popen(
            command, env=environment, stdout=output, stderr=output, cwd=log.parent
        )
    try:
        _wait_until_listening(process, port, log)
        yield f"http://127.0.0.1:{port}"
    finally:
        process.kill()
        process.wait()


def _wait_until_listening(process, port, log):
    """Wait up to two minutes. If the server ends meanwhile, fail with its log."""
    for _ in range(600):
        assert process.poll() is None, log.read_text()
        with socket.socket() as probe:
            if probe.connect_ex(("127.0.0.1", port)) == 0:
                return
        time.sleep(0.2)


@contextmanager
def running_browser():
    from playwright.sync_api import sync_playwright

    flags = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]
    flags.append("--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1")
    with (
        sync_playwright() as playwright,
        playwright.chromium.launch(executable_path=chromium(), args=flags) as browser,
    ):
        yield browser


@contextmanager
def browsing(browser=None):
    """Yield a function that opens a tab, and the JavaScript errors and outside requests so far.

    A browser is started unless one is given. The tabs share no cookies, storage or cache with
    those of another call.
    """
    faults = []

    def guard(route):
        if route.request.url.startswith("http://127.0.0.1:"):
            route.continue_()
        else:
            faults.append(f"outside request: {route.request.url}")
            route.abort()

    def note_if_error(message):
        if message.type == "error":
            faults.append(message.text)

    with (
        running_browser() if browser is None else nullcontext(browser) as running,
        running.new_context(viewport={"width": 1366, "height": 768}) as context,
    ):
        context.route("**/*", guard)
        context.set_default_timeout(90_000)

        def open_tab(address):
            page = context.new_page()
            page.on("pageerror", lambda error: faults.append(f"JavaScript error: {error}"))
            page.on("console", note_if_error)
            page.goto(address)
            page.locator(".swap-clock").wait_for()
            return page

        yield open_tab, faults


def stroke(page, *points, mouse="scratches"):
    """Drag the mouse over the first lattice, through points given as shares of its size.

    `mouse` is the tool to choose first. With None, it stays as it is.
    """
    if mouse is not None:
        page.get_by_label("Mouse").select_option(label=mouse)
    box = page.locator(".swap-lattice").first.bounding_box()
    for index, (x, y) in enumerate(points):
        page.mouse.move(box["x"] + x * box["width"], box["y"] + y * box["height"], steps=3)
        if index == 0:
            page.mouse.down()
    page.mouse.up()
