"""ATLAS, ASAS-SN, Pan-STARRS1, Catalina and Fermi, whose tables need little more than naming."""

import numpy as np
from astropy import units as u

from astro_fluc.io.sheet import Sheet
from astro_fluc.lightcurve.formats.layout import Cut, Layout, SignalColumn, numbered, with_width

ASASSN_COLUMNS = ("flux", "flux_err|Flux Error", "jd|hjd", "asas_sn_id|limit", "asas_sn_id|fwhm")

_HALEAKALA = (-156.2559, 20.7071)
# ATLAS's difference fluxes step when the templates are replaced.
_TEMPLATE_CHANGES_MJD = (58417, 58882)
# The open ranges that ATLAS's FAQ advises: the place on the detector, and the shape of stars.
_ATLAS_RANGES = {"x": (100, 10460), "y": (100, 10460), "maj": (1.6, 5), "min": (1.6, 5)}
_ATLAS_CUTS = [
    *(Cut("err", "==", 0), Cut("duJy", "<", 10000), Cut("mag5sig", ">", 17), Cut("Sky", ">", 17)),
    *(
        Cut(name, *bound)
        for name, ends in (_ATLAS_RANGES | {"apfit": (-1, -0.1)}).items()
        for bound in zip("><", ends, strict=True)
    ),
]
# Fermi's mission elapsed time counts seconds from the start of 2001.
_FERMI_START_MJD = 51910.0
# Fermi's fits can converge on nonsense. In a sound one, flux / sqrt(ts) is about the noise: the
# error is never below it, and in the brightest flares it reaches only six times its usual value.
_FERMI_CUTS = [
    *(Cut("fit_convergence", "==", 0), Cut("ts", ">=", 4)),
    *(Cut("error_over_noise", ">", 0.5), Cut("noise_over_usual", "<", 20)),
]


def atlas(sheet: Sheet) -> Layout:
    template = np.searchsorted(_TEMPLATE_CHANGES_MJD, sheet.numbers("MJD"), side="right") + 1
    names = np.strings.add("template ", template.astype(str))
    # A negative m is the magnitude of a negative flux.
    signed = {"m": lambda: abs(sheet.numbers("m")), "sign": lambda: sheet.numbers("m") > 0}
    return Layout(
        with_width(sheet, "maj", "min").adding(template=names, **signed if sheet.has("m") else {}),
        signals=[SignalColumn("uJy", "duJy", True), SignalColumn("m", "dm", True)],
        unit=u.uJy,
        sign="sign",
        cuts=_ATLAS_CUTS,
        band=sheet.find("F"),
        instrument="template",
        centroid="fixed",
        seeing="width",
        pixel_scale=1.86,
    )


def asassn(sheet: Sheet) -> Layout:
    flux, error = sheet.require("flux"), sheet.require("flux_err", "Flux Error")
    errors = sheet.without(error, 99.99, 99.999)
    fluxes = np.where(np.isnan(errors), np.nan, sheet.numbers(flux))
    return Layout(
        sheet.adding(**{flux: fluxes, error: errors}),
        signals=[SignalColumn(flux, error)],
        unit=u.mJy,
        # A magnitude error of 99.99 marks an upper limit.
        cuts=[Cut("quality", "==", "G"), Cut("mag_err", "<", 99), Cut("Mag Error", "<", 99)],
        instrument=sheet.find("camera", "cam"),
        centroid="fixed",
        seeing="fwhm",
        limitmag="limit",
        pixel_scale=8.0,
    )


def panstarrs(sheet: Sheet) -> Layout:
    return Layout(
        with_width(sheet, "psfMajorFWHM|FpsfMajorFWHM", "psfMinorFWHM|FpsfMinorFWHM"),
        time="obsTime",
        time_format="mjd",
        time_scale="tai",
        signals=[SignalColumn("psfFlux"), SignalColumn("FpsfFlux")],
        unit=u.Jy,
        missing=[-999],
        cuts=[Cut("psfQfPerfect", ">", 0.9), Cut("FpsfQfPerfect", ">", 0.9)],
        band_names=numbered("grizy"),
        alias=sheet.find("objID"),
        centroid="total" if sheet.has("psfFlux") else "fixed",
        centroid_unit=u.arcsec,
        site=_HALEAKALA,
        seeing="width",
    )


def crts(sheet: Sheet) -> Layout:
    identifier = sheet.find("MasterID", "ID")  # An object has one for each telescope.
    return Layout(
        sheet if sheet.has("band") else sheet.adding(band=["clear"] * sheet.length),
        signals=[SignalColumn("Mag", "Magerr")],
        cuts=[Cut("Blend", "==", 0)],
        instrument=identifier,
        alias=identifier,
        match_radius=3.0,  # Its pixels are up to 2.5 arcsec wide.
        centroid="total",
    )


def fermi(sheet: Sheet) -> Layout:
    """Describe the Light Curve Repository's JSON or CSV. Its upper limits have no flux."""
    if flux := sheet.find("Photon Flux", "Energy Flux"):
        error = sheet.numbers(sheet.require("Photon Flux Error", "Energy Flux Error"))
        names = {"flux": flux, "key": "MET", "fit_convergence": "MINUIT Return Code"}
        sheet = sheet.adding(**{new: sheet.numbers(old) for new, old in names.items()})
    else:
        error = (sheet.numbers("flux_error_2") - sheet.numbers("flux_error_1")) / 2
    with np.errstate(divide="ignore", invalid="ignore"):
        noise = sheet.numbers("flux") / np.sqrt(sheet.numbers("ts"))
        known = noise[np.isfinite(noise)]
        sheet = sheet.adding(
            mjd=_FERMI_START_MJD + sheet.numbers("key") / u.day.to(u.s),
            flux_err=error,
            error_over_noise=error / noise,
            noise_over_usual=noise / (np.median(known) if len(known) else np.nan),
        )
    return Layout(sheet, time="mjd", signals=[SignalColumn("flux", "flux_err")], cuts=_FERMI_CUTS)
