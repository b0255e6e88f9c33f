"""The two widgets that draw in the browser. Their code is in `browser/`, and needs no network."""

import json
from collections.abc import Callable
from importlib import resources
from typing import Any

import ipyvue
import traitlets

from mesa_swap.viz.live.charts import Json

BrowserMessage = list[Any]
"""What the user did, as decoded JSON: a word and its arguments, such as ["set", "rho", "0.5"]."""


def _read_browser_file(name: str) -> str:
    return resources.files(__package__).joinpath("browser", name).read_text("utf-8")


def _template(vue_file: str, *script_files: str) -> str:
    """A Vue component with these scripts pasted in before its own, as it cannot import them."""
    scripts = "\n".join(_read_browser_file(name) for name in script_files)
    return _read_browser_file(vue_file).replace("<script>", f"<script>\n{scripts}", 1)


class _JsonWidget(ipyvue.VueTemplate):
    """It shows `content`, which is JSON, and passes what the user does to `listener`."""

    content = traitlets.Unicode("{}").tag(sync=True)
    listener: Callable[[BrowserMessage], None] | None = None

    def show(self, content: dict[str, Json]) -> None:
        """Send new content to the browser."""
        self.content = json.dumps(content, separators=(",", ":"))

    def vue_tell(self, message: BrowserMessage) -> None:
        """Receive a message. The browser calls this method as `tell`."""
        if self.listener is not None:
            self.listener(message)


class FrameWidget(_JsonWidget):
    """Draws a frame: the clock, the lattices and the charts, or whichever of them it has."""

    template = traitlets.Unicode(_template("frame.vue", "lattice.js", "chart.js")).tag(sync=True)


class ControlsWidget(_JsonWidget):
    """The bar of buttons, and the column of controls.

    Attributes:
        title: What the bar shows if there is only one scenario.
        owns_address: Whether it may rewrite the page's address. A notebook's is not ours.
    """

    title = traitlets.Unicode("").tag(sync=True)
    owns_address = traitlets.Bool(False).tag(sync=True)
    template = traitlets.Unicode(_template("controls.vue")).tag(sync=True)
