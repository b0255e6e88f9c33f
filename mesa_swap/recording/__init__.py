"""What a run leaves behind: a record of each step, and those records as labelled arrays.

After each step the `Recorder`, which is the model's Mesa DataCollector, copies what was asked for
from the state. `Run.from_records` later stacks the records into named arrays, and `to_dataset`
labels them. Start reading at `recorder.py`.

- `recorder.py` makes the records.
- `tracker.py` follows chosen cells, for the records "tracks" and "ssd".
- `setup.py` holds the start and the settings, which theory needs.
- `results.py` turns the records into a `Run` and a Dataset.
- `tracks.py` turns the records of tracks into arrays, or into a table.

To record a new quantity, give `Recorder` a method that reads it, list that in `RECORDS` and in
`Recorder._reporter_for`, and give its dimensions in `results._optional_arrays`.
"""
