"""The blend: a source, seen through its images, beside all that is not the source.

Image k varies by xₖ(t) = s(t - arrivalₖ) + mₖ(t), for a source s and its microlensing m. To first
order in their differences, a row measures Σ Rₖ xₖ, for its response R to each image. With shares w
and places p, an ideal flux has R = w and an ideal centroid R = w (p - p̄); `response` has the rest.

References
----------
Bag, Sohn, Shafieloo & Liao, equation 1, for the ideal flux.
Hoffman & Ribak 1991, ApJ 380, L5, for conditioning a random draw x on the rows y: the error of
E(x | y) is distributed as x' - E(x' | y'), for a draw x' from the prior and its own rows y'.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from astro_fluc.methods.blend.basis import ANYWHERE, Basis
from astro_fluc.methods.blend.images import Images
from astro_fluc.methods.gaussian import delayed
from astro_fluc.methods.gaussian.covariance import Covariance, Terms
from astro_fluc.methods.gaussian.kernels import Exponentials
from astro_fluc.methods.rows import Floats, Rows


class Series:
    """Rows of fluxes and other sums in one order of time, with the ``terms`` of their nuisances.

    The covariate ``design`` has each row's response to the functions of the ``basis``. The first
    row is a flux, and rows without a design are all fluxes. A row's ``offset`` is a known variation
    that all the images have, beside the source's.
    """

    def __init__(self, rows: Rows, terms: Terms, basis: Basis = ANYWHERE) -> None:
        self.rows, self.terms, self.basis = rows, terms, basis
        self._design = rows.covariates.get("design", np.ones((len(rows), 1)))
        self._is_flux = rows.covariates.get("channel", np.zeros(len(rows))) == 0
        # A fit asks many times in a row for the same arrivals, and for the same microlensing.
        self.schedule = lru_cache(1)(lambda *times: delayed.Schedule.of(rows.time, np.array(times)))
        self.decay = lru_cache(1)(self._decay)

    def __reduce__(self) -> tuple[type["Series"], tuple[Rows, Terms, Basis]]:
        return Series, (self.rows, self.terms, self.basis)  # The caches cannot be pickled.

    def response(self, images: Images, gain: float = 1.0) -> Floats:
        """Each row's response to each image (columns). Those of a flux add up to one."""
        response = self._design @ (self.basis.at(images.places).T * images.shares)
        return response * (np.where(self._is_flux, 1.0, gain)[:, None] / response[0].sum())

    def _decay(self, *rates: float) -> Floats:
        return np.hstack([Terms.at(self.rows.time, np.array(rates)).decay, self.terms.decay])


class Blend(NamedTuple):
    """``amplitudes`` are the variances of the series' nuisances, and ``noise`` is each row's."""

    series: Series
    source: Exponentials
    images: Images
    amplitudes: Floats
    noise: Floats
    gain: float = 1.0

    @property
    def values(self) -> Floats:
        """The rows' values, less what their offsets add."""
        return self._values(self.series.response(self.images, self.gain))

    def innovations(self) -> delayed.Innovations:
        """The innovations of the rows' values, which give the exact likelihood."""
        covariance = self._covariance()
        return delayed.innovations(*covariance, self._values(covariance[1].response))

    def draw(self, rng: np.random.Generator) -> Floats:
        """New values for the rows."""
        return self._observe(self._draw_images(self.series.rows.time, rng).sum(axis=0), rng)

    def conditional(self, time: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Given the rows, the mean of what each image varies by, and a draw of its error.

        Both have shape (2, images, rows + times): the source's part and the image's own, at the
        rows' times and then at these.
        """
        values, time = self.values, np.concatenate([self.series.rows.time, time])
        covariance = self._covariance()
        images, response = self.images, covariance[1].response.T

        def predict(values: Floats) -> Floats:
            pulls = np.zeros((len(response), len(time)))
            pulls[:, : len(values)] = response * delayed.solve(*covariance, values)
            own = [each.times(time, x) for each, x in zip(self._own(), pulls, strict=True)]
            return np.array([self.source.times(time - images.arrivals[:, None], pulls), own])

        drawn = self._draw_images(time, rng)
        observed = self._observe(drawn.sum(axis=0)[:, : len(values)], rng)
        return predict(values), drawn - predict(observed)

    def _values(self, response: Floats) -> Floats:
        rows = self.series.rows
        return rows.value - rows.covariates.get("offset", 0.0) * (
            response @ np.ones(response.shape[1])
        )

    def _own(self) -> list[Exponentials]:
        return [Exponentials(self.images.own_rates, each) for each in self.images.own_amplitudes]

    def _draw_images(self, time: Floats, rng: np.random.Generator) -> Floats:
        own = [each.draw(time, rng) if len(each.rates) else 0 * time for each in self._own()]
        return np.array([self.source.draw(time - self.images.arrivals[:, None], rng), own])

    def _observe(self, variation: Floats, rng: np.random.Generator) -> Floats:
        others = Covariance(self.series.terms, self.amplitudes, self.noise, 0 * self.noise)
        seen = (self.series.response(self.images, self.gain).T * variation).sum(axis=0)
        return seen + others.colour(rng.standard_normal((len(seen), 1)))[:, 0]

    def _covariance(self) -> tuple[delayed.Schedule, delayed.Source, Terms, Floats, Floats]:
        series, images = self.series, self.images
        response, own = series.response(images, self.gain), len(images.own_rates)
        loadings = np.concatenate([response] * own + [series.terms.loadings], axis=1)
        return (
            series.schedule(*images.arrivals),
            delayed.Source(*self.source, response),
            Terms(loadings, series.decay(*images.own_rates.repeat(len(images.shares)))),
            np.concatenate([images.own_amplitudes.T.ravel(), self.amplitudes]),
            self.noise,
        )
