"""`python -m mesa_swap`, which is the command `mesa-swap`."""

import os
import sys

# Python has put the current folder first, where a `code.py` or a `random.py` would hide its own.
if not sys.flags.safe_path and sys.path[0] == os.getcwd():
    sys.path.append(sys.path.pop(0))

from mesa_swap.cli import main

main()
