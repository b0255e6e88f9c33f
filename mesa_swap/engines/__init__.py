"""Three exact samplers of one Markov process, one algorithm a file.

An engine has a `name` and one method, `run(until, effort)`. It moves the state's clock towards
`until`, and returns early once it has spent about `effort` draws or when it fills the lattice.
However it ends, an exception included, the arrays and the clock describe the same instant.
"""
