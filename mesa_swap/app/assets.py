"""Whether the browser will get the JavaScript without which Solara's page stays blank."""

import re
import sys
import warnings
from importlib import resources

import ipywidgets
import requests

TIMEOUT = 10  # seconds, as long as Solara itself waits
# Solara's template names the scripts of all its versions of Vue. These are the ones for ours.
_SCRIPT = re.compile(
    r'<script src="\{\{cdn\}\}/(requirejs@[^"]+|@widgetti/solara-vuetify-app@[^"]+\.min\.js)"'
)


def why_page_would_be_blank() -> str | None:
    """The cause and the remedy, if a script is neither installed nor to be had from the network."""
    import solara.server.settings  # here, because a notebook has no use for the server

    settings = solara.settings.assets
    if not settings.proxy:  # The browser fetches them itself, perhaps on another machine.
        return None
    cache = solara.server.settings.assets.proxy_cache_dir
    missing = [script for script in _scripts() if not (cache / script).is_file()]
    if not missing or _can_be_fetched(settings.cdn + missing[0]):
        return None
    return (
        f"the page would stay blank: its JavaScript is not installed, and {settings.cdn} cannot be "
        'reached for it. Install the extra `offline`, as in pip install ".[offline]", or start '
        "the page once with a network"
    )


def warn_if_page_would_be_blank() -> None:
    """Warn in the terminal of `solara run`, since a blank page cannot say why it is blank."""
    if "solara.server.app" in sys.modules:
        reason = why_page_would_be_blank()
        if reason:
            warnings.warn(reason, stacklevel=2)


def _scripts() -> list[str]:
    """The paths of the scripts that Solara's page loads, relative to its CDN."""
    template = resources.files("solara.server").joinpath("templates", "solara.html.j2")
    major_version = ipywidgets.__version__.partition(".")[0]
    scripts = _SCRIPT.findall(template.read_text("utf-8"))
    return [script.replace("{{ipywidget_major_version}}", major_version) for script in scripts]


def _can_be_fetched(address: str) -> bool:
    """Try it with the library that Solara uses, so that its proxies and certificates apply."""
    try:
        with requests.get(address, timeout=TIMEOUT, stream=True) as response:
            return response.ok
    except requests.RequestException:
        return False
