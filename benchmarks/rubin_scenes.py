"""How well the centroid method finds lenses in Rubin's rows, after two years and after ten.

    python benchmarks/rubin_scenes.py [--half design] [--folder FOLDER] [--only scenes own alerts]

FOLDER has sources.parquet and truth.csv, and is rubin_scenes/ in ASTRO_FLUC_DATA by default. Its
design half is the even rows of truth.csv. The prior is the default one, unless a table says not.
"""

import tempfile
import warnings
from functools import partial
from pathlib import Path

import likelihood_sets as sets
import numpy as np
import pandas as pd
import pyarrow as pa
from fit_accuracy import WRONG, deviations
from likelihood_accuracy import command_line, is_among, run_parts, show, values
from pipeline_sets import objects
from pyarrow import parquet
from scipy.special import softmax

from astro_fluc import search
from astro_fluc.methods.scene.kinds import USUAL_PRIOR
from astro_fluc.methods.scene.trials import GEOMETRY

LAST_MJD = {"two years": 61730, "ten years": np.inf}
TRUE_KIND = {"short": "lens", "star": "neighbour", "galaxy": "neighbour", "host": "neighbour"}
EDGES = (0, 0.1, 0.3, 0.5, 0.7, 0.9, 1)


def _until(path, name, last):
    rows = objects(path)[name]
    return rows[rows["expMidptMJD"] < last]


def p_lens(outcomes, prior=USUAL_PRIOR):
    """An object that was refused keeps the prior."""
    evidence = [each.kinds.get("log_evidence", np.zeros(len(prior))) for each in outcomes]
    with np.errstate(divide="ignore"):
        return softmax(evidence + np.log([prior[kind] for kind in USUAL_PRIOR]), axis=1)[:, -1]


def share(hits):
    return f"{np.mean(hits):.2f} ({np.sum(hits)} of {len(hits)})" if len(hits) else "none"


def geometry(outcomes, truth):
    """Each object is a double that was found."""
    misses = {}
    for name in GEOMETRY:
        found, error = (
            np.array([x.kinds[key][-1] for x in outcomes]) for key in (name, f"{name}_err")
        )
        miss = found - truth[name].to_numpy()
        misses[name] = np.abs((miss + 180) % 360 - 180 if name == "position_angle" else miss), error
    yield (
        "doubles found: separation within 10%",
        misses["separation"][0] < 0.1 * truth["separation"],
    )
    for name, (miss, error) in misses.items():
        yield f"doubles found: {name} within its error", miss <= error


def delays(outcomes, truth):
    """Each object is a lens. It passes at fap < 0.01, and any delay between two images is right."""
    published = [np.array(str(each).split(), float) for each in truth["delays"]]
    fap, delay, low, high, called = values(
        outcomes, "fap", "delay", "delay_lo", "delay_hi", "n_images"
    )
    passes, is_quad = fap < 0.01, truth["n_images"].to_numpy() > 2
    right = np.array([is_among(*each, 0.1) for each in zip(delay, published, strict=True)])
    off = np.array([deviations(*x).min() for x in zip(delay, low, high, published, strict=True)])
    yield "lenses: delay recovered", passes & right
    yield f"lenses: pass with a delay over {WRONG} sigma off", passes & (off > WRONG)
    yield "lenses that pass: delay within its interval", off[passes] <= 1
    yield "doubles that pass: called a quad", called[passes & ~is_quad] == 4
    yield "quads that pass: called a quad", called[passes & is_quad] == 4


def measures(outcomes, truth):
    """Each label, and whether it holds for each of the objects that it is about."""
    kind, found = truth["kind"].to_numpy(), p_lens(outcomes) > 0.5
    lens = kind == "lens"
    doubles = lens & found & (truth["n_images"].to_numpy() == 2)
    yield "lenses: p_lens > 0.5", found[lens]
    yield "pairs: p_lens > 0.5", found[kind == "pair"]
    yield "other mimics: p_lens > 0.5", found[~lens & (kind != "pair")]
    yield from geometry(outcomes[doubles], truth[doubles])
    yield from delays(outcomes[lens], truth[lens])
    yield "all: refused", [not each.kinds for each in outcomes]


