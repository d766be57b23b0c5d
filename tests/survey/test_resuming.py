"""A search that is stopped in any way resumes, and one that has changed is refused."""

import errno
import json
import os
import re
import signal
import subprocess
import sys
import time
from pathlib import Path
from types import SimpleNamespace

import astropy.units as u
import numpy as np
import pytest

from astro_fluc import search, simulate_lightcurve
from astro_fluc.cli import main
from astro_fluc.exceptions import DataWarning
from astro_fluc.models import DampedRandomWalk
from astro_fluc.survey import read_results


def test_ctrl_c_costs_one_chunk(curves, expected, saved, calls, assert_same):
    calls.limit = 5
    with pytest.raises(KeyboardInterrupt):
        search(iter(curves.items()), **saved)
    calls.limit = None
    assert_same(search(iter(curves.items()), **saved | {"chunk_size": 5}), expected)
    assert len(calls) == 5 + 4


def test_ctrl_c_says_how_to_resume(folder, tmp_path, calls, capsys):
    calls.limit = 5
    assert main(["search", str(folder), "--output", str(tmp_path / "ranked.fits")]) == 130
    assert re.search("same search again.*ranked.fits.checkpoint", capsys.readouterr().err)
    assert main(["search", str(folder)]) == 130
    assert "--checkpoint" in capsys.readouterr().err


@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGKILL")
def test_kill_9_and_the_same_command(folder, tmp_path, calls, assert_same):
    for copy in range(92):
        (folder / f"copy{copy}.csv").symlink_to(folder / f"00{2 + copy % 6}.csv")
    output, checkpoint = folder / "ranked.fits", folder / "ranked.fits.checkpoint"
    command = ["search", str(folder), "--output", str(output), "--chunk-size", "1"]
    command += ["--method", "acf", "--published-rules"]
    unbroken = search(folder, "acf", published_rules=True)

    program = [sys.executable, "-m", "astro_fluc", *command, "--n-jobs", "2"]
    with subprocess.Popen(program, stdout=subprocess.PIPE) as process:
        while process.poll() is None and len(list(checkpoint.glob("chunk-*"))) < 4:
            time.sleep(0.002)
        process.kill()
        process.communicate(timeout=60)  # The workers hold this pipe, so they have gone too.
    done = len(list(checkpoint.glob("chunk-*")))
    assert process.returncode == -signal.SIGKILL and 4 <= done < 100 and not output.exists()

    calls.clear()
    assert main(command) == 0
    assert len(calls) == 100 - done
    assert_same(read_results(output), unbroken, rel=1e-9)
    assert not checkpoint.exists()


def test_a_full_disk(folder, expected, saved, monkeypatch, assert_same):
    def fsync(descriptor):
        if len(list(saved["checkpoint"].glob("chunk-*"))) == 2:
            raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", fsync)
        with pytest.raises(OSError, match=r"No space left.*resume"):
            search(folder, **saved)
    left = sorted(path.name for path in saved["checkpoint"].glob("*.json"))
    assert left == ["chunk-0.json", "chunk-1.json", "search.json"]
    (saved["checkpoint"] / "chunk-1.json").write_text('[[{"id": "0')
    assert_same(search(folder, **saved), expected)


@pytest.fixture
def room(monkeypatch):
    """The disk is full for the files whose suffix is in `room.lacking`."""

    def open_unless_full(path, *args, **options):
        if path.name.startswith(".partial") and path.suffix in room.lacking:
            raise OSError(errno.ENOSPC, "No space left on device")
        return real(path, *args, **options)

    room, real = SimpleNamespace(lacking=()), Path.open
    monkeypatch.setattr(Path, "open", open_unless_full)
    return room


@pytest.mark.parametrize("suffix", [".ecsv", ".fits", ".parquet", ".csv"])
def test_a_disk_that_fills_at_the_end(folder, tmp_path, room, calls, capsys, suffix):
    if suffix == ".parquet":
        pytest.importorskip("pyarrow")
    output, plots = tmp_path / f"ranked{suffix}", tmp_path / "plots"
    command = f"search {folder} --method acf --top 0 --output {output} --plots {plots}".split()
    room.lacking = (suffix, ".png")
    assert main(command) == 1
    assert re.search(f"{output.name}: No space left.*resume", capsys.readouterr().err)

    room.lacking = (".png",)
    assert main(command) == 1
    assert re.search(r"survey.png: No space left.*resume.*is safe", capsys.readouterr().err)
    assert len(read_results(output)) == 8

    room.lacking = ()
    assert main(command) == 0
    assert len(calls) == 8 and (plots / "survey.png").exists()


@pytest.mark.parametrize("finished", [True, False])
def test_resuming_replaces_no_other_file(curves, saved, tmp_path, calls, finished):
    search(curves, "acf", published_rules=True, **saved)
    if not finished:
        for number in range(4):
            (saved["checkpoint"] / f"chunk-{number}.json").unlink()
    output = tmp_path / "ranked.ecsv"
    output.write_text("precious")
    with pytest.raises(FileExistsError, match="overwrite"):
        search(curves, "acf", published_rules=True, output=output, **saved)
    assert output.read_text() == "precious" and len(calls) <= 8 + 2


