"""Print word error rates with a row for each noise and system, and a column for each SNR."""

import argparse
import sys
from collections.abc import Iterable
from pathlib import Path

from pyadapt.runtime.errors import PyadaptError
from pyadapt.runtime.text import read_table
from pyadapt.scoring.comparison import markdown_table
from pyadapt.scoring.plots import write_line_chart
from pyadapt.scoring.results import Results, read_results

CLEAN, ALL = "clean", "all"


def cleanest_first(snrs: Iterable[str]) -> list[str]:
    return sorted(set(snrs), key=lambda snr: float("inf") if snr == CLEAN else float(snr), reverse=True)


def heading(snr: str) -> str:
    return snr if snr == CLEAN else f"{snr} dB"


def noise_table(systems: dict[str, Results], noise_of: dict[str, str], snr_of: dict[str, str]) -> list[str]:
    snrs = cleanest_first(snr_of.values())
    rows = []
    for noise in (*sorted(set(noise_of.values()) - {CLEAN}), ALL):
        for name, results in systems.items():
            chosen = results.only(utt for utt in noise_of if noise in (noise_of[utt], ALL))
            by_snr = chosen.split(lambda result: snr_of[result.utterance])
            rows.append([noise, name, *(f"{by_snr[snr].errors.wer:.1f}" if snr in by_snr else "" for snr in snrs)])
    return markdown_table(["noise", "system", *map(heading, snrs)], rows)


def wer_by_snr(results: Results, snr_of: dict[str, str]) -> dict[str, float]:
    by_snr = results.split(lambda result: snr_of[result.utterance])
    return {heading(snr): by_snr[snr].errors.wer for snr in cleanest_first(by_snr)}


def main(options: argparse.Namespace) -> None:
    decodes: dict[str, list[Path]] = {}
    for decode in options.decodes:
        name, _, directory = decode.partition("=")
        decodes.setdefault(name, []).append(Path(directory or name))
    systems = {name: read_results(*directories) for name, directories in decodes.items()}
    noise_of, snr_of = (
        {utt: value for data in options.data for utt, value in read_table(data / name, fields=1).items()}
        for name in ("utt2noise", "utt2snr")
    )
    print("\n".join(noise_table(systems, noise_of, snr_of)))
    if options.plot:
        lines = {name: wer_by_snr(results, snr_of) for name, results in systems.items()}
        write_line_chart(options.plot, lines, "signal-to-noise ratio", "word error rate, %")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, action="append", required=True, help="has utt2noise and utt2snr")
    parser.add_argument("--plot", type=Path, help="also draw the rows of all noises, as .svg or .png")
    parser.add_argument("decodes", nargs="+", help="NAME=DIR; decodes of one name are pooled")
    try:
        main(parser.parse_args())
    except PyadaptError as error:
        sys.exit(f"{parser.prog}: error: {error}")
