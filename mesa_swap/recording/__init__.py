"""What a run leaves behind: a record of each step, and those records as labelled arrays.

After each step the `Recorder`, which is the model's Mesa DataCollector, copies what was asked for
from the state. `Run.from_records` later stacks the records into named arrays, and `to_dataset`
labels them. Start reading at `recorder.py`.

- `recorder.py` makes the records.
- `tracker.py` follows chosen cells, for the records "tracks" and "ssd".
- `setup.py` holds the start and the settings, which theory needs.
- `results.py` turns the records into a `Run` and a Dataset.
- `tracks.py` turns the records of tracks into arrays, or into a table.
- `sizes.py` pads the records of a lattice that grows.
- `size_labels.py` lets an array that is taken from those records know its size.
- `units.py` labels a Dataset with its units.

To record a new quantity:

1. Give `Recorder` a method that reads it. `self._state.occupancy()` is the lattice [x, y], with 0
   for no cell and the species numbered from 1.
2. List that method in `RECORDS` and in `Recorder._reporter_for`.
3. Give its dimensions in `results._optional_arrays`. Sweeps, their means, stored results and
   checkpoints then follow by themselves.
4. Users may already have a reporter or a parameter of that name, which must go on working. So treat
   the name as "clones" is treated in `recorder._RESERVED_NAMES`, `results._optional_arrays` and
   `sweeps.batch._parameters_in`.
5. Describe it in the docstring of `SwapModel`, and in the table of records in docs/model.md.
"""
