"""A file of release 0.2.0 has only the wording of its flags, which gives them their codes."""

import json
from pathlib import Path

import numpy as np
import pytest
from astropy.io import fits
from astropy.table import Table

from astro_fluc import Detection, LensFit
from astro_fluc.methods.flags import Severity

FORMAT_1 = Path(__file__).parents[1] / "promises" / "formats" / "1"
# As the source of release 0.2.0 words them.
RELEASED = {
    "loose_scale": "too little overlap to fix the flux scale of g, r",
    "flux_alone": "flux alone: no positions",
    "no_total_flux": "the total flux is unknown, and with it the separation",
    "in_step": "the centroid moves in step with the flux, as beside a steady star or host galaxy",
    "wander": "the centroid wanders along one line, as for a pair of quasars or a missed lens",
    "second_delay": (
        "the motion holds a second delay, as a quad's does, so this one may lie between two"
    ),
    "still_positions": "the positions add no evidence to the flux's",
    "too_wide": "the images would lie too far apart to be blended",
    "averaged": "the range of delays is so wide that epochs were averaged over 2.3 d",
    "one_search": "only one search reached the best delays, so better ones may have been missed",
    "fitted_flux_alone": "the flux alone was fitted: no positions",
    "opposite_angle": "the data prefer the opposite position_angle, and the delay's other sign",
    "other_size": "the data prefer another mu or separation",
    "not_converged": "not converged: the effective sample size is 12",
    "unknown_sign": "the flux alone cannot tell the delay's sign",
    "modes": "the delay has 7 modes",
    "no_delay": "a lens with no delay is not ruled out",
    "near_prior": "the data say little about mu: its posterior is near its prior",
    "at_edge": "mu is at the edge of its prior",
    "delay_at_edge": "delay is at the edge of its prior",
    "lunar_alias": "the delay is near a lunar alias",
    "yearly_alias": "the delay is near a yearly alias",
    "below_cadence": "the delay is below twice the cadence",
    "edge_of_range": "the delay is at the edge of the range",
    "wrong_errors": "poor fit: the noise is 3.2 times the error bars",
    "outliers": "poor fit: 7 epochs are outliers",
    "periodic": "the light curve has a periodic signal, which was taken out",
    "correlated": "poor fit: the residuals are correlated",
    "rival_delay": "a rival delay is plausible",
    "blind": "these data could reveal few lenses, so chance is the likelier cause",
    "three_arrivals": "only three of the four arrival times can be told apart",
    "rival_layouts": "several sets of arrival times fit",
    "too_smooth": "poor fit, so no verdict: the curve is smoother than any source that is modelled",
    "repeating_echo": "poor fit, so no verdict: the echo repeats, as in a periodic source",
    "common_score": "the rules accept this delay, but unlensed sources often score as high",
    "short_stretches": "over half of the epochs are in stretches too short to use",
    "beyond_stretches": "the longest trial delays exceed every stretch",
    "near_smoothing": "the delay is close to the smoothing scale",
    "jumps": "a few sudden jumps dominate, and any two flares or outliers mimic a lens",
    "unordered_quad": "the pair delays do not fix four arrival times",
}


@pytest.mark.parametrize("kind", [Detection, LensFit])
def test_a_file_in_format_1_gives_each_flag_its_code(kind, tmp_path):
    """The file is a real one of that format, with its flags exchanged for all that there were."""
    with fits.open(FORMAT_1 / f"{kind.__name__}.fits") as hdus:
        record = json.loads(hdus["RECORD"].data["json"][0])
        record["result"]["flags"] = [*RELEASED.values(), "a flag of someone's own"]
        table = Table({"json": np.array([json.dumps(record)])})
        hdus["RECORD"] = fits.BinTableHDU(table, name="RECORD")
        hdus.writeto(tmp_path / "old.fits", checksum=True)
    old = kind.read(tmp_path / "old.fits")
    old.write(tmp_path / "new.fits")
    for result in (old, kind.read(tmp_path / "new.fits")):
        *known, foreign = result.flags
        assert {flag.code: str(flag) for flag in known} == RELEASED
        assert (foreign.code, foreign.severity) == ("", Severity.DOUBT)
