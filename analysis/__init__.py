"""The paper's studies, and eight beyond it. `python -m analysis` runs them all.

Each study is a module with a function `run(study)`. It simulates, saves its figures, and yields
`Claim`s: statements with what was measured for them and a verdict. `study.py` runs studies and
writes their report, and `shared.py` has the figures and measures that several use.
`single_species.py` is the shortest, so start there.
"""
