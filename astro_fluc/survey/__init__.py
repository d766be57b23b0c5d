"""Search many light curves for lenses, and read, rank and plot the results."""

from astro_fluc.survey.hats import search_catalog
from astro_fluc.survey.overview import plot_survey
from astro_fluc.survey.searching import search
from astro_fluc.survey.table import rank_results, read_results

__all__ = ["plot_survey", "rank_results", "read_results", "search", "search_catalog"]
