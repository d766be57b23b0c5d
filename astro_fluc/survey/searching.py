"""The search of a whole survey."""

import os
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager, nullcontext
from functools import partial
from pathlib import Path
from typing import Any

from astropy.table import QTable

from astro_fluc.io.output import (
    PathLike,
    check_apart,
    check_folder,
    check_writable,
    explained,
    table_format,
)
from astro_fluc.survey.analysis import analyse
from astro_fluc.survey.checkpoint import MEND, Checkpoint, locked
from astro_fluc.survey.engines import Engine, choose_engine
from astro_fluc.survey.figures import Plots
from astro_fluc.survey.files import Group
from astro_fluc.survey.objects import Survey, release
from astro_fluc.survey.repeats import warn_of_repeats
from astro_fluc.survey.report import Report
from astro_fluc.survey.resuming import Finished, saved_chunks
from astro_fluc.survey.settings import Settings
from astro_fluc.survey.shortlist import Shortlist
from astro_fluc.survey.sources import open_source
from astro_fluc.survey.stored import is_ranking, write_results
from astro_fluc.survey.table import Collector, rank_rule
from astro_fluc.units import whole

# Each chunk's worker reads a whole row group or partition, so one is cut into at most this many.
_READS_OF_A_PART = 16
# A survey is cut into about 64 chunks, which keeps many workers evenly busy. None has over 100
# objects, so an interruption loses little, and a stream of unknown length has 16 in each.
_USUAL_CHUNKS, _LARGEST_CHUNK, _STREAM_CHUNK = 64, 100, 16
_MEND_UNSAVED = "; mend that and search again, with a checkpoint to keep the work"


