"""Run where the declared lower bounds are installed: the command works, and the page is served."""

import os
import subprocess
import sys
import tempfile
import urllib.request
from pathlib import Path

sys.path.append(str(Path(__file__).parents[1]))
from tests.helpers.browser import serving

# There is no extra `offline` here. So leave the scripts to the browser, or the app will not start.
os.environ["SOLARA_ASSETS_PROXY"] = "false"

with tempfile.TemporaryDirectory() as folder:
    for words in ("--help", "run --help", "run mixing --replicates 4 --gif"):
        command = [sys.executable, "-m", "mesa_swap", *words.split()]
        subprocess.run(command, cwd=folder, check=True, stdout=subprocess.DEVNULL)
    with serving(["mesa_swap", "app"], log := Path(folder, "server.log")) as (address, _):
        assert b"solara" in urllib.request.urlopen(address, timeout=120).read()
    assert "Traceback" not in log.read_text(), log.read_text()

import solara

from mesa_swap.app.main import Page

solara.render(Page(), handle_error=False)[1].close()
print("The lower bounds work.")
