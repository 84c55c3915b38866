"""Split a data directory into training and test speakers.

Whole groups are held out where the directory has utt2group, and copies of one recording (utt2uniq) stay together.
The choice looks random, and is the same each time.

Example: pyadapt hold-out --share 0.1 data/all data/train data/test
"""

from dataclasses import dataclass
from pathlib import Path

from pyadapt.data.subsets import shuffled
from pyadapt.kaldi.data_dir import DataDir, invert
from pyadapt.kaldi.data_files import DATA_FILES, DataFiles
from pyadapt.runtime.console import log
from pyadapt.runtime.errors import PyadaptError
from pyadapt.steps._framework import StepOptions, argument, option, step_output


@dataclass(frozen=True, kw_only=True)
class Options(StepOptions):
    share: float = option(0.2, "share of the speakers to hold out; each side gets at least one", low=0, high=1)
    data: Path = argument("data directory")
    train: Path = argument("data directory to write, of the other speakers")
    test: Path = argument("data directory to write, of the held-out speakers")


def run(options: Options) -> None:
    if len({path.resolve() for path in (options.data, options.train, options.test)}) < 3:
        raise PyadaptError("<data>, <train> and <test> overlap; name three different directories")
    data = DataDir(options.data)
    groups = invert(data.utt2group)
    if len(groups) < 2:
        raise PyadaptError(
            f"{data.path}: has one speaker or group, so none can be held out; add another speaker, "
            "or run pyadapt train, which needs only one"
        )
    names, files = shuffled(groups), DataFiles.read(data.path)
    count = min(max(round(options.share * len(names)), 1), len(names) - 1)
    for directory, chosen in ((options.train, names[count:]), (options.test, names[:count])):
        utterances = [utt for name in chosen for utt in groups[name]]
        with step_output(options, directory, replaces=DATA_FILES) as out:
            files.subset(utterances).write(out.staged)
        log.info("%s: %d utterances of %d speakers or groups", directory, len(utterances), len(chosen))
