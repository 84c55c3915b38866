"""One module for each step: its options, what it reads, one call, and what it writes. Its docstring is its help."""

from pathlib import Path

# The order of `pyadapt --help` and of docs/steps.md.
GROUPS = {
    "From a folder of recordings": "train align recognize demo init-recipe",
    "Adapt to a speaker or a noise": "adapt decode-adapted export-adapted acc-stats decode-by-gender",
    "Learn what adaptation starts from": (
        "train-auto train-kemllr train-essem train-basis-fmllr train-by-gender train-prior"
    ),
    "Prepare speech": (
        "import-data prepare-corpus make-mfcc compute-cmvn-stats validate-data-dir fix-data-dir subset-data-dir "
        "hold-out combine-data copy-data-dir simulate-environments generate-speech export-lhotse to-wav"
    ),
    "Prepare words": (
        "prepare-dict prepare-lang train-lm format-lm build-const-arpa-lm get-prons dict-dir-add-pronprobs"
    ),
    "Train and align": (
        "train-best suggest-settings train-mono train-deltas train-lda-mllt train-sat train-cpda project-feats "
        "train-mce make-denlats train-mmi align-si align-fmllr import-mfa"
    ),
    "Use time marks": "train-ve tune-ve make-partial-labels export-labels compare-labels",
    "Decode and score": (
        "mkgraph decode decode-fmllr lmrescore lmrescore-const-arpa get-ctm score best-wer compare report"
    ),
}


def step_summaries() -> dict[str, str]:
    """Each step's name, and the first line of its module's docstring."""
    files = sorted(Path(__file__).parent.glob("[a-z]*.py"))
    return {
        file.stem.replace("_", "-"): file.read_text("utf-8").partition("\n")[0].removeprefix("r").strip('"')
        for file in files
    }


def grouped_summaries() -> dict[str, dict[str, str]]:
    rest = step_summaries()
    groups = {
        title: {name: rest.pop(name) for name in names.split() if name in rest} for title, names in GROUPS.items()
    }
    return groups | ({"Other": rest} if rest else {})