def search(
    sources: Any,
    method: str = "likelihood",
    *,
    id_column: str | None = None,
    group: Group | None = None,
    prior: Mapping[str, float] | None = None,
    rank_by: str | None = None,
    use_seeing: bool = True,
    n_jobs: int = 1,
    client: Any = None,
    chunk_size: int | None = None,
    checkpoint: PathLike | None = None,
    update: bool = False,
    output: PathLike | None = None,
    plots: PathLike | None = None,
    report: PathLike | None = None,
    known: Any = None,
    top: int = 10,
    overwrite: bool = False,
    progress: bool | None = None,
    worker_timeout: Any = None,
    **options: Any,
) -> QTable:
    """Look for lenses among many light curves, and rank them.

    Each object gets the numbers that `LensedFluctuation.detect` gives it, whatever the order,
    the chunks and the engine. See :doc:`/surveys`.

    Parameters
    ----------
    sources : iterable, mapping, path-like, table or ``lsdb.Catalog``
        `~astropy.timeseries.TimeSeries` in a list, a mapping or a generator; files, a folder or a
        glob; one long table, in memory (astropy, pandas, polars or Arrow) or in a file; or a HATS
        catalogue or its folder.
    method : {"likelihood", "centroid", "fluctuation", "acf"}, optional
        The method of `LensedFluctuation.detect`.
    id_column : str, optional
        A table's column of identifiers, if it does not have a usual name such as ``object_id``.
    group : str or callable, optional
        Joins the files of one object: a regular expression whose first group finds the identifier
        in a file's name, or a function from a `~pathlib.Path` to the identifier.
    prior : dict, optional
        For the centroid method, each kind's weight, as for `LensedFluctuation.classify`.
    rank_by : {"p_lens", "score"}, optional
        The order of the table, the plots and the report. A centroid search is ranked by its
        probability of a lens, which needs no delay, and any other by the evidence for a delay.
    use_seeing : bool, optional
        If False, ignore each epoch's ``seeing`` and ``limitmag``.
    n_jobs : int, optional
        The number of local processes, or -1 for one on each core.
    client : ``distributed.Client``, optional
        Run on this Dask cluster.
    chunk_size : int, optional
        The most objects in one piece of work; by default up to 100, or a sixteenth of a Parquet row
        group or HATS partition if that is more.
    checkpoint : path-like, optional
        A folder in which to save finished chunks, and from which to resume.
    update : bool, optional
        Bring ``checkpoint`` up to date with data that have changed, analysing only the objects
        that are new or different. A centroid search gains the column ``p_lens_before``.
    output : path-like, optional
        Also write the table to this ``.ecsv``, ``.fits``, ``.parquet`` or ``.csv`` file.
    plots : path-like, optional
        A folder for a plot of each of the ``top`` objects, and one of the whole sample.
    report : path-like, optional
        A folder for ``index.html``, a page that shows the ranking and vets the ``top`` objects.
        See :doc:`/vetting`.
    known : path-like or table, optional
        Known lenses for that page to mark, with columns ``name``, or ``ra`` and ``dec``, or all.
    top : int, optional
        How many objects to plot and vet.
    overwrite : bool, optional
        Whether ``output``, the plots and the report may replace files.
    progress : bool, optional
        Whether to show a bar on standard error; by default, only on a terminal.
    worker_timeout : `~astropy.units.Quantity` or float, optional
        Raise `TimeoutError` once a cluster has had no workers for this long, in seconds if it has
        no unit. By default the search warns, and waits for as long as a batch queue takes.
    **options
        ``min_delay``, ``max_delay`` (`~astropy.units.Quantity`, or days) and the method's options;
        ``band`` and ``bin_nightly`` as for `LensedFluctuation`; and those of `read_lightcurve`.

    Returns
    -------
    `~astropy.table.QTable`
        A row for each object, the best one first: ``id``, as text; ``status``, which is
        ``"ok"`` or says why there is no result; the summary columns, with delays in days; ``fdr``,
        the false discovery rate among objects with at most this ``fap``; ``n_epochs``; ``notes``;
        ``ra`` and ``dec`` in degrees; and the median ``magnitude`` in ``magnitude_band``, which is
        AB if it comes from fluxes. What is unknown is masked. The centroid method fills ``kind``,
        the most probable one; ``p_lens``; ``expected_lenses``, the number of true lenses to expect
        among the objects down to this row; and ``log_evidence_lens`` and its like, for each kind
        against a single quasar. If a survey's rows lack the seeing, ``meta["advice"]`` says where
        to get it.

    Examples
    --------
    >>> from astro_fluc import search
    >>> from astro_fluc.simulation import Population
    >>> table = search(Population("clean", n_lensed=1, n_unlensed=3), method="fluctuation")
    >>> print(table["id"][0], table["verdict"][0])
    0 strong
    """
    options |= {"prior": prior, "use_seeing": use_seeing}
    settings = Settings.from_options(method, id_column, options)
    rank_by = rank_rule(rank_by, has_p_lens=method == "centroid")
    engine = choose_engine(n_jobs, client, worker_timeout)
    top = whole("top", top)
    size = None if chunk_size is None else whole("chunk_size", chunk_size, 1)
    table_path, checkpoint_path, plots_path, report_path = (
        None if path is None else Path(path).expanduser()
        for path in (output, checkpoint, plots, report)
    )
    if known is not None and not report_path:
        raise ValueError("known lenses are marked in the report; give --report (report=) too")
    if update and not checkpoint_path:
        raise ValueError("an update keeps its rows in a folder; give --checkpoint (checkpoint=)")
    if table_path:
        table_format(table_path)
        # A run that failed at its plots left its ranking, which is compared when written again.
        may_resume = bool(checkpoint_path and checkpoint_path.exists() and not update)
        check_writable(table_path, overwrite or may_resume)
    for folder in (checkpoint_path, plots_path, report_path):
        check_apart([table_path, folder], ())
    views: list[Plots | Report] = [Plots(plots_path)] if plots_path else []
    if report_path:
        views.append(Report(report_path, known, settings, sources))
    known_path = Path(known).expanduser() if isinstance(known, str | os.PathLike) else None
    outputs = [path for view in views for path in view.files()]
    check_apart([table_path, *outputs], [known_path])

    # An earlier ranking may lie among the light curves. Any other file there is an input.
    own = list(filter(None, (checkpoint_path, known_path)))
    if table_path and table_path.exists():
        (own if is_ranking(table_path) else outputs).append(table_path)
    source = open_source(sources, group, settings.options, own, outputs)
    size = size or _usual_size(source)

    from astro_fluc.survey.progress import ProgressBar  # tqdm is slow to import.

    with _resumable(checkpoint_path):
        saved = None
        if checkpoint_path:
            saved = Checkpoint(checkpoint_path, settings, source, size, update)
        resumed = bool(saved and saved.resumed and not update)
        for view in views:  # An interrupted run may have written some files, which are compared.
            check_folder(view.folder)
            for path in view.files():
                check_writable(path, overwrite or resumed)

        collector, shortlist = Collector(), Shortlist(top, settings, progress, rank_by)
        finished = _finished_chunks(source, settings, size, engine, saved)
        with closing(finished), ProgressBar(source.count, progress) as bar:
            for chunk, rows, is_new in finished:
                if table_path and is_new:  # No earlier run got as far as the ranking.
                    check_writable(table_path, overwrite)
                collector.add(row for each in rows for row in each)
                if views:
                    shortlist.consider(chunk, rows)
                bar.advance(sum(map(len, rows)), is_new)

        warn_of_repeats(collector.columns["id"], "each was searched alone")
        table = collector.table(settings.plain(), rank_by, update and method == "centroid")
        del collector, source  # Writing needs their memory.
        advice = MEND if saved else _MEND_UNSAVED
        try:
            if table_path:
                write_results(table, table_path, overwrite, again=resumed)
                advice += f". The ranking is safe in {table_path}"
            if views:
                shortlist.show([view.writing(table, overwrite) for view in views])
        except OSError as error:
            raise explained(error, after=advice) from error
        if saved:
            saved.finish()
    return table


@contextmanager
def _resumable(checkpoint: Path | None) -> Iterator[None]:
    """Hold the checkpoint's lock, and tell whoever presses Ctrl-C how to go on."""
    try:
        with locked(checkpoint) if checkpoint else nullcontext():
            yield
    except (KeyboardInterrupt, SystemError) as interrupt:  # Compiled code raises the second.
        interrupt.add_note(
            f"run the same search again to resume from {checkpoint}"
            if checkpoint
            else "only a search with --output or --checkpoint (checkpoint=) can be resumed"
        )
        raise


def _usual_size(source: Survey) -> int:
    """The number of objects in a chunk, if the caller gives none."""
    size = _STREAM_CHUNK
    if source.count is not None:
        size = min(1 + source.count // _USUAL_CHUNKS, _LARGEST_CHUNK)
    return max(size, source.objects_a_part // _READS_OF_A_PART)


def _finished_chunks(
    source: Survey, settings: Settings, size: int, engine: Engine, saved: Checkpoint | None
) -> Finished:
    """Yield each chunk with its rows, and whether they are new, once they are safe on disk."""
    chunks = partial(source.chunks, saved.chunk_size if saved else size)
    try:
        if saved:
            yield from saved_chunks(chunks, settings, engine, saved)
        else:
            with closing(engine((x, partial(analyse, x, settings)) for x in chunks())) as results:
                yield from ((chunk, rows, True) for chunk, rows in results)
    finally:
        release()
