"""What the command does around any subcommand."""

import re
import signal

import numba
import numpy as np
import pytest

from astro_fluc.cli import main


def test_the_bare_command_lists_its_commands(capsys):
    assert main([]) == 2
    listed = re.findall(r"(?m)^ {4}(\w+) +\w", capsys.readouterr().out)
    assert {"demo", "detect", "fit", "search", "simulate"} <= set(listed)


@numba.njit
def two_arrays(count):
    totals = np.zeros(2)
    for number in range(count):
        totals[0] += np.sin(number)
    return totals, totals.copy()


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs an interval timer")
def test_ctrl_c_in_compiled_code_gets_one_line(monkeypatch, capsys):
    """A timer's signal has the handler of Ctrl-C, and arrives while the loop runs."""

    def run(args):
        two_arrays(1)
        signal.setitimer(signal.ITIMER_VIRTUAL, 0.02)
        while True:
            two_arrays(1_000_000)

    monkeypatch.setattr("astro_fluc.cli.fit.run", run)
    usual = signal.signal(signal.SIGVTALRM, signal.default_int_handler)
    try:
        assert main(["fit", "unread.csv"]) == 130
    finally:
        signal.signal(signal.SIGVTALRM, usual)
    assert capsys.readouterr().err == "astro-fluc: error: interrupted\n"
