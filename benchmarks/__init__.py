"""Speed and memory, as ratios within one run: `python -m benchmarks`.

Each benchmark is a function that takes a number of rounds and yields rows of a table.
`__main__.py` lists them, and `timing.py` has what they share, so start there.
"""
