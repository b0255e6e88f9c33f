"""Fields: chemicals that diffuse and decay on the lattice, and that cells secrete and take up.

While the cells stand still, a field s loses the share k = decay + uptake of itself in each unit of
time, and gains q = secretion. Both depend on the species that holds the site. Over a time h,

    s_new = e s + p (D ∇²s + q),    with e = exp(−k h) and p = (1 − e) / k.

This is exact without diffusion, and its steady state is exact for any h. If ∇² is taken of s, the
step is *explicit*: cheap, but it must be cut into sub-steps to stay non-negative. If it is taken of
s_new, the step is *implicit*: one sparse solve, and non-negative for any h. Start reading at
`field.py`, and then `running.py`.

- `field.py` has `Field`, which is what a modeller writes.
- `running.py` holds the values of a model's fields, and chooses how to step each.
- `terms.py` works out the terms of the equation on one lattice, with its walls and blocked sites.
- `explicit.py` takes explicit steps, with the kernels of `kernels.py`.
- `implicit.py` takes implicit steps, and finds steady states.
- `names.py` gives a field's numbers the names by which sweeps set them, such as "oxygen.decay".

`stepping/field_steps.py` puts the steps on a model's agenda.
"""
