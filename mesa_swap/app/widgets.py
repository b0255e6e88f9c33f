"""The two widgets that draw in the browser. Their code is in `browser/`, and needs no network."""

import json
from collections.abc import Callable
from importlib import resources
from typing import Any

import ipyvue
import traitlets


def _template(name: str, *scripts: str) -> str:
    def read(file: str) -> str:
        return resources.files(__package__).joinpath("browser", file).read_text("utf-8")

    return read(name).replace("<script>", "<script>\n" + "\n".join(map(read, scripts)), 1)


class _Widget(ipyvue.VueTemplate):
    """It shows `content`, which is JSON, and passes what the user does to `listener`."""

    content = traitlets.Unicode("{}").tag(sync=True)
    listener: Callable[..., object] | None = None

    def show(self, content: dict[str, Any]) -> None:
        self.content = json.dumps(content, separators=(",", ":"))

    def vue_tell(self, message: list[Any]) -> None:
        if self.listener:
            self.listener(*message)


class View(_Widget):
    """The clock, lattices and charts: whichever of them the content has."""

    template = traitlets.Unicode(_template("view.vue", "lattice.js", "chart.js")).tag(sync=True)


class Controls(_Widget):
    title = traitlets.Unicode("").tag(sync=True)
    owns_address = traitlets.Bool(False).tag(sync=True)
    template = traitlets.Unicode(_template("controls.vue")).tag(sync=True)
