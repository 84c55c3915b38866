"""Join data directories into one.

A file is kept if all of them have it; segments, utt2uniq and utt2group are made for those that lack them. The result
is then fixed as by fix-data-dir. If they share speakers, compute the CMVN statistics again.

Example: pyadapt combine-data data/test data/test_clean data/test_noisy
"""

from dataclasses import dataclass
from pathlib import Path

from pyadapt.data.combining import combined
from pyadapt.data.repair import repaired
from pyadapt.kaldi.data_dir import DataDir
from pyadapt.kaldi.data_files import DATA_FILES
from pyadapt.runtime.console import log
from pyadapt.runtime.errors import PyadaptError
from pyadapt.runtime.text import read_lines, write_lines
from pyadapt.steps._framework import StepOptions, argument, option, step_output


@dataclass(frozen=True, kw_only=True)
class Options(StepOptions):
    extra_files: tuple[str, ...] = option((), "names of more files to join and sort")
    skip_fix: bool = option(False, "keep utterances that some files lack")

    out: Path = argument("data directory to write")
    sources: tuple[Path, ...] = argument("data directories to join")


def run(options: Options) -> None:
    if options.out.resolve() in map(Path.resolve, options.sources):
        raise PyadaptError(f"{options.out}: is one of the directories to join; name a new one first")
    sources = list(map(DataDir, options.sources))
    files = combined(sources)
    if not options.skip_fix:
        files = repaired(files, options.out)
    with step_output(options, options.out, replaces=DATA_FILES) as out:
        files.write(out.staged)
        for name in (Path(name).name for name in options.extra_files):
            if not all(source.has(name) for source in sources):
                log.warning("--extra-files: %s is left out, since it is not in all", name)
            elif not (out.staged / name).exists():
                lines = (line for source in sources for _, line in read_lines(source.path / name))
                write_lines(out.staged / name, sorted(lines))
    given = sum(len(source.utt2spk) for source in sources)
    log.info("%s: %d utterances, of the %d given", options.out, len(files.tables["utt2spk"]), given)
