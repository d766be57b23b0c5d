"""The table of rows that every method takes, and the clean light curve that is one."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from itertools import accumulate, pairwise
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from astro_fluc.methods.flags import Flag

Floats = NDArray[np.float64]
Integers = NDArray[np.intp]

FRACTION_PER_MAG = 0.4 * np.log(10)
ONE_SIGMA = np.array([0.158655, 0.841345])  # The quantiles that bound a 68% interval.
SIGMA_PER_MEDIAN = 1.4826  # The standard deviation of normal noise over its median size.


@dataclass(frozen=True)
class Rows:
    """Measurements in order of time, as contiguous, native arrays with a first axis in common.

    Attributes
    ----------
    time
        Days since the first epoch. Two rows share a time only if their ``group`` differs.
    value, error
        What was measured, and its positive standard error. A position's value has a column for
        each direction on the sky, and one error for both.
    band
        0, 1, ... for each filter.
    group
        0, 1, ... for each set of rows with its own zero point: one band on one instrument.
    covariates
        Whatever else is known of each row, by name, with NaN where it is not. They follow the rows
        through `take`, `binned` and `appended`.
    """

    time: Floats
    value: Floats
    error: Floats
    band: Integers
    group: Integers
    covariates: Mapping[str, NDArray[Any]] = field(default_factory=dict, kw_only=True)

    def __len__(self) -> int:
        return len(self.time)

    def __getitem__(self, covariate: str) -> NDArray[Any]:
        return self.covariates[covariate]

    def adding(self, **covariates: NDArray[Any]) -> Self:
        """The same rows with these covariates too."""
        return replace(self, covariates={**self.covariates, **covariates})

    def take(self, index: NDArray[Any]) -> Self:
        """The rows that an index or a mask picks."""
        columns = {name: getattr(self, name)[index] for name in _COLUMNS}
        covariates = {name: each[index] for name, each in self.covariates.items()}
        return replace(self, **columns, covariates=covariates)

    def binned(self, epoch: Integers, time: Floats) -> "Rows":
        """The inverse-variance average of each group's rows that share an ``epoch``.

        ``epoch`` numbers the bins in order of time, and ``time`` is that of each row's bin.
        """
        key = epoch * (self.group.max() + 1) + self.group
        _, first, bins = np.unique(key, return_index=True, return_inverse=True)
        share, error = shares_of_weight(bins, self.error)
        means = {name: weighted(bins, share, each) for name, each in self.covariates.items()}
        value = weighted(bins, share, self.value)
        return Rows(
            time[first], value, error, self.band[first], self.group[first], covariates=means
        )

    def appended(self, later: "Rows") -> Self:
        """These rows followed by later ones. The covariates that those lack are unknown."""
        columns = {x: np.concatenate([getattr(self, x), getattr(later, x)]) for x in _COLUMNS}
        covariates = {
            name: extended(each, later.covariates.get(name, np.nan), len(later))
            for name, each in self.covariates.items()
        }
        return replace(self, **columns, covariates=covariates)


_COLUMNS = ("time", "value", "error", "band", "group")


@dataclass(frozen=True)
class Astrometry:
    """Where the light of each row of a `Photometry` was centred, as the catalogue gave it.

    Attributes
    ----------
    kind
        "total" for the centroid of all the light, "difference" for that of its difference from a
        template, and "fixed" for one position repeated, which says nothing of any motion.
    ra, dec
        The object's typical position, in degrees.
    offset, error
        East and north of that position on the sky, and the errors, in arcsec. Both have shape
        (rows, 2), with NaN where there is no value.
    flux
        The total or the signed difference flux whose centroid this is. It is scaled like
        `Photometry.flux`, but keeps its own zero.
    refraction
        The tangent of the zenith distance, times the unit vector (east, north) towards the zenith.
        Its shape is (rows, 2), with zeros where the site or the date is unknown.
    survey
        "ztf" if the positions are ZTF's, whose errors are known in detail; otherwise empty.
    """

    kind: str
    ra: float
    dec: float
    offset: Floats
    error: Floats
    flux: Floats
    refraction: Floats
    survey: str = ""

    def take(self, index: NDArray[Any]) -> Self:
        """The rows that an index or a mask picks."""
        names = ("offset", "error", "flux", "refraction")
        return replace(self, **{name: getattr(self, name)[index] for name in names})

    def averaged(self, bins: Integers, flux_error: Floats) -> Self:
        """Each bin's centroid, from its rows that have one; ``flux`` is the mean of those rows."""
        share, used = shares_among(bins, np.isfinite(self.offset.sum(axis=1)), flux_error)
        weight = self.weights(bins, share, used)
        # Refraction moves all the light alike, so it is not amplified as fluxes cancel.
        steady = share[:, None] if self.kind == "difference" else weight

        def total(terms: Floats) -> Floats:
            return weighted(bins[used], np.ones(used.sum()), terms[used])

        return replace(
            self,
            offset=total(weight * self.offset),
            error=np.sqrt(total((weight * self.error) ** 2)),
            flux=total(share * self.flux),
            refraction=total(steady * self.refraction),
        )

    def weights(self, bins: Integers, share: Floats, used: NDArray[np.bool_]) -> Floats:
        """Each row's weight in its bin, east and north, given what `shares_among` returns.

        Difference centroids are weighted by their signed flux, since it is flux times position that
        adds. Others are weighted by their own errors or, in a bin that lacks some, as the flux is.
        """
        if self.kind == "difference":
            part = np.where(used, share * self.flux, 0.0)
            flux = sums(bins, part)
            return np.outer(part / np.where(flux == 0, np.nan, flux)[bins], [1.0, 1.0])
        weights = []
        for error in np.where(used, self.error.T, np.inf):
            lacking = (sums(bins, np.isnan(error)) > 0)[bins]
            own_share, _ = shares_of_weight(bins, np.where(lacking, 1.0, error))
            weights.append(np.where(lacking, share, own_share))
        return np.column_stack(weights)


