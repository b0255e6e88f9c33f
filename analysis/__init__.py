"""The paper's studies, and three beyond it. `python -m analysis` runs them all."""
