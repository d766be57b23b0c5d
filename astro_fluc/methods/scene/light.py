"""Where the light lies: one linear fit of all a light curve's sums.

The usual light of each band, and the light that varies, are each a free vector on the basis. So the
likelihood of any scene is normal in those vectors, whatever its points. Steady light is free in
each band too, with a normal prior whose size is one parameter. It takes up a lens galaxy or a host.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from astro_fluc.methods.blend.basis import Basis
from astro_fluc.methods.blend.images import direction
from astro_fluc.methods.blend.response import FLUX, respond
from astro_fluc.methods.flux import nuisance
from astro_fluc.methods.flux.seeing import Corrected
from astro_fluc.methods.gaussian.covariance import Covariance, Terms
from astro_fluc.methods.gaussian.regression import Regression, Shapes
from astro_fluc.methods.rows import Floats, Integers, Rows, sums
from astro_fluc.methods.scene import noise, systematics
from astro_fluc.methods.scene.weights import SETS, Placed, Sums

_PROFILE = np.array([0.35, 2.8])  # A galaxy is two Gaussians, with these times its variance.
# Other steady light is a sum of Gaussians with random fluxes. Each row is a radius in arcsec, the
# number around that circle, their variance, and their rms flux.
_BLOBS = (
    (0.0, 1, 0.03, 0.6),
    (0.0, 1, 0.2, 0.7),
    (0.0, 1, 1.0, 1.0),
    (0.3, 6, 0.005, 0.15),
    (0.6, 12, 0.005, 0.12),
    (1.0, 12, 0.02, 0.12),
)
_OWN_COLOUR = 0.7  # Each band's steady light differs from the others' by this share of its size.
ANY_LIGHT = 0.5  # Steady light of this rms, beside one point, can stand for any scene.
_RIDGE = 0.03  # This precision on each coefficient, of order one, keeps the fit regular.
# A lens's motion must be left for the time series. So while all else is fitted, a walk with this
# rate per day, and this rms over a single row's error, stands for it.
_MOTION_RATE, _MOTION = 1 / 30, 2.0


class Points(NamedTuple):
    """Their ``places``, and their shares of the ``usual`` and of the ``varying`` light.

    ``galaxy`` has a galaxy's flux over theirs, and its variance in arcsec². Leading axes hold many
    scenes.
    """

    places: Floats
    usual: Floats
    varying: Floats
    galaxy: Floats = np.empty(0)


class Channel(NamedTuple):
    """One sum of each row. ``number`` is that of its set, and ``shared`` its shared errors' size.

    The rows' values are what the fit leaves. Their covariates include the ``design``, and the
    ``pattern``, which is what a unit of varying flux adds.
    """

    rows: Rows
    number: int
    shared: float


class Light:
    """The fit on a ``basis``, of the flux and of the ``sets`` of sums that `Placed` gives.

    It condenses the rows to a few independent measurements of a scene, with `residuals` and
    `variances`. If ``in_full``, those leave to the time series what the centroid and the moments do
    as the flux varies. Otherwise they include that, and let the whole scene shift on the sky.
    ``axes`` are the directions (east, north) of the centroid's channels, the more restless first.
    """

    def __init__(
        self, placed: Placed, corrected: Corrected, basis: Basis, sets: list[Rows], in_full: bool
    ) -> None:
        self.placed, self.basis, self._in_full = placed, basis, in_full
        rows, design = placed.rows, basis.design(placed.expected)
        self.flux = design[:, FLUX].mean(axis=0)  # Each function's PSF flux, in the usual seeing.
        self._bands = nuisance.indicators(rows.band, nuisance.MOST_BANDS)
        self._bands[:, -1] += 1 - self._bands.sum(axis=1)  # The rarest of many share the last.
        self._levels = rows["usual"] / rows["whole"] @ self._bands / self._bands.sum(axis=0)

        # The unknowns are the varying light if the series has it, each band's usual light, and the
        # varying light otherwise. The last row and column are for the data.
        count, size = len(self.flux), len(self.flux) * (len(self._levels) + 1 + in_full)
        self._normal = np.diag(np.append(np.full(size, _RIDGE), 1.0))
        self._free = slice(count) if in_full else slice(size - count, size)
        if corrected.regression:
            self._add_flux(corrected, design[:, FLUX] - self.flux)
        self.axes = _restless_first(sets[0]) if sets else np.empty((0, 2))
        fits = []
        for number, compared in enumerate(sets):
            terms = noise.shared_terms(compared)
            for axis in np.eye(len(SETS[number])) if number else self.axes:
                own = (axis @ SETS[number][:, : design.shape[1]]) @ design[compared["row"]]
                channel = replace(compared, value=compared.value @ axis).adding(design=own)
                fits.append(self._add_channel(channel, number, axis, terms))
        skipped = count * in_full
        self._condense(np.linalg.cholesky(self._normal)[skipped:, skipped:-1].T)

        best = self._flexible_fit()
        self.channels = [
            channel._replace(
                rows=replace(channel.rows, value=-(left @ best[used])).adding(
                    pattern=channel.rows["design"] @ best[self._free]
                )
            )
            for channel, left, used in fits
        ]

    def vectors(self, points: Points) -> tuple[Floats, Floats]:
        """The usual light and the light that varies, each with a PSF flux of one."""
        at = self.basis.at(points.places)
        usual, varying = (np.einsum("...k,...km->...m", shares, at) for shares in points[1:3])
        # Whatever is steady cancels in a difference image.
        usual = varying if self.placed.is_difference else usual + self._galaxy(points)
        return usual / (usual @ self.flux)[..., None], varying / (varying @ self.flux)[..., None]

    def residuals(self, usual: Floats, varying: Floats) -> Floats:
        return self._values - usual @ self._usual.T - varying @ self._varying.T

    def variances(self, steady: Floats | float) -> Floats:
        """``steady`` is the rms flux of the steady light, as a share of the whole."""
        return 1 + np.multiply.outer(steady, self._spread) ** 2

    def sums_of(self, points: Points, steady: float) -> Sums:
        """A rough model of the light: these points, with the steady light that suits them best."""
        rows, (usual, varying) = self.placed.rows, self.vectors(points)
        at, extra = self.basis.at(points.places), self._steady_light(usual, varying, steady)
        moving = points.varying / (points.varying @ at @ self.flux)
        still = points.usual / ((points.usual @ at + self._galaxy(points)) @ self.flux)
        left = 1 - extra @ self.flux  # The total flux is known.
        extra += np.outer(left, usual - still @ at)
        # The points are kept apart from the grid, which would give their sums only roughly.
        fluxes = np.zeros((len(rows), len(at) + len(self.basis.points), 2))
        fluxes[..., 0] = self._bands @ np.hstack(
            [np.outer(left, still), extra @ self.basis.mixing.T]
        )
        fluxes[:, : len(at), 1], places = moving, np.vstack([points.places, self.basis.points])
        if self.placed.is_difference:  # All of its light is of the kind that varies.
            fluxes, places = np.outer(moving, [1.0, 0.0]), points.places
        return lambda weights: respond(weights, places) @ fluxes

    def fitted(self, sets: list[Rows]) -> list[Floats]:
        """What this fit makes of the ``sets`` that it was given."""
        found = []
        for number, rows in enumerate(sets):
            left = np.transpose([x.rows.value for x in self.channels if x.number == number])
            found.append(rows.value - (left if number else left @ self.axes))
        return found

    def _galaxy(self, points: Points) -> Floats | float:
        """The galaxy's light: at the centroid, or between two images, nearer the fainter."""
        if not points.galaxy.size:
            return 0.0
        weights = 1 / points.usual / (1 / points.usual).sum(axis=-1, keepdims=True)
        place = weights[..., None, :] @ points.places * (weights.shape[-1] > 1)
        sizes = (points.galaxy[..., 1:] * _PROFILE)[..., None]
        return points.galaxy[..., :1] * self.basis.at(place, sizes).mean(axis=-2)

    def _add_flux(self, corrected: Corrected, design: Floats) -> None:
        """How the PSF flux follows the seeing, beside the walk that stands for the source."""
        assert corrected.regression is not None
        rows, (mean, shapes) = self.placed.rows, systematics.of_flux(self.placed, corrected)
        base, scale = corrected.regression.base, corrected.scale
        values = base.colour(base.innovations[:, None])[:, 0] - mean / scale
        self._add(base, shapes / scale, np.arange(len(rows)), design / scale, values, False)

    def _add_channel(
        self, rows: Rows, number: int, axis: Floats, terms: Terms
    ) -> tuple[Channel, Floats, Integers]:
        if number:
            mean, shapes = systematics.of_moments(self.placed, rows, number == 1)
        else:
            mean, shapes = systematics.of_centroid(self.placed, rows, axis, not self._in_full)
        values, left = rows.value - mean, rows
        if (
            self.placed.is_difference
        ):  # Its trend leaves the refraction in, which is no shared error.
            white = Covariance(terms, noise.SHARED_PARTS[1], rows.error**2, values)
            fitted = Regression(white, Shapes({"all": np.column_stack([shapes, rows["jitter"]])}))
            left = replace(rows, value=values - fitted.shapes.matrix @ fitted.coefficients)
        shared = noise.shared_size(terms, left, number)
        variances = shared**2 * noise.SHARED_PARTS[min(number, 1)]
        if self._in_full and not self.placed.is_difference:
            motion = Terms.at(rows.time, np.array([_MOTION_RATE]), rows["jitter"][:, None])
            terms, variances = terms.beside(motion), np.append(variances, _MOTION**2)
        base = Covariance(terms, variances, rows.error**2, values)
        added = self._add(base, shapes, rows["row"], rows["design"], values, self._in_full)
        return Channel(rows, number, shared), *added

    def _add(
        self,
        base: Covariance,
        shapes: Floats,
        index: Integers,
        design: Floats,
        values: Floats,
        in_series: bool,
    ) -> tuple[Floats, Integers]:
        """Add rows to the normal equations; return their columns less ``shapes``, and which."""
        rows, count, size = self.placed.rows, design.shape[1], len(self._normal) - 1
        amounts = np.column_stack([self._bands * rows["whole"][:, None], rows["varying"]])[index]
        columns = np.empty((len(index), amounts.shape[1] * count + 1))
        columns[:, :-1] = (amounts[:, :, None] * design[:, None]).reshape(len(index), -1)
        columns[:, -1], used = values, np.arange(count * self._in_full, size + 1)
        if in_series:
            used[-1 - count : -1] = np.arange(count)
        white, overlap, fitted = Regression(base, Shapes({"all": shapes})).fit(columns)
        self._normal[np.ix_(used, used)] += white.T @ white - overlap.T @ fitted
        return columns - shapes @ fitted, used

    def _condense(self, rows: Floats) -> None:
        """Turn rows with unit errors so that the steady light, too, moves each on its own."""
        count, bands = len(self.flux), len(self._levels)
        by_band, varying, values = np.split(rows, [bands * count, -1], axis=1)
        blobs = np.vstack(
            [
                flux * self.basis.at(radius * direction(np.arange(0, 360, 360 / number)).T, size)
                for radius, number, size, flux in _BLOBS
            ]
        )
        gain = np.kron(1 + _OWN_COLOUR**2 * np.eye(bands), blobs.T @ blobs) @ by_band.T
        variances, turn = np.linalg.eigh(by_band @ gain)
        usual = self._levels @ by_band.reshape(-1, bands, count)
        self._values, self._usual, self._varying = (
            turn.T @ x for x in (values[:, 0], usual, varying)
        )
        self._spread, self._gain = np.sqrt(np.maximum(variances, 0.0)), gain @ turn
        if self.placed.is_difference:
            self._spread, self._gain = 0 * self._spread, 0 * self._gain

    def _steady_light(self, usual: Floats, varying: Floats, steady: float) -> Floats:
        """The steady light in each band (rows) that best suits this scene."""
        weights = self.residuals(usual, varying) / self.variances(steady)
        return (steady**2 * self._gain @ weights).reshape(len(self._levels), -1)

    def _flexible_fit(self) -> Floats:
        """The unknowns, and -1 for the data, for any usual light and any that varies."""
        point = self.vectors(Points(np.zeros((1, 2)), np.ones(1), np.ones(1)))[0]
        usual = np.outer(self._levels, point) + self._steady_light(point, point, ANY_LIGHT)
        best = np.concatenate([*[0 * point] * self._in_full, usual.ravel(), point, [-1.0]])
        normal = self._normal[self._free]
        best[self._free] -= np.linalg.solve(normal[:, self._free], normal @ best)
        return best


def _restless_first(rows: Rows) -> Floats:
    """The directions in which the centroid's monthly means scatter most and least."""
    bins = np.unique((rows.time * _MOTION_RATE).astype(np.intp), return_inverse=True)[1]
    weights = 1 / rows.error**2
    white = np.array([sums(bins, weights * x) for x in rows.value.T]) / np.sqrt(sums(bins, weights))
    return np.asarray(np.linalg.eigh(white @ white.T)[1].T[::-1])
