"""ZTF's error budget is ZTF's alone. The rows are made up, under each survey's column names."""

import numpy as np
from astropy.table import Table

from astro_fluc import LensedFluctuation
from astro_fluc.methods.scene.kinds import Kinds
from astro_fluc.methods.scene.weights import psf_scale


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
    assert psf_scale(rubin) == psf_scale(own) < psf_scale(ztf)
    assert [Kinds(x, positions=True).look.light.placed.is_ztf for x in (ztf, rubin)] == [
        True,
        False,
    ]