def reliability(outcomes, kinds):
    """The share of lenses at each p_lens, when the prior is the set's own mix of kinds."""
    kinds = np.array([TRUE_KIND.get(kind, kind) for kind in kinds])
    chances = p_lens(outcomes, {kind: np.mean(kinds == kind) for kind in USUAL_PRIOR})
    bins = np.digitize(chances, EDGES[1:-1])
    for place in np.unique(bins):
        own = chances[bins == place]
        yield {
            "p_lens": f"{EDGES[place]:g}-{EDGES[place + 1]:g}",
            "objects": len(own),
            "mean p_lens": own.mean(),
            "share of lenses": np.mean(kinds[bins == place] == "lens"),
            "its binomial error": np.sqrt(own @ (1 - own)) / len(own),
        }


def scenes(run, args):
    """OM10's lenses and their mimics, drawn by another simulator."""
    folder = args.folder or args.data / "rubin_scenes"
    truth = pd.read_csv(folder / "truth.csv")[sets.HALVES[args.half]][: args.size]
    columns = {}
    for span, last in LAST_MJD.items():
        curves = [partial(_until, folder / "sources.parquet", x, last) for x in truth["object_id"]]
        outcomes = np.array(run(curves, method="centroid"))
        columns[span] = {label: share(hits) for label, hits in measures(outcomes, truth)}
        print(f"Reliability after {span}, with the set's own mix of kinds as the prior:")
        show(reliability(outcomes, truth["kind"]))
    return pd.DataFrame(columns).reset_index(names="measure").to_dict("records")


def own(run, args):
    """Single quasars and neighbours from the package's own simulator, SIZE at each length."""
    for years in (2, 10):
        mimics = None, "star", "galaxy", "host"
        curves, truth = sets.simulated("rubin", 0, args.size, args.half, years=years, mimic=mimics)
        outcomes = np.array(run(curves, method="centroid"))
        for mimic in mimics:
            chosen = outcomes[truth["mimic"] == (mimic or "")]
            yield {"years": years, "kind": mimic or "single"} | counts(
                p_lens(chosen), *values(chosen, "fap"), (0.05, 0.5)
            )


def counts(chances, fap, levels):
    passing = {f"p_lens > {level}": np.sum(chances > level) for level in levels}
    analysed = {"objects": len(fap), "classified": np.isfinite(fap).sum()}
    return analysed | passing | {"highest": np.max(chances), "fap < 0.01": np.sum(fap < 0.01)}


def _unflagged(kind):
    """An Arrow type without its Boolean fields, at any depth."""
    if pa.types.is_list(kind):
        return pa.list_(_unflagged(kind.value_type))
    if pa.types.is_struct(kind):
        return pa.struct([(x.name, _unflagged(x.type)) for x in kind if x.type != pa.bool_()])
    return kind


def alerts(run, args):
    """Rubin's real alerts of AGN, as they are, without their flags, and with a made-up image."""
    real = args.data / "rubin_alerts"
    with tempfile.TemporaryDirectory() as unflagged, warnings.catch_warnings(action="ignore"):
        for path in real.glob("*.parquet"):
            table = parquet.read_table(path)
            schema = pa.schema([(x.name, _unflagged(x.type)) for x in table.schema])
            parquet.write_table(table.cast(schema), Path(unflagged, path.name))
        sources = {
            "real": real,
            "without flags": unflagged,
            "with a second image": args.data / "rubin_scenes" / "injected_alerts.parquet",
        }
        for name, source in sources.items():
            found = search(source, "centroid", n_jobs=args.jobs, progress=False)
            chances, fap = np.ma.filled(found["p_lens"], 0.0), np.ma.filled(found["fap"], np.nan)
            yield {"alerts": name} | counts(chances, fap, (0.05, 0.1))


if __name__ == "__main__":
    parser = command_line(__doc__)
    parser.add_argument("--folder", type=Path)
    run_parts(parser, (own,), (scenes, alerts))
