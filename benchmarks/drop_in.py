"""A Kaldi-style recipe on AN4, run three ways: all Kaldi, all pyadapt, and taking turns line by line.

usage: python -m benchmarks.drop_in <shared> <kaldi-root> <work-dir>
An arm that has finished in <work-dir> is not run again.
"""

import gzip
import shlex
import shutil
import subprocess
import sys
from collections.abc import Iterator
from itertools import cycle
from pathlib import Path

import numpy as np

from benchmarks.recipe import ACOUSTIC_SCALE, KALDI, OURS, Recipe, training_lines
from pyadapt.kaldi.data_dir import DataDir
from pyadapt.kaldi.lang_dir import LangDir
from pyadapt.scoring.bootstrap import paired_interval
from pyadapt.scoring.wer import count_errors, sum_errors

SEARCH = f"--nj 2 --acwt {ACOUSTIC_SCALE} --beam 20 --lattice-beam 4"
ARMS = {"kaldi": (KALDI,), "ours": (OURS,), "turns": (OURS, KALDI)}
DECODES = (
    "mono/decode",
    "tri1/decode",
    "tri2/decode",
    "tri2_mmi/decode",
    "tri3/decode",
    "tri3/decode_sp",
    "tri3/decode_bigram",
)


def lines() -> Iterator[str]:
    for part in ("train", "test"):
        yield f"make_mfcc --nj 2 data/{part} exp/make_mfcc/{part} mfcc"
        yield f"compute_cmvn_stats data/{part} exp/make_mfcc/{part} mfcc"
        yield f"fix_data_dir data/{part}"
    yield "subset_data_dir --first data/train 500 data/head"
    yield "subset_data_dir --last data/train 448 data/tail"
    yield "combine_data data/joined data/head data/tail"
    yield "copy_data_dir data/joined data/all"
    yield "prepare_lang data/dict '<UNK>' data/tmp data/lang_base"
    yield "format_lm data/lang_base lm.gz data/dict/lexicon.txt data/lang"
    for name, training in training_lines("data/all", "data/lang", "exp", 2).items():
        yield from training
        yield f"mkgraph data/lang exp/{name} exp/{name}/graph"
        decode = "decode_fmllr --first-beam 16" if name == "tri3" else "decode"
        yield f"{decode} {SEARCH} exp/{name}/graph data/test exp/{name}/decode"
        yield f"best_wer < <(grep WER exp/{name}/decode/wer_*)"
    yield "get_prons data/all data/lang exp/tri3"
    counts = " ".join(f"exp/tri3/{name}_counts_nowb.txt" for name in ("pron", "sil", "pron_bigram"))
    yield f"dict_dir_add_pronprobs --max-normalize true data/dict {counts} data/dict_sp"
    yield "prepare_lang data/dict_sp '<UNK>' data/tmp_sp data/lang_sp_base"
    yield "format_lm data/lang_sp_base lm.gz data/dict_sp/lexicon.txt data/lang_sp"
    yield "mkgraph data/lang_sp exp/tri3 exp/tri3/graph_sp"
    yield f"decode_fmllr --first-beam 16 {SEARCH} exp/tri3/graph_sp data/test exp/tri3/decode_sp"
    yield "format_lm data/lang_base bigram.gz data/dict/lexicon.txt data/lang_bigram"
    yield "lmrescore data/lang data/lang_bigram data/test exp/tri3/decode exp/tri3/decode_bigram"
    yield "make_denlats --nj 2 data/all data/lang exp/tri2 exp/tri2_denlats"
    yield "train_mmi --boost 0.05 data/all data/lang exp/tri2_ali exp/tri2_denlats exp/tri2_mmi"
    yield f"decode {SEARCH} exp/tri2/graph data/test exp/tri2_mmi/decode"


