"""Decode training data with a unigram of its transcripts, for the denominator of train_mmi.sh.

Writes lat.N.gz, the graph in dengraph/, and a copy of <lang> with the unigram as its G.fst.

Example: pyadapt make-denlats data/train data/lang exp/tri2 exp/tri2_denlats
"""

from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar

from pyadapt.data.corpus import split_corpus
from pyadapt.decoding.graph.from_dirs import decoding_graph
from pyadapt.decoding.job_tables import write_num_jobs
from pyadapt.decoding.jobs import DecodePlan
from pyadapt.decoding.search.decoder import SearchOptions
from pyadapt.kaldi.data_dir import DataDir
from pyadapt.kaldi.fst_file import write_fst
from pyadapt.kaldi.lang_dir import LangDir
from pyadapt.kaldi.lang_writer import LANG_FILES, copy_lang_files
from pyadapt.kaldi.model_dir import copy_system, load_system
from pyadapt.runtime.console import log, some
from pyadapt.runtime.errors import PyadaptError
from pyadapt.steps._framework import JobOptions, argument, option, step_output
from pyadapt.training.discriminative.mmi_jobs import decode_denominator, unigram_grammar


@dataclass(frozen=True, kw_only=True)
class Options(JobOptions):
    sibling_settings: ClassVar[tuple[str, ...]] = ("first_beam", "first_max_active", "silence_weight")

    beam: float = option(13.0, "search beam", low=0)
    lattice_beam: float = option(7.0, "lattices keep the paths this near the best", low=0)
    acwt: float = option(0.1, "acoustic scale, for pruning", low=1e-4, high=100)
    max_active: int = option(5000, "most states to keep at each frame", low=1)
    transform_dir: Path | None = option(None, "directory whose trans.N are applied to the features")
    sub_split: int = option(1, "has no effect: to shorten jobs, raise --nj, which need not be the alignments'", low=1)
    num_threads: int = option(1, "has no effect: a job has one thread", low=1)
    max_mem: int = option(20000000, "has no effect: a dense lattice narrows its own beam", low=1)
    parallel_opts: str = option("", "has no effect, as in Kaldi")

    data: Path = argument("data directory with features and transcripts")
    lang: Path = argument("lang directory")
    src_dir: Path = argument("model directory")
    dir: Path = argument("directory for the lattices")


def run(options: Options) -> None:
    data, lang, system = DataDir(options.data), LangDir(options.lang), load_system(options.src_dir)
    lang.check_phones(system.path)
    lang_copy = Path(lang.path.resolve().name)
    if options.dir.resolve() == system.path.resolve() or (options.dir / lang_copy).resolve() == lang.path.resolve():
        raise PyadaptError(f"{options.dir}: holds <src-dir> or <lang> itself; name a new directory for the output")
    if system.is_sat and not options.transform_dir:
        raise PyadaptError(f"{system.path}: is a SAT model; give --transform-dir, with the output of align_fmllr.sh")
    transcripts = lang.encode(data.text)
    parts = split_corpus(data, options.nj, transcripts)
    system.check_features(parts[0].raw_dim, data.path)
    search = SearchOptions(options.acwt, options.beam, options.max_active, options.lattice_beam)
    with step_output(options, options.dir, replaces=("lat.*.gz", "final.mat")) as out:
        grammar, graph_dir = unigram_grammar(transcripts.values()), out.staged / "dengraph"
        for folder, files in (out.staged / lang_copy, LANG_FILES), (graph_dir, ("words.txt", "phones.txt")):
            folder.mkdir(exist_ok=True)
            copy_lang_files(lang.path, folder, files)
        write_fst(out.staged / lang_copy / "G.fst", grammar)
        write_fst(graph_dir / "HCLG.fst", decoding_graph(lang, grammar, system.tree, system.model.transitions), "const")
        plan = DecodePlan(graph_dir, search, out.staged)
        results = list(out.jobs.run("decode_den", decode_denominator, parts, system.path, plan, options.transform_dir))
        if not (made := sum(len(result.words) for result in results)):
            raise PyadaptError(f"{data.path}: no utterance could be decoded; check its features and transcripts")
        if failed := [utt for result in results for utt in result.failed]:
            log.warning("%d utterances have no path through the graph, and no lattice: %s", len(failed), some(failed))
        copy_lang_files(lang.path, out.staged, ("phones.txt",))
        copy_system(system.path, out.staged, ("final.mat",))
        write_num_jobs(out.staged, len(parts))
    log.info("wrote the lattices of %d utterances", made)
