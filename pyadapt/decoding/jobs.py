"""Decode a job's utterances, and write a decode directory."""

from collections.abc import Iterable
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from pyadapt.decoding.job_tables import write_num_jobs
from pyadapt.decoding.lattice.paths import best_path
from pyadapt.decoding.scores import SCORE_FILES, word_names
from pyadapt.decoding.search.decoder import Decoder, SearchOptions
from pyadapt.kaldi.fst_file import read_fst
from pyadapt.kaldi.lang_dir import LangDir
from pyadapt.kaldi.lattice_file import write_lattice
from pyadapt.kaldi.tables import archive_writer
from pyadapt.model.acoustic import AcousticModel
from pyadapt.model.fst import Fst
from pyadapt.model.gmm import Gmms
from pyadapt.model.topology import NO_PDF
from pyadapt.model.transitions import Transitions
from pyadapt.runtime.arrays import Array
from pyadapt.runtime.console import log, some
from pyadapt.runtime.errors import PyadaptError
from pyadapt.runtime.kernels import bare_kernel
from pyadapt.runtime.text import parse_int, read_text, write_lines

DECODE_FILES = ("hyp.txt", "lat.*.gz", "trans.*", "report.tsv", "groups.tsv", *SCORE_FILES)


@dataclass(frozen=True)
class DecodePlan:
    """What every job of a decode is told."""

    graph: Path
    search: SearchOptions
    lattice_dir: Path | None  # where lat.N.gz go; None for best paths only


@dataclass
class Decoded:
    """One job's result."""

    words: dict[str, Array] = field(default_factory=dict)
    partial: list[str] = field(default_factory=list)  # utterances whose best path did not reach the graph's end
    failed: list[str] = field(default_factory=list)


def load_decoder(graph: Path, model: AcousticModel, search: SearchOptions) -> Decoder:
    def mismatch(cause: object) -> PyadaptError:
        return PyadaptError(f"{graph / 'HCLG.fst'} does not fit the model: {cause}; run mkgraph.sh with this model")

    if (path := graph / "num_pdfs").exists():
        pdfs = parse_int(read_text(path).strip(), str(path))
        if pdfs != model.gmms.num_pdfs:
            raise mismatch(f"it was made for {pdfs} pdfs, and the model has {model.gmms.num_pdfs}")
    fst = read_fst(graph / "HCLG.fst")
    # Checked before the graph is laid out, when it is in memory once. The decoder refuses ids that are too large.
    if fst.arcs["ilabel"].max(initial=0) <= model.transitions.num_ids and not _follows_the_hmms(fst, model.transitions):
        raise mismatch("its transitions are those of another tree")
    try:
        return Decoder(fst, model.transitions, search)
    except ValueError as error:
        raise mismatch(error) from None


def _follows_the_hmms(fst: Fst, transitions: Transitions) -> bool:
    """Whether, read with this model, each transition that does not end a phone is followed by one from where it led."""
    places = arrivals = transitions.phone_of.astype(np.int64) << 32
    if all(state.forward_class != NO_PDF for hmm in transitions.topology.hmms for state in hmm[:-1]):
        places, arrivals = places | transitions.hmm_state_of, places | transitions.destination_of
    moves = ~transitions.is_self_loop & (places != 0)
    inside = np.where(moves & ~transitions.is_final, arrivals, 0)
    return _arcs_chain(fst.offsets, fst.arcs, np.where(moves, places, 0), inside, np.zeros(fst.num_states, np.int64))


@bare_kernel
def _arcs_chain(offsets: Array, arcs: Array, leaves: Array, enters: Array, place_of: Array) -> bool:
    """`leaves` and `enters` are places in the HMMs by transition id, or 0 for any place."""
    for arc in arcs:
        if enters[arc.ilabel]:
            place_of[arc.dest] = enters[arc.ilabel]
    for state in range(len(place_of)):
        for arc in arcs[offsets[state] : offsets[state + 1]]:
            if place_of[state] and leaves[arc.ilabel] and leaves[arc.ilabel] != place_of[state]:
                return False
    return True


def decode_stream(
    stream: Iterable[tuple[str, Gmms, Array]], decoder: Decoder, job: int, lattice_dir: Path | None
) -> Decoded:
    """Decode each (utterance, Gaussians, features)."""
    decoded = Decoded()
    with ExitStack() as stack:
        if lattice_dir is not None:
            add_lattice = stack.enter_context(archive_writer(lattice_dir / f"lat.{job}.gz", write_lattice))
        for utt, gmms, features in stream:
            if lattice_dir is None:
                best = decoder.best_path(gmms, features)
            elif (lattice := decoder.lattice(gmms, features)) is None:
                best = None
            else:
                add_lattice(utt, lattice)
                best = best_path(lattice, decoder.options.acoustic_scale, decoder.options.insertion_penalty)
            if best is None:
                log.warning("%s: the graph has no path of %d frames", utt, len(features))
                decoded.failed.append(utt)
                continue
            log.debug(
                "%s: log-likelihood %.3f a frame over %d", utt, -best.acoustic_cost / len(features), len(features)
            )
            decoded.words[utt] = best.words
            if not decoder.reached_final:
                decoded.partial.append(utt)
    return decoded


def write_hypotheses(directory: Path, results: Iterable[Decoded], graph: LangDir) -> None:
    """Write `hyp.txt` and `num_jobs` from the results of all jobs."""
    jobs = list(results)
    words = {utt: ids for job in jobs for utt, ids in job.words.items()}
    if not words:
        raise PyadaptError(f"{graph.path}: no utterance could be decoded with this graph; check its grammar")
    if partial := [utt for job in jobs for utt in job.partial]:
        log.warning(
            "%d utterances end inside a word or sentence; a wider --beam may help: %s", len(partial), some(partial)
        )
    if failed := [utt for job in jobs for utt in job.failed]:
        log.warning("%d utterances have no path through the graph, and no hypothesis: %s", len(failed), some(failed))
    where = str(graph.path / "HCLG.fst")
    write_lines(
        directory / "hyp.txt", (" ".join([utt, *word_names(graph, words[utt], where)]) for utt in sorted(words))
    )
    write_num_jobs(directory, len(jobs))
    log.info("decoded %d utterances", len(words))
