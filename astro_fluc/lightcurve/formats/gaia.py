"""Gaia's epoch photometry: a row per band and transit, per transit, or per source."""

from functools import partial

import numpy as np
from astropy import units as u

from astro_fluc.io.sheet import Sheet
from astro_fluc.lightcurve.formats.layout import Cut, Layout, SignalColumn

# Times are BJD(TCB) - 2455197.5.
_ORIGIN_MJD = 55197.0
# Where the bands lie side by side, DR3 and DR4's draft name their times and fluxes like this.
_BANDS = {
    "G": ("g_transit_time|g_obs_time", "g_transit_flux|g_flux"),
    "BP": ("bp_obs_time", "bp_flux"),
    "RP": ("rp_obs_time", "rp_flux"),
}
_STEPS = ("photometry", "variability")


def matches(sheet: Sheet) -> bool:
    own = "rejected_by_photometry|rejected_by_variability|transit_id"
    return sheet.has(own, "time", "flux") or any(sheet.has(*names) for names in _BANDS.values())


def layout(sheet: Sheet) -> Layout:
    bands = [band for band, names in _BANDS.items() if sheet.has(*names)]
    for band in _BANDS.keys() - bands if bands else ():
        if sheet.has("|".join(_BANDS[band])):
            sheet.notes.append(f"lacks the times or the fluxes of {band}, so that band is left out")
    return Layout(
        _stacked(sheet, bands) if bands else sheet,
        time=["time", *(name for times, _ in _BANDS.values() for name in times.split("|"))],
        time_format="mjd",
        time_scale="tcb",
        time_origin=_ORIGIN_MJD,
        signals=[SignalColumn("flux")],
        unit=u.electron / u.s,
        cuts=[Cut(f"rejected_by_{step}", "==", False) for step in _STEPS],
        centroid="fixed",
    )


def _stacked(sheet: Sheet, bands: list[str]) -> Sheet:
    """Return the long layout. A band's own columns stay, and are empty in the others' rows."""

    def read(name: str) -> np.ndarray:
        found = sheet.find(*name.split("|"))
        return sheet.numbers(found, "reject" in name) if found else np.full(sheet.length, np.nan)

    def only_in(band: str, name: str) -> np.ndarray:
        return np.concatenate([read(name if each == band else "") for each in bands])

    parts = []
    for band in bands:
        times, flux = (sheet.require(*names.split("|")) for names in _BANDS[band])
        with np.errstate(divide="ignore", invalid="ignore"):
            from_ratio = np.abs(read(flux) / read(f"{flux}_over_error"))
        error = read(f"{flux}_error") if sheet.has(f"{flux}_error") else from_ratio
        part = {"time": read(times), "flux": read(flux), "flux_error": error}
        for step in _STEPS:
            name = f"rejected_by_{step}"
            part[name] = np.fmax(read(name), read(f"{step}_flag_{band}_reject"))
        parts.append(part | {"band": np.full(sheet.length, band)})
    own = {
        name: partial(only_in, band, name)
        for band in _BANDS
        for name in sheet.names
        if name.upper().startswith(f"{band}_")
    }
    long = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    return sheet.take(np.tile(np.arange(sheet.length), len(bands))).adding(**own, **long)
