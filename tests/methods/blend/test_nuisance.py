"""ZTF's error budget is ZTF's alone. The rows are made up, under each survey's column names."""

from dataclasses import replace

import numpy as np
from astro_fluc.methods.evidence.evidence import Evidence
from astropy.table import Table

from astro_fluc import LensedFluctuation
from astro_fluc.methods.flux.nuisance import budget_of


def photometry(survey):
    rng = np.random.default_rng(0)
    mjd, mag = 59000.3 + np.arange(0, 900, 3), 19 + rng.normal(0, 0.01, 300).cumsum()
    ra, dec = rng.normal([150, 30], 1e-5, (300, 2)).T
    columns = {
        "ztf": {"oid": 1, "mag": mag, "magerr": 0.01, "filtercode": "zr", "catflags": 0},
        "rubin": {"psfFlux": 10 ** (0.4 * (31.4 - mag)), "psfFluxErr": 900.0, "band": "r"},
        "own": {"mag": mag, "mag_err": 0.01, "band": "r"},
    }
    table = Table({"midpointMjdTai" if survey == "rubin" else "mjd": mjd, "ra": ra, "dec": dec})
    for name, values in columns[survey].items():
        table[name] = values
    return LensedFluctuation(table)._photometry


def test_only_ztfs_rows_get_ztfs_budget():
    ztf, rubin, own = map(photometry, ("ztf", "rubin", "own"))
    assert budget_of(rubin) is budget_of(own) is not budget_of(ztf)
    # Nothing is assumed of another survey's PSF or seeing.
    assert (budget_of(own).psf_scale, budget_of(own).seeing) == (1, np.inf)


def test_the_same_positions_are_trusted_less_as_ztfs():
    ztf = photometry("ztf")
    other = replace(ztf, astrometry=replace(ztf.astrometry, survey=""))
    motions = (Evidence(each, positions=True).joint.motion for each in (ztf, other))
    as_ztf, as_other = (each.fit.factor("shared errors") for each in motions)
    assert as_ztf > 1.3 * as_other
