"""A flag has a code and a severity, whatever its wording."""

import pickle

from astro_fluc.methods.flags import Flag, raised


def test_what_undoes_a_result_is_grave():
    assert Flag.of("not_converged", size=12).is_grave
    assert not Flag.of("lunar_alias").is_grave


def test_a_flag_keeps_its_code_between_processes():
    (flag,) = pickle.loads(pickle.dumps(raised({"blind": False, "outliers": True}, count=7)))
    assert flag.code == "outliers" and "7" in flag
