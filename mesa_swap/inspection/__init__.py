"""Reading the user's code, to tell what it uses and whether it has changed.

A rate table is true only while the rules stay the same, and a sweep may resume only if its model
has stayed the same. Both ask for a *fingerprint*: a record of some code, and of every value that
the code can reach. A sweep also learns from it which variables to copy for each run. The code is
read from its bytecode, and is not run.

Start at `fingerprint.py`. It walks from value to value, and hands some of them to the next three
files, which hand back the values that they find.

- `fingerprint.py`: the walk, through plain values and containers.
- `definitions.py`: functions, classes and modules.
- `objects.py`: all other objects.
- `names.py`: looking up each attribute that the code names, in each class and module that is met.
- `findings.py`: what the walk has found, which is all that callers read.
- `origins.py`: whether code is the user's, a known library's or a foreign one's.
- `recipes.py`: an object as pickling would store it.
- `bytecode.py`: what one function does and names.
- `opcodes.py`: what this Python's opcodes are for.

Sweep folders and recordings store fingerprints. Any change to what is recorded, or to its order,
must raise the number in `fingerprint.METHOD`.
"""