@dataclass(frozen=True)
class Photometry(Rows):
    """A clean light curve: finite linear fluxes on one scale, which may be negative.

    Its covariates may be the ``seeing`` in arcsec, the image's ``limitmag``, and the ``zero`` of
    each row's own flux on the common scale. ``moments`` and ``psf_moments`` come together: they are
    (ee, nn, en) in square arcsec, of the centroid's light and of the PSF. Where only their size is
    known, ee equals nn and en is NaN.

    Attributes
    ----------
    flags
        Reasons for caution found while cleaning.
    astrometry
        Each row's centroid, if the data have any.
    """

    flags: tuple[Flag, ...] = ()
    astrometry: Astrometry | None = None

    @classmethod
    def single_band(cls, time: Floats, flux: Floats, error: Floats) -> "Photometry":
        """Wrap arrays that are already clean and come from one instrument and filter."""
        zeros = np.zeros(len(time), dtype=np.intp)
        return cls(time - time[0], flux, error, zeros, zeros)

    @property
    def flux(self) -> Floats:
        return self.value

    def take(self, index: NDArray[Any]) -> Self:
        """The rows that an index or a mask picks, with their centroids."""
        astrometry = self.astrometry and self.astrometry.take(index)
        return replace(super().take(index), astrometry=astrometry)


def extended(values: Floats, new: Floats | float, count: int) -> Floats:
    """The values, followed by ``count`` rows of ``new``."""
    return np.concatenate([values, np.broadcast_to(new, (count, *values.shape[1:]))])


def median(values: Floats) -> float:
    """The median of values without NaN. NumPy's own spends most of its time on checks."""
    low, high = (len(values) - 1) // 2, len(values) // 2
    ordered = np.partition(values, (low, high))
    return float(ordered[low] + ordered[high]) / 2


def upper_median(values: Floats) -> Floats:
    """The median along the last axis, without NaN; of two middle values, the larger."""
    half = values.shape[-1] // 2
    return np.partition(values, half)[..., half]


def is_local_maximum(values: Floats) -> NDArray[np.bool_]:
    """Whether each value is at least as high as those beside it."""
    padded = np.concatenate([[-np.inf], values, [-np.inf]])
    return (values >= padded[2:]) & (values >= padded[:-2])


def slices(sizes: Iterable[int]) -> list[slice]:
    """The places of parts of these sizes, which follow one another in an array."""
    return [slice(*ends) for ends in pairwise(accumulate(sizes, initial=0))]


def named_slices(sizes: Mapping[str, int]) -> dict[str, slice]:
    """The same for parts that have names."""
    return dict(zip(sizes, slices(sizes.values()), strict=True))


# In what follows ``bins`` holds each row's bin, numbered from 0 with none left empty.


def sums(bins: Integers, values: ArrayLike) -> Floats:
    """The total of each bin's values."""
    return np.asarray(np.bincount(bins, values), dtype=np.float64)


def shares_of_weight(bins: Integers, error: Floats) -> tuple[Floats, Floats]:
    """Each row's share of its bin's inverse variance, and the error of each bin's mean."""
    smallest = np.full(bins.max() + 1, np.inf)
    np.minimum.at(smallest, bins, error)
    weight = (smallest[bins] / error) ** 2  # Relative weights overflow in no unit of flux.
    total = sums(bins, weight)
    return weight / total[bins], smallest / np.sqrt(total)


def shares_among(
    bins: Integers, known: NDArray[np.bool_], error: Floats
) -> tuple[Floats, NDArray[np.bool_]]:
    """Each row's share of its bin, and which rows have one: those ``known``, or else all."""
    used = known | (sums(bins, known) == 0)[bins]
    return shares_of_weight(bins, np.where(used, error, np.inf))[0], used


def weighted(bins: Integers, share: Floats, values: Floats) -> Floats:
    """Each bin's mean, for values with one column or several."""
    if values.ndim == 1:
        return sums(bins, share * values)
    width = values.shape[1]
    cells = (bins[:, None] * width + np.arange(width)).ravel()
    return sums(cells, (share[:, None] * values).ravel()).reshape(bins.max() + 1, width)


def average(bins: Integers, values: Floats, error: Floats) -> tuple[Floats, Floats]:
    """Each bin's mean and its error. A bin of one row keeps that row's values to the bit."""
    share, mean_error = shares_of_weight(bins, error)
    return weighted(bins, share, values), mean_error