def test_other_settings_or_files_are_refused(folder, saved):
    search(folder, "acf", published_rules=True, **saved)
    with pytest.raises(ValueError, match="method was 'acf' and is now 'fluctuation'"):
        search(folder, "fluctuation", published_rules=True, **saved)
    with pytest.raises(ValueError, match="smoothing was the default and is now None"):
        search(folder, "acf", published_rules=True, smoothing=None, **saved)

    path = folder / "005.csv"
    content = path.read_text()
    path.write_text(content.replace("e-03\n", "e-02\n", 1))
    with pytest.raises(ValueError, match="the light curve of '005' has changed"):
        search(folder, "acf", published_rules=True, **saved)
    path.write_text(content + "\n")
    with pytest.raises(ValueError, match="sizes"):
        search(folder, "acf", published_rules=True, **saved)
    path.unlink()
    with pytest.raises(ValueError, match="were 8 objects and are now 7"):
        search(folder, "acf", published_rules=True, **saved)
    path.write_text(content)
    assert (
        len(search(folder.rename(folder.with_name("moved")), "acf", published_rules=True, **saved))
        == 8
    )


@pytest.mark.parametrize("change", ["ra_err", "dec_err", "seeing", "limitmag", "centroid"])
def test_whatever_a_method_reads_must_stay_the_same(saved, change):
    time, source = np.arange(60) * u.day, DampedRandomWalk(100 * u.day, 0.2 * u.mag)
    curve = simulate_lightcurve(time, source, noise=0.01, astrometric_noise=5 * u.mas)
    curve["seeing"], curve["limitmag"] = np.full(60, 1.5) * u.arcsec, np.full(60, 21.0) * u.mag
    first = search([curve], "acf", published_rules=True, **saved)
    assert search([curve.copy()], "acf", published_rules=True, **saved)["score"] == first["score"]
    if change == "centroid":
        curve.meta["centroid"] = "difference"
    else:
        curve[change] = 1.1 * curve[change]
    with pytest.raises(ValueError, match=rf"has changed \(in .*{change}"):
        search([curve], "acf", published_rules=True, **saved)


def test_another_stream_is_refused(curves, saved):
    items = list(curves.items())
    search(iter(items), "acf", published_rules=True, **saved)
    for stream, reason in (
        (items[::-1], "'007' stands where '000' did"),
        (items[:4], "fewer objects"),
        (items[:7], "number of objects"),
    ):
        with pytest.raises(ValueError, match=reason):
            search(iter(stream), "acf", published_rules=True, **saved)


def test_a_mistyped_option_leaves_nothing_to_resume(curves, saved):
    with pytest.raises(ValueError, match="mu"):
        search(curves, "fluctuation", mu=-1, **saved)
    assert not saved["checkpoint"].exists()


def test_format_1_stays_readable(tmp_path, calls):
    curve = tmp_path / "q.csv"
    curve.write_text("mjd,flux,flux_err\n60000,1.5,0.1\n60001,2.5,0.1\n")
    manifest = {"format": 1, "version": "0.1.0", "settings": {"method": "acf"}, "chunk_size": 1}
    manifest |= {
        "count": 1,
        "listing": "e5159e68aff7bd8101f3f79e28eec140a650476e40b1738227e220cb3c28d3b0",
    }
    row = {"id": "q", "method": "acf", "status": "ok", "score": 7.5, "digest": "85b1e6d4faf454ec"}
    saved = tmp_path / "saved"
    saved.mkdir()
    (saved / "chunk-0.json").write_text(json.dumps([[row]]))

    (saved / "search.json").write_text(json.dumps(manifest))
    with pytest.warns(DataWarning, match="begun by astro_fluc 0.1.0"):
        assert search([curve], "acf", checkpoint=saved)["score"].tolist() == [7.5]
    assert not calls
    (saved / "search.json").write_text(json.dumps({"format": 3}))
    with pytest.raises(ValueError, match=r"format 3.*upgrade"):
        search([curve], "acf", checkpoint=saved)


def test_another_folder_is_not_taken_for_a_checkpoint(curves, folder):
    with pytest.raises(FileExistsError, match="not a checkpoint"):
        search(curves, checkpoint=folder)


def test_a_second_search_is_kept_out(curves, saved, assert_same):
    def stream():
        """Before any chunk is saved, and again after, another search tries the same folder."""
        first, *others = curves.items()
        yield first
        for item in others:
            with pytest.raises(BlockingIOError, match="another search is using"):
                search(reversed(curves.items()), "acf", published_rules=True, **saved)
            yield item

    assert_same(
        search(stream(), "acf", published_rules=True, **saved),
        search(curves, "acf", published_rules=True),
    )


def test_a_changed_digit_is_noticed(curves, expected, saved, calls, assert_same):
    search(curves, **saved)
    chunk, manifest = saved["checkpoint"] / "chunk-1.json", saved["checkpoint"] / "search.json"
    chunk.write_text(chunk.read_text().replace('"n_epochs": 200', '"n_epochs": 300', 1))
    assert_same(search(curves, **saved), expected)
    assert len(calls) == 8 + 2
    manifest.write_text(manifest.read_text().replace('"chunk_size": 2', '"chunk_size": 3'))
    with pytest.raises(ValueError, match=r"search\.json is damaged"):
        search(curves, **saved)
