"""Observing a simulation as the experiment was observed, and summarising both in the same way.

A **summary** is one number that describes data, such as the count of red cells at 24 h. An
**observer** (`observer.py`) has the summaries of the data, and gets those of a simulation. There
are two. Start reading at the first, which is short.

- `own_summary.py` uses the user's function of the finished model.
- `lab_data.py` uses the default summaries of lab data. It makes one run for each replicate
  (`replicate.py`).

Lab data go this way:

1. `tables.py` turns each set of data into one tidy table, and checks it.
2. `view.py` lays the field of view on the lattice. `populations.py` finds the model's species for
   each of the data's.
3. Each replicate of each table becomes an **observation** (`base.py`), which looks at a running
   model at the data's times. Each kind has its file: `time_courses.py`, `profiles.py`,
   `positions.py` and `tracks.py`. For tracks, `following.py` chooses the cells to follow, and
   `track_summaries.py` summarises their steps.
4. If the simulations are to start from the data, an observation gives the `Start` (`starts.py`).
"""
