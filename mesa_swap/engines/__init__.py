"""Exact samplers of one Markov process over arrays, one algorithm a file. Start at `base`."""
