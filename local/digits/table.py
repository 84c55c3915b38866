"""Print systems' word error rates, and the share of the first one's errors that each of the others removes.

Intervals are 95%, from a paired bootstrap over real speakers.
"""

import argparse
import sys
from collections.abc import Collection, Mapping
from pathlib import Path

import numpy as np

from pyadapt.runtime.errors import PyadaptError
from pyadapt.runtime.text import read_table
from pyadapt.scoring.bootstrap import wer_interval
from pyadapt.scoring.comparison import markdown_table
from pyadapt.scoring.plots import write_line_chart
from pyadapt.scoring.results import Results, read_results


def subsets(noise_of: Mapping[str, str], snr_of: Mapping[str, str], seen: Collection[str]) -> dict[str, list[str]]:
    snrs = sorted({float(snr) for snr in snr_of.values()}, reverse=True)
    return (
        {f"{snr:g} dB": [utt for utt in snr_of if float(snr_of[utt]) == snr] for snr in snrs}
        | {"0 dB and up": [utt for utt in snr_of if float(snr_of[utt]) >= 0]}
        | {"seen noise": [utt for utt in noise_of if noise_of[utt] in seen]}
        | {"unseen noise": [utt for utt in noise_of if noise_of[utt] not in seen]}
    )


def fall(before: Results, after: Results) -> str:
    """In percent of `before`'s errors. Like a WER, it is a ratio of two sums over speakers."""
    old, new = (np.array([each[utt].errors.total for utt in before]) for each in (before, after))
    found = wer_interval(old - new, old, [result.group for result in before.values()])
    return f"{found.value:.1f} [{found.low:.1f}, {found.high:.1f}]"


def overall(systems: dict[str, Results]) -> list[str]:
    (first, baseline), *others = systems.items()
    rows = [[first, f"{baseline.errors.wer:.2f}", "", ""]] + [
        [name, f"{own.errors.wer:.2f}", own.change_from(baseline).format(signed=True), fall(baseline, own)]
        for name, own in others
    ]
    return markdown_table(["system", "WER %", "change in WER", "errors removed %"], rows)


def by_subset(systems: dict[str, Results], parts: Mapping[str, list[str]]) -> list[str]:
    (first, baseline), *others = systems.items()
    header, rows = ["speech", f"{first}: WER %"], []
    header += [f"{name}: {cell}" for name, _ in others for cell in ("WER %", "removed %")]
    for label, utterances in {**parts, "all": list(baseline)}.items():
        before, afters = baseline.only(utterances), [own.only(utterances) for _, own in others]
        cells = [cell for after in afters for cell in (f"{after.errors.wer:.2f}", fall(before, after))]
        rows.append([label, f"{before.errors.wer:.2f}", *cells])
    return markdown_table(header, rows)


def main(options: argparse.Namespace) -> None:
    systems = {name: read_results(Path(path)) for name, _, path in (each.rpartition("=") for each in options.decodes)}
    for name, results in systems.items():
        if reason := results.mismatch(next(iter(systems.values()))):
            raise PyadaptError(f"{name} cannot be paired with the first: {reason}; compare decodes of the same data")
    seen = set(read_table(Path("data/train/utt2noise")).values())
    parts = subsets(read_table(options.data / "utt2noise"), read_table(options.data / "utt2snr"), seen)
    print("\n".join(by_subset(systems, parts) if options.by_subset else overall(systems)), end="\n\n")
    if options.plot:
        snrs = {label: utterances for label, utterances in parts.items() if label.endswith("dB")}
        lines = {name: {snr: own.only(snrs[snr]).errors.wer for snr in snrs} for name, own in systems.items()}
        write_line_chart(options.plot, lines, "signal-to-noise ratio", "word error rate, %")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=Path("data/test"), help="the noisy data that was decoded")
    parser.add_argument("--by-subset", action="store_true", help="a row for each SNR, and for seen and unseen noise")
    parser.add_argument("--plot", type=Path, help="also draw WER against SNR, as .svg or .png")
    parser.add_argument("decodes", nargs="+", help="NAME=DIR; the first is the baseline")
    try:
        main(parser.parse_args())
    except PyadaptError as error:
        sys.exit(f"{parser.prog}: error: {error}")
