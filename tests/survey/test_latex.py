"""The best rows of a ranking in LaTeX. The values are made up."""

import shutil
import subprocess

import astropy.units as u
import numpy as np
import pytest

from astro_fluc.cli import main
from astro_fluc.survey import write_latex


@pytest.fixture
def ranking(expected):
    table = expected[:4].copy()
    table["id"] = ["J1_a&b 50%", r"[x]#\input{y}$^~", "*é<|", "failed"]
    table["status"] = ["ok", "ok", "ok", "is empty"]
    table["verdict"] = ["strong", "none", "possible", ""]
    table["magnitude_band"] = ["r_1", "", "", ""]
    first = {"ra": 187.5 * u.deg, "dec": -0.25 * u.deg, "magnitude": 19.234 * u.mag}
    first |= {"p_lens": 0.9876, "mu": 0.5, "position_angle": 70.2 * u.deg}
    first |= {"separation": 850 * u.mas, "separation_err": 0.04 * u.arcsec}
    first |= {"delay_lo": 24.0 * u.day, "delay_hi": 26.5 * u.day}
    for name, value in first.items():
        table[name] = value * np.array([1, np.nan, np.nan, np.nan])
    table["mu"][1] = 0.3
    table["delay"] = [25, 33, 44, np.nan] * u.day
    return table


def test_each_cell(ranking, tmp_path):
    write_latex(ranking, path := tmp_path / "best.tex")
    lines = [line for line in path.read_text(encoding="utf-8").splitlines() if " & " in line]
    first, second, third = (line.removesuffix(r" \\").split(" & ") for line in lines[2:])
    assert first == [
        *(r"J1\_a\&b 50\%", "12:30:00.00", "$-$00:15:00.0", r"19.23 (r\_1)", "0.988"),
        *(r"$0.85 \pm 0.04$", "70", "0.50", "$25.0^{+1.5}_{-1.0}$"),
    ]
    assert second[1:] == ["--"] * 8 and third[-1] == "$44.0$"
    with pytest.raises(FileExistsError):
        write_latex(ranking, path)


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
@pytest.mark.parametrize("top", [0, 10])
def test_it_compiles(ranking, tmp_path, top):
    write_latex(ranking, tmp_path / "best.tex", top=top)
    paper = r"\documentclass{article}\begin{document}Targets\input{best}\end{document}"
    (tmp_path / "paper.tex").write_text(paper)
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "paper"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, errors="replace")
    assert done.returncode == 0, done.stdout


def test_the_command(folder, expected, capsys):
    command = ["search", str(folder), "--top", "2", "--latex", str(path := folder / "best.tex")]
    assert main(command) == 0
    names = [line[:3] for line in path.read_text().splitlines() if line.startswith("00")]
    assert names == expected["id"][:2].tolist()
    assert [main(command), main([*command, "--overwrite"])] == [1, 0]
    assert capsys.readouterr().out.count("8 of 8 objects") == 2
