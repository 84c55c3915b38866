"""The MCELR paper's figure 3 and its table, from the decodes of mcelr_paper.sh: accuracy by the amount of speech."""

import argparse
import sys
from pathlib import Path

from pyadapt.runtime.errors import PyadaptError
from pyadapt.scoring.comparison import markdown_table
from pyadapt.scoring.plots import write_line_chart
from pyadapt.scoring.results import read_results

TRIALS = {
    "mllr": "MLLR",
    "plain_gpd": "plain, GPD",
    "plain_quickprop": "plain, Quickprop",
    "guarded_gpd": "guarded, GPD",
    "guarded_quickprop": "guarded, Quickprop",
}


def report(model_dir: Path, figure: Path, amounts: list[int]) -> None:
    results = {
        name: {amount: read_results(model_dir / f"decode_{trial}_{amount}") for amount in amounts}
        for trial, name in TRIALS.items()
    }
    unadapted, rows = read_results(model_dir / "decode_seed").only(results["MLLR"][amounts[0]]).errors, []
    for name, by_amount in results.items():
        rows.append([name])
        for amount, own in by_amount.items():
            change = "" if name == "MLLR" else f", {own.change_from(results['MLLR'][amount]).format(signed=True)}"
            rows[-1].append(f"{own.errors.wer:.2f}{change}")
    header = ["WER %, change from MLLR [paired 95%]", *(f"{amount} utterances" for amount in amounts)]
    print(f"Unadapted: {unadapted}", "", *markdown_table(header, rows), sep="\n")
    lines = {
        name: {0: 100 - unadapted.wer} | {amount: 100 - own.errors.wer for amount, own in by_amount.items()}
        for name, by_amount in results.items()
    }
    write_line_chart(figure, lines, "adaptation utterances", "word accuracy, %")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model_dir", type=Path)
    parser.add_argument("figure", type=Path)
    parser.add_argument("amounts", type=int, nargs="+")
    try:
        report(**vars(parser.parse_args()))
    except PyadaptError as error:
        sys.exit(f"{parser.prog}: error: {error}")
