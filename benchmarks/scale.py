"""Each step that goes over a corpus, on one size and on ten times as much. Training runs few iterations."""

from benchmarks import table
from benchmarks.noisy_data import repeated_data
from benchmarks.recipe import OURS, Recipe

_BRIEF = "--num-iters 6 --max-iter-inc 3 --realign-iters 3"
_TREE = "400 3000 {data} {lang}"
_ALIGNED = "{data} {lang} {exp}/tri2"
_GRAPH = "{exp}/tri2/graph {data} {exp}/tri2"
LINES = (
    "make_mfcc --nj 2 {data}",
    "compute_cmvn_stats {data}",
    "validate_data_dir {data}",
    f"train_mono --nj 2 {_BRIEF} --realign-iters 1,2,3,4,5 {{data}} {{lang}} {{exp}}/mono",
    "align_si --nj 2 {data} {lang} reference/exp/noisy_delta {exp}/ali",
    f"train_deltas {_BRIEF} {_TREE} {{exp}}/ali {{exp}}/tri1",
    f"train_lda_mllt {_BRIEF} --mllt-iters 2 {_TREE} {{exp}}/ali {{exp}}/tri2",
    f"train_sat {_BRIEF} --fmllr-iters 2 {_TREE} {{exp}}/tri2 {{exp}}/tri3",
    f"train_cpda {_BRIEF} --mllt-iters 2 --max-frames 20000 {_TREE} {{exp}}/ali {{exp}}/cpda",
    "project_feats --nj 2 {exp}/cpda {data} {exp}/projected",
    "train_ve --nj 2 --num-iters 3 {data} {lang} {exp}/ve",
    "align_fmllr --nj 2 {data} {lang} {exp}/tri3 {exp}/tri3_ali",
    "mkgraph {lang} {exp}/tri2 {exp}/tri2/graph",
    "mkgraph {lang} {exp}/tri3 {exp}/tri3/graph",
    f"decode --nj 2 --skip-scoring true {_GRAPH}/decode",
    "score {data} {exp}/tri2/graph {exp}/tri2/decode",
    "get_ctm --min-lmwt 12 --max-lmwt 12 {data} {exp}/tri2/graph {exp}/tri2/decode",
    "decode_fmllr --nj 2 --lattices false {exp}/tri3/graph {data} {exp}/tri3/decode",
    f"train_mce --nj 2 --epochs 1 --lat-dir {{exp}}/tri2/decode {_ALIGNED} {{exp}}/mce",
    "acc_stats --nj 2 {data} {exp}/tri2 {exp}/stats",
    f"train_basis_fmllr --nj 2 {_ALIGNED} {{exp}}/basis",
    f"train_kemllr --nj 2 {_ALIGNED} {{exp}}/kemllr",
    f"train_auto --nj 2 {_ALIGNED} {{exp}}/auto",
    f"train_essem --nj 2 {_ALIGNED} {{exp}}/essem",
    f"adapt --nj 2 --method mllr {_ALIGNED} {{exp}}/adapted",
    f"decode_adapted --nj 2 --lattices false --method basis-fmllr --prior-dir {{exp}}/basis {_GRAPH}/decode_adapted",
)


def scale(recipe: Recipe, hours: float) -> None:
    sizes = {"small": hours / 10, "large": hours}
    for name, size in sizes.items():
        repeated_data(recipe, f"{name}/data", size)
    columns = [f"{unit}, {size:g} h" for unit in ("CPU s", "MB") for size in sizes.values()]
    table.heading("Scale, with two jobs; memory is that of the largest process", "step", *columns)
    for line in LINES:
        filled = [line.format(data=f"{name}/data", lang="reference/data/lang", exp=name) for name in sizes]
        recipe.run(OURS, filled[0])  # compiles any kernel that is not cached
        costs = [recipe.run(OURS, each) for each in filled]
        if not line.startswith("mkgraph"):
            cells = [f"{cost.cpu_seconds:.1f}" for cost in costs] + [f"{cost.megabytes:.0f}" for cost in costs]
            table.row(f"`{line.split()[0]}`", *cells)
