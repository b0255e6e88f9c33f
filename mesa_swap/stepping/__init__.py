"""The machinery behind `SwapModel`: how a model is started, stepped and saved.

A step takes in what the user has changed, has the scheduler simulate up to the step's end, and
makes one record. Start reading at `Simulation.step`.

- `simulation.py` holds a model's parts, and leads a step through them.
- `advancing.py` takes the steps of `advance_to`, with less work if no code of the user's runs.
- `timetable.py` works out when each step ends, and when the model stops.
- `agenda.py` holds what happens to the whole model at exact times within the steps.
- `calls.py` and `model_events.py` are two such things: scheduled calls, and the model's `@event`s.
- `closures.py` copies and examines the variables that a scheduled function carries with it.
- `field_steps.py` holds a model's fields, and puts their steps on the agenda.
- `growth.py` has `Growth`, and works out the times of its insertions.
- `grower.py` makes each insertion, and has every part follow it.
- `monitor.py` describes how the run began, and notices when it is changed by hand.
- `snapshots.py` gives the parts' share of a checkpoint, and takes it back.
- `start.py` turns the arguments `initial` and `blocked` into the first lattice.
- `overrides.py` lets a sweep replace arguments by names such as "A.move_rate".
- `seeding.py` derives all streams of random numbers from one seed.
- `fixed_arguments.py` guards the arguments that cannot change once the model is made.
"""
