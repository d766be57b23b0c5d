"""Each survey's column names, units and cuts."""

from astro_fluc.lightcurve.formats import gaia, generic, lenses, rubin, surveys, ztf
from astro_fluc.lightcurve.formats.layout import Format

# A table has the first of these formats whose columns it has.
FORMATS = {
    "ztf.forced": Format(["forcediffimflux"], ztf.forced),
    "alerce": Format(ztf.are_alerts, ztf.alerts),
    "ztf.irsa": Format(ztf.IRSA_COLUMNS, ztf.irsa),
    "zubercal": Format(["mjd", "mag", "magerr", "rcidin|objra", "rcidin|info|band"], ztf.zubercal),
    "atlas": Format(["uJy", "duJy", "F|mag5sig|chi/N"], surveys.atlas),
    "asassn": Format(surveys.ASASSN_COLUMNS, surveys.asassn, ["asas_sn_id"]),
    "gaia": Format(gaia.matches, gaia.layout),
    "panstarrs": Format(["obsTime", "psfFlux|FpsfFlux"], surveys.panstarrs),
    "crts": Format(["Mag", "Magerr", "MJD", "MasterID|Blend"], surveys.crts),
    "rubin": Format(rubin.matches, rubin.layout, rubin.ID_COLUMNS),
    "fermi": Format(["key|MET", "ts", "fit_convergence|MINUIT Return Code"], surveys.fermi),
    "cosmograil": Format(lenses.is_cosmograil, lenses.cosmograil),
    "tdc": Format(lenses.is_tdc, lenses.tdc),
    "generic": Format([], generic.layout),
}
# These surveys, known by their sites, leave the seeing out of their light curves.
SEEING_ADVICE: dict[tuple[float, float] | None, str] = {
    ztf.PALOMAR: "ZTF's rows lack the seeing, which hides lenses; get them with "
    "`astro-fluc download` (download_lightcurve), which joins it from IRSA's table of images",
    rubin.CERRO_PACHON: "Rubin's rows lack the seeing, which hides lenses; join `seeing` from "
    "CcdVisit (DP1) or VisitDetector (DP2), on visit and detector",
}
# The formats that users have registered are tried before the built-in ones.
OWN_FORMATS: dict[str, Format] = {}
