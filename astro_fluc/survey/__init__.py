"""Search many light curves for lenses, and read, rank and plot the results."""

from astro_fluc.survey.hats import search_catalog
from astro_fluc.survey.latex import write_latex
from astro_fluc.survey.overview import plot_survey
from astro_fluc.survey.searching import search
from astro_fluc.survey.stored import read_results
from astro_fluc.survey.table import rank_results

__all__ = ["plot_survey", "rank_results", "read_results", "search", "search_catalog", "write_latex"]
