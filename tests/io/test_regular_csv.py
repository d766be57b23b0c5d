"""The quick way through regular CSV gives what the careful way gives."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from astro_fluc.exceptions import DataError
from astro_fluc.io.text import read_text


@pytest.mark.parametrize(
    "body", ["007,1.50\n1E5,-2\n8,\n", "1,2\n\n3,4\n", "1,2\n,\n3,4\n", '1,"2"\n', "1,2 # x\n"]
)
def test_a_comment_above_changes_nothing(body):
    assert read_text(f"mjd,flux\n{body}").columns == read_text(f"# x\nmjd,flux\n{body}").columns


def test_a_long_row_does_not_make_up_for_a_short_one():
    with pytest.raises(DataError, match="3 cells in row 4"):
        read_text("mjd,flux\n1,2\n2,2\n3,2\n4,2,5\n6\n")


def test_odd_cells_in_a_regular_file_follow_the_usual_rules():
    sheet = read_text("mjd,flux [mJy]\n1,2\n2,NA\n3,>5\n4,1D2\n5,cloud\n")
    assert_array_equal(sheet.numbers("flux"), [2, np.nan, np.nan, 100, np.nan])
    assert str(sheet.units["flux"]) == "mJy" and "'cloud' in row 5" in sheet.notes[0]
    with pytest.raises(DataError, match="'1x' in row 2"):
        read_text("mjd,flux\n1,2\n2,1x\n").numbers("flux")
