"""The state of a simulation, held in NumPy arrays.

These arrays are the only copy of the simulation: all four engines change them, and Mesa's agents
and grid are views of them. Compiled code (a *kernel*) is handed them as one named tuple, `Arrays`.
Python holds them in a `State`.

- `arrays.py`: what each array holds, and each change that can be made to a cell. Start here.
- `base.py`: `State`, which makes the arrays, reads them for Python, and saves and restores them.
- `tracing.py`: kernels that read tracks, squared steps and profiles for the recording.
- `compiled.py`: how kernels are compiled with Numba, and cached on disk.
- `stream.py`: the random number generator that kernels use.
"""
