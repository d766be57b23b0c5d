"""The forward model of a blend, which detection, fitting, injection and the simulator all ask.

`response` says what a source at a place adds to a row's sums, and `basis` makes that quick to ask
again. `images` are the points of light that vary, and `model` is the Gaussian process of their
rows.
"""
