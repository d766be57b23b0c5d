"""The scene: steady light and varying points, seen through each row's own weights.

`weights` turns a catalogue's centroids and moments into sums that are linear in the scene, and
`noise` measures their errors. `light` fits where the light lies, and `series` keeps what varies in
time. `look` weighs the kinds of object quickly, on a grid. For a candidate, `kinds` weighs them
with the exact `model` under its `priors`, and with a `scan` of the delay. `injection` adds a lens
to real rows. docs/classifying.rst gives the equations.
"""
