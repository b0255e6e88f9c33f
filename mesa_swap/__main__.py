"""`python -m mesa_swap`, which is the command `mesa-swap`."""

import os
import sys

# `python -m` puts the current folder first on the path. A user's `code.py` or `random.py` there
# would hide Python's own module, so the folder is moved to the end.
if not sys.flags.safe_path and sys.path[0] == os.getcwd():
    sys.path.append(sys.path.pop(0))

from mesa_swap.cli import main

main()
