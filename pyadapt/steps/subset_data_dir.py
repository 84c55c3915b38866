"""Copy some of a data directory's utterances to a new one.

Give one option that chooses them. With a count before <out> and no option, they are spread evenly.
Every utt2*, spk2* and reco2* file is kept, and speakers keep the CMVN statistics of all their speech.

Example: pyadapt subset-data-dir --shortest data/train 500 data/train_short
"""

from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

from pyadapt.data.durations import utterance_seconds
from pyadapt.data.subsets import at_equal_steps, evenly_spaced, first_seconds, shuffled, whole_speakers
from pyadapt.kaldi.data_dir import DataDir, invert
from pyadapt.kaldi.data_files import DATA_FILES, DataFiles
from pyadapt.kaldi.tables import read_matrix_entry
from pyadapt.runtime.console import log, some
from pyadapt.runtime.errors import PyadaptError
from pyadapt.runtime.text import parse_float, parse_int, read_lines, split_fields
from pyadapt.steps._framework import StepOptions, argument, option, step_output

_UNCOUNTED = ("spk_list", "utt_list", "first_seconds", "after_seconds")
_COUNTED = ("first", "last", "shortest", "per_spk", "speakers")


@dataclass(frozen=True, kw_only=True)
class Options(StepOptions):
    spk_list: Path | None = option(None, "keep the speakers that start the lines of this file")
    utt_list: Path | None = option(None, "keep the utterances that start the lines of this file")
    first_seconds: float | None = option(None, "keep each speaker's first utterances, nearest to this length", low=0)
    after_seconds: float | None = option(None, "keep what --first-seconds leaves", low=0)
    first: bool = option(False, "keep the first <count> utterances")
    last: bool = option(False, "keep the last <count> utterances")
    shortest: bool = option(False, "keep the <count> shortest utterances")
    per_spk: bool = option(False, "keep <count> utterances of each speaker")
    speakers: bool = option(False, "keep <count> speakers; if there are fewer, whole speakers up to <count> utterances")
    data: Path = argument("data directory")
    out: tuple[str, ...] = argument("new data directory, after <count> where the option needs one")


def run(options: Options) -> None:
    given = [name for name in _UNCOUNTED if getattr(options, name) is not None]
    counted = not given
    given += [name for name in _COUNTED if getattr(options, name)]
    if len(given) > 1:
        raise PyadaptError(f"--{' and --'.join(given).replace('_', '-')} each choose the utterances; give one of them")
    if len(options.out) != 1 + counted or not options.out[-1]:
        raise PyadaptError(f"expected <data> {'<count> ' * counted}<out>; see pyadapt subset-data-dir --help")
    data, directory = DataDir(options.data), Path(options.out[-1])
    if directory.resolve() == data.path.resolve():
        raise PyadaptError(f"{directory}: is the directory to take the subset of; name another for the output")
    kept = _by_count(options, data, parse_int(options.out[0], "<count>")) if counted else _by_rule(options, data)
    if not kept:
        raise PyadaptError(f"{data.path}: no utterance is in this subset; check the list or the length")
    with step_output(options, directory, replaces=DATA_FILES) as out:
        DataFiles.read(data.path).subset(kept).write(out.staged)
    log.info("%s: %d of %d utterances", directory, len(kept), len(data.utt2spk))


def _by_rule(options: Options, data: DataDir) -> list[str]:
    if options.utt_list:
        return _listed(options.utt_list, data.utt2spk)
    if options.spk_list:
        return [utt for speaker in _listed(options.spk_list, data.spk2utt) for utt in data.spk2utt[speaker]]
    seconds, wanted = utterance_seconds(data), options.first_seconds or options.after_seconds or 0
    spk2utt = invert({utt: data.utt2spk[utt] for utt in seconds})
    first = {utt for utterances in spk2utt.values() for utt in first_seconds(utterances, seconds, wanted)}
    if options.after_seconds is None:
        return sorted(first)
    if spent := [speaker for speaker, utterances in spk2utt.items() if first.issuperset(utterances)]:
        log.warning("%d speakers have no speech after %g s: %s", len(spent), wanted, some(spent))
    return [utt for utt in seconds if utt not in first]


def _listed(path: Path, known: Collection[str]) -> list[str]:
    names = dict.fromkeys(split_fields(line)[0] for _, line in read_lines(path))
    if unknown := [name for name in names if name not in known]:
        log.warning("%s has %d ids that the data directory lacks: %s", path, len(unknown), some(unknown))
    return [name for name in names if name in known]


def _by_count(options: Options, data: DataDir, count: int) -> list[str]:
    utterances = list(data.utt2spk)
    most = len(utterances)
    if count < 1 or (count > most and not options.per_spk):
        raise PyadaptError(f"<count>: {count} cannot be taken from {data.path}; give 1 to {most}")
    if options.per_spk:
        return [utt for spoken in data.spk2utt.values() for utt in at_equal_steps(spoken, count)]
    if options.speakers and count > len(data.spk2utt):
        log.info("%d is more than the %d speakers, so it counts utterances, as in Kaldi", count, len(data.spk2utt))
        return whole_speakers(data.spk2utt, count)
    if options.speakers:
        log.info("%d counts speakers here, where Kaldi's script would count utterances", count)
        return [utt for speaker in shuffled(data.spk2utt)[:count] for utt in data.spk2utt[speaker]]
    if options.shortest:
        lengths = _lengths(data)
        return sorted(lengths, key=lengths.__getitem__)[:count]
    if options.first or options.last:
        return utterances[:count] if options.first else utterances[-count:]
    return evenly_spaced(utterances, count)


def _lengths(data: DataDir) -> dict[str, float]:
    """In frames where there are features, since utterances of equal frames tie in Kaldi."""
    if data.has("utt2num_frames"):
        table = data.table("utt2num_frames", fields=1)
        return {utt: parse_float(table[utt], table.where(utt)) for utt in data.utterances_in(table, "utt2num_frames")}
    if data.has("feats.scp"):
        table = data.table("feats.scp")
        return {utt: len(read_matrix_entry(table[utt], utt)) for utt in data.utterances_in(table, "feats.scp")}
    return utterance_seconds(data)
