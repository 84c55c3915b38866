"""The main benchmark: a real vocabulary, with the data and models that egs/mini_librispeech has made."""

import importlib.util
import shutil
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks import table
from benchmarks.decoding import Race
from benchmarks.recipe import OURS, Cost, Recipe
from pyadapt.data.corpus import split_corpus
from pyadapt.decoding.jobs import load_decoder
from pyadapt.decoding.likelihoods import log_likelihoods
from pyadapt.decoding.search.decoder import SearchOptions
from pyadapt.kaldi.data_dir import DataDir, read_transcripts
from pyadapt.kaldi.model_dir import load_system
from pyadapt.runtime.text import write_lines

MODEL, LANG = "tri2b", "libri/data/lang"
_SPLICE = "--left-context=3 --right-context=3"


def link(recipe: Recipe, source: Path) -> None:
    if not (source / f"exp/{MODEL}/graph/HCLG.fst").exists():
        raise RuntimeError(f"{source} has no exp/{MODEL}/graph; run egs/mini_librispeech/run.sh --stop-stage 2")
    (recipe.root / "libri").symlink_to(source.resolve())
    (recipe.root / MODEL).mkdir()
    for name in ("final.mdl", "final.mat", "tree", "splice_opts", "cmvn_opts", "phones.txt", "graph"):
        (recipe.root / MODEL / name).symlink_to(source.resolve() / "exp" / MODEL / name)


def decoding(recipe: Recipe, stride: int) -> None:
    data = _every(recipe, "test", stride)
    normalised = f"apply-cmvn --utt2spk=ark:{data}/utt2spk scp:{data}/cmvn.scp scp:{data}/feats.scp ark:-"
    features = f"{normalised} | splice-feats {_SPLICE} ark:- ark:- | transform-feats {MODEL}/final.mat ark:- ark:-"
    race = Race(recipe, MODEL, data, features, SearchOptions().acoustic_scale)
    table.race_heading(f"Decoding {len(DataDir(recipe.root / data).utt2spk)} utterances of LibriSpeech on one core")
    race.best_path(beam=13)
    race.lattices()
    _limits(race)


def pocketsphinx(recipe: Recipe, stride: int) -> None:
    if importlib.util.find_spec("pocketsphinx") is None:
        print("\nPocketSphinx is not installed.")
        return
    data, script = _every(recipe, "test", stride), Path(__file__).with_name("sphinx.py")
    cost = recipe.shell(f"python {script} {data} sphinx.txt", 1)
    wer = recipe.wer(data, read_transcripts(recipe.root / "sphinx.txt"))
    table.heading("PocketSphinx on the same audio, with its own models", "s (CPU)", "MB", "WER %")
    table.row(cost, f"{cost.megabytes:.0f}", f"{wer:.2f}")


def mkgraph(recipe: Recipe) -> None:
    costs = {}
    for side in recipe.sides:  # Kaldi keeps LG and CLG in the lang directory, and would reuse them
        shutil.copytree(recipe.root / f"{LANG}_small", recipe.root / f"lang_{side}", ignore=lambda *_: ["tmp"])
        costs[side] = recipe.run(side, f"mkgraph lang_{side} {MODEL} graph_{side}")
    table.race_heading("Building the graph, on every core")
    table.race_row("`mkgraph`", costs, {OURS: ""})


def training(recipe: Recipe, stride: int) -> None:
    data = _every(recipe, "train", stride)
    recipe.run(OURS, f"subset_data_dir --shortest {data} {max(500 // stride, 1)} {data}_short")
    table.race_heading(f"Training on {len(DataDir(recipe.root / data).utt2spk)} utterances, alignment included")
    totals = dict.fromkeys(recipe.sides, Cost())
    for name, lines in _training_lines(data).items():
        costs = {side: sum((recipe.run(side, line.format(side)) for line in lines), Cost()) for side in totals}
        totals = {side: totals[side] + costs[side] for side in totals}
        table.race_row(name, costs, {OURS: ""})
    table.race_row("mono to SAT", totals, {OURS: ""})


def _training_lines(data: str) -> dict[str, list[str]]:
    """Those of Kaldi's recipe. {0} is the side."""
    given, boost = f"{data} {LANG}", "--boost-silence 1.25"
    return {
        "mono": [f"train_mono {boost} --nj 2 {data}_short {LANG} {{0}}/mono"],
        "tri1": [
            f"align_si {boost} --nj 2 {given} {{0}}/mono {{0}}/mono_ali",
            f"train_deltas {boost} 2000 10000 {given} {{0}}/mono_ali {{0}}/tri1",
        ],
        "tri2b": [
            f"align_si --nj 2 {given} {{0}}/tri1 {{0}}/tri1_ali",
            f"train_lda_mllt --splice-opts '{_SPLICE}' 2500 15000 {given} {{0}}/tri1_ali {{0}}/tri2b",
        ],
        "tri3b": [
            f"align_si --nj 2 --use-graphs true {given} {{0}}/tri2b {{0}}/tri2b_ali",
            f"train_sat 2500 15000 {given} {{0}}/tri2b_ali {{0}}/tri3b",
        ],
    }


def _every(recipe: Recipe, part: str, stride: int) -> str:
    write_lines(recipe.root / "chosen", list(DataDir(recipe.root / "libri/data" / part).utt2spk)[::stride])
    recipe.run(OURS, f"subset_data_dir --utt-list chosen libri/data/{part} libri_{part}")
    return f"libri_{part}"


def _limits(race: Race) -> None:
    """Where a frame's time goes, in a warm process."""
    root = race.recipe.root
    system = load_system(root / MODEL)
    (corpus,), gmms = split_corpus(DataDir(root / race.data), 1), system.model.gmms
    utterances = [features for _, features in corpus.features(system.pipeline)]
    utterances = utterances[:: max(len(utterances) // 5, 1)]
    weights = np.hstack([gmms.means_invvars, -gmms.inv_vars / 2]).T.copy()
    out = np.ones((max(map(len, utterances)), gmms.num_gaussians), np.float32)
    decoder = load_decoder(root / race.graph, system.model, SearchOptions())
    jobs: dict[str, Callable[[np.ndarray], object]] = {
        "bare float32 product, all Gaussians": lambda x: np.matmul(np.hstack([x, x**2]), weights, out=out[: len(x)]),
        "log-likelihoods, all pdfs": partial(log_likelihoods, gmms),
        "best path, scoring included": partial(decoder.best_path, gmms),
        "lattice, the same": partial(decoder.lattice, gmms),
    }
    table.heading(f"One frame, with {gmms.num_gaussians} Gaussians", "job", "CPU microseconds")
    for name, job in jobs.items():
        job(utterances[0][:50])
        start = time.process_time()
        for features in utterances:
            job(features)
        table.row(name, f"{1e6 * (time.process_time() - start) / sum(map(len, utterances)):.0f}")
