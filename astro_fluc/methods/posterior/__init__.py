"""The posterior of a known lens, on the scene's exact likelihood.

`search` finds where the posterior lies, by a scan of a double's delay or as in `quads`. `sampling`
draws from it, `summary` describes it, `images` separates the blend, and `fitter` puts it together.
"""
