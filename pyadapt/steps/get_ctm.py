"""Write the words of a decode with their times, as CTM.

Writes score_<lmwt>/<name of the data directory>.ctm in the decode directory, from each lattice's best path.

Example: pyadapt get-ctm data/test exp/tri2/graph exp/tri2/decode
"""

from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

from pyadapt.decoding.lattice.ctm import ctm_lines, utterance_origins
from pyadapt.kaldi.data_dir import DataDir
from pyadapt.kaldi.lang_dir import LangDir
from pyadapt.kaldi.lattice_file import lattice_archives
from pyadapt.runtime.errors import PyadaptError
from pyadapt.steps._framework import argument, option, step_output
from pyadapt.steps._scoring import LatticeOptions, decode_files


@dataclass(frozen=True, kw_only=True)
class Options(LatticeOptions):
    frame_shift: float = option(0.01, "seconds between frames", low=1e-6)
    min_lmwt: int = option(5, "lowest weight of the language model", low=1)
    max_lmwt: int = option(20, "highest weight of the language model", low=1, high=200)
    use_segments: bool = option(True, "give times within the recordings, if the data has segments")
    print_silence: bool = option(False, "write optional silence too, as <eps>")

    data: Path = argument("data directory that was decoded")
    graph: Path = argument("graph or lang directory")
    decode_dir: Path = argument("directory with lat.N.gz; the model is in its parent")


def run(options: Options) -> None:
    directory, weights = options.decode_dir, list(range(options.min_lmwt, options.max_lmwt + 1))
    if not weights:
        raise PyadaptError("--min-lmwt is above --max-lmwt; correct one of them")
    model = directory.absolute().parent / "final.mdl"
    inputs, archives = [*decode_files(directory), model], lattice_archives(directory)
    if not archives:
        raise PyadaptError(f"{directory}: has no lat.N.gz; decode again with --lattices true")
    LangDir(options.graph).check_phones(model.parent)
    origins = utterance_origins(DataDir(options.data), options.use_segments)
    name = f"{options.data.resolve().name}.ctm"
    settings = model, options.graph, origins, weights, options.frame_shift, options.print_silence
    with step_output(options, directory, also_reads=inputs) as out, ExitStack() as stack:
        files = []
        for weight in weights:
            (out.staged / f"score_{weight}").mkdir(exist_ok=True)
            files.append(stack.enter_context((out.staged / f"score_{weight}" / name).open("w", encoding="utf-8")))
        for by_weight in out.jobs.run("get_ctm", ctm_lines, archives, *settings):
            for file, lines in zip(files, by_weight):
                file.writelines(f"{line}\n" for line in lines)
