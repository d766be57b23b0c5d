"""All that the flux alone can show.

`unlensed` fits a `source` beside each `nuisance`, once the `seeing` is taken out. `statistic`
compares that fit with a lens, to first order in `echo` and exactly in `exact`. `nulls` and
`false_alarms` say how often chance does as well, and `peaks` and `quads` describe what was found.
"""