def prepared(root: Path, shared: Path, kaldi_root: Path | None) -> Recipe:
    recipe = Recipe(root, shared, kaldi_root)
    data, given = recipe.root / "data", recipe.root / "reference/data"
    shutil.copytree(given / "local/dict", data / "dict")
    for part in ("train", "test"):
        shutil.copytree(given / part, data / part, ignore=shutil.ignore_patterns("feats.scp", "cmvn.scp", "utt2dur"))
    (recipe.root / "lm.gz").write_bytes(gzip.compress((shared / "corpora/an4/etc/an4.lm").read_bytes()))
    recipe.run(OURS, "train_lm --order 2 data/train reference/data/lang bigram.gz")
    (recipe.root / "local").mkdir()
    (recipe.root / "local/score.sh").symlink_to("../steps/score_kaldi.sh")  # leads nowhere if there is no Kaldi
    return recipe


def run_line(recipe: Recipe, side: str, line: str) -> None:
    name, _, arguments = line.partition(" ")
    folder = "steps" if (recipe.root / f"steps/{name}.sh").exists() else "utils"
    cost = recipe.run(OURS, line) if side == OURS else recipe.shell(f"{folder}/{name}.sh {arguments}")
    print(f"{side}: {line}: {cost.cpu_seconds:.1f} s of CPU", file=sys.stderr, flush=True)
    if side == OURS and name.startswith(("decode", "lmrescore")) and "scored by" not in recipe.said():
        raise RuntimeError(f"this did not say how it scored: {line}")


def run_arm(root: Path, shared: Path, kaldi_root: Path, sides: tuple[str, ...]) -> None:
    """An arm with none of Kaldi's lines has no steps/ or utils/ either."""
    recipe = prepared(root, shared, kaldi_root if KALDI in sides else None)
    for side, line in zip(cycle(sides), lines()):
        run_line(recipe, side, line)
    (root / "finished").touch()


def errors_by_kaldi(root: Path, decode: str) -> list[int]:
    """Of each test utterance, from the best paths that Kaldi's program finds at weight 15. Stops unless they add up to
    what the recipe's line wrote."""
    data, directory = DataDir(root / "data/test"), root / "exp" / decode
    names = LangDir(root / "data/lang").word_names
    search = f"gunzip -c {shlex.quote(str(directory))}/lat.*.gz | lattice-best-path --lm-scale=15 ark:- ark,t:-"
    rows = map(
        str.split, subprocess.run(search, shell=True, check=True, capture_output=True, text=True).stdout.splitlines()
    )
    heard = {utt: [names[int(number)] for number in numbers] for utt, *numbers in rows}
    errors = [count_errors(words, heard.get(utt, [])) for utt, words in data.text.items()]
    if str(sum_errors(errors)) not in (directory / "wer_15_0.0").read_text():
        raise RuntimeError(f"{directory}/wer_15_0.0 is not Kaldi's {sum_errors(errors)}")
    return [each.total for each in errors]


def table(work: Path) -> Iterator[str]:
    """WER of Kaldi's arm, and each other arm's change from it."""
    data = DataDir(work / "kaldi/data/test")
    words, speakers = [len(said) for said in data.text.values()], [data.utt2spk[utt] for utt in data.text]
    errors = {arm: np.array([errors_by_kaldi(work / arm, decode) for decode in DECODES]) for arm in ARMS}
    yield "| decode | all Kaldi, WER % | all pyadapt, change in points | taking turns, change in points |"
    yield "|---|---|---|---|"
    for name, rows in (*((name, [at]) for at, name in enumerate(DECODES)), ("mean", slice(None))):
        kaldis, *others = (errors[arm][rows].mean(axis=0) for arm in ARMS)
        changes = (paired_interval(kaldis, other, words, speakers).format(signed=True) for other in others)
        yield f"| {name} | {100 * kaldis.sum() / sum(words):.2f} | {' | '.join(changes)} |"


def main(shared: Path, kaldi_root: Path, work: Path) -> None:
    for arm, sides in ARMS.items():
        if not (work / arm / "finished").exists():
            run_arm(work / arm, shared, kaldi_root, sides)
    print(*table(work), sep="\n")


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
