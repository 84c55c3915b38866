"""A model directory: the model, its tree, and how its features are made."""

import shutil
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TypeVar

import numpy as np

from pyadapt.kaldi.files import read_array, write_array
from pyadapt.kaldi.model_file import read_model_file, write_model_file
from pyadapt.kaldi.program_options import MFCC_SETTINGS, format_program_options, read_program_options
from pyadapt.kaldi.tree_file import read_tree_file, write_tree_file
from pyadapt.kaldi.unit_projection_file import (
    UNIT_PROJECTION_FILE,
    has_unit_projection,
    read_unit_projection,
    write_unit_projection,
)
from pyadapt.model.acoustic import AcousticModel
from pyadapt.model.features.cmvn import CmvnOptions
from pyadapt.model.features.context import DeltaOptions, SpliceOptions
from pyadapt.model.features.pipeline import FeaturePipeline
from pyadapt.model.tree import Tree
from pyadapt.runtime.errors import PyadaptError
from pyadapt.runtime.text import write_lines
from pyadapt.runtime.workspace import check_finished

T = TypeVar("T")

FEATURE_FILES = ("cmvn_opts", "delta_opts", "splice_opts", "final.mat", "full.mat", UNIT_PROJECTION_FILE)
SYSTEM_FILES = ("final.mdl", "final.alimdl", "final.occs", "tree", "phones.txt", str(MFCC_SETTINGS), *FEATURE_FILES)


@dataclass(frozen=True)
class System:
    path: Path
    model: AcousticModel
    pipeline: FeaturePipeline
    alignment_file: Path | None = None  # in place of final.alimdl

    @property
    def is_sat(self) -> bool:
        """Whether `model` expects features that a speaker's transform has normalised."""
        if self.alignment_file:
            return self.alignment_model.fingerprint != self.model.fingerprint
        return (self.path / "final.alimdl").exists()

    @cached_property
    def alignment_model(self) -> AcousticModel:
        """The model for features with no speaker transform. It has the same Gaussians as `model`, re-estimated."""
        file = self.alignment_file or self.path / "final.alimdl"
        if not (self.alignment_file or file.exists()):
            return self.model
        first_pass = read_model_file(file)
        same_gaussians = np.array_equal(first_pass.gmms.offsets, self.model.gmms.offsets)
        if not same_gaussians or first_pass.gmms.dim != self.model.gmms.dim:
            raise PyadaptError(f"{file} and the model that it goes with differ in size; use the two of one training")
        return first_pass

    @cached_property
    def tree(self) -> Tree:
        tree = read_tree_file(self.path / "tree")
        if tree.num_pdfs != self.model.gmms.num_pdfs:
            raise PyadaptError(
                f"{self.path}: tree has {tree.num_pdfs} pdfs and the model has {self.model.gmms.num_pdfs}; "
                "use the two of one training"
            )
        return tree

    def check_features(self, raw_dim: int, source: object) -> None:
        """Stop unless `raw_dim`-dimensional features from `source` suit the model."""
        pipeline, wanted = self.pipeline, self.model.gmms.dim
        fix = "make the features as in training"
        if pipeline.matrix is not None and not pipeline.accepts(raw_dim):
            file, first = (
                ("final.mat", pipeline.matrix)
                if pipeline.unit_projection is None
                else (UNIT_PROJECTION_FILE, pipeline.unit_projection)
            )
            raise PyadaptError(
                f"{source} has features of dimension {raw_dim}, or {pipeline.expanded_dim(raw_dim)} spliced, but "
                f"{self.path / file} takes {first.shape[1]}; {fix}; check {self.path / 'splice_opts'}"
            )
        if pipeline.output_dim(raw_dim) != wanted:
            if pipeline.matrix is None and wanted % raw_dim:  # no order of deltas gives this dimension
                fix = f"if it was trained with LDA, copy its transform to {self.path / 'final.mat'}; otherwise {fix}"
            step, file = ("deltas", "delta_opts") if pipeline.matrix is None else ("final.mat", "final.mat")
            raise PyadaptError(
                f"{source} has features of dimension {raw_dim}, or {pipeline.output_dim(raw_dim)} after {step}, but "
                f"the model in {self.path} takes {wanted}; {fix}, and check that {self.path / file} is the one it used"
            )


def load_system(path: Path, model_file: Path | None = None) -> System:
    if not path.is_dir():
        raise PyadaptError(f"{path}: no such model directory; check the path")
    check_finished(path)
    return System(path, read_model_file(model_file or path / "final.mdl"), read_pipeline(path))


def read_pipeline(path: Path) -> FeaturePipeline:
    """As in Kaldi, `final.mat` means spliced features, and a missing or empty options file means the defaults."""

    def options(name: str, defaults: T) -> T:
        return read_program_options(path / name, defaults) if (path / name).exists() else defaults

    cmvn = options("cmvn_opts", CmvnOptions())
    if not (path / "final.mat").exists():
        return FeaturePipeline(cmvn, options("delta_opts", DeltaOptions()))
    if has_unit_projection(path):
        projection, stc = read_unit_projection(path)
        return FeaturePipeline(cmvn, options("splice_opts", SpliceOptions()), stc, projection)
    matrix = read_array(path / "final.mat", 2).astype(np.float32)
    if not np.isfinite(matrix).all():
        raise PyadaptError(f"{path / 'final.mat'}: holds NaN or infinity; train the model again")
    return FeaturePipeline(cmvn, options("splice_opts", SpliceOptions()), matrix)


def write_pipeline(path: Path, pipeline: FeaturePipeline, fingerprint: str = "") -> None:
    write_lines(path / "cmvn_opts", [format_program_options(pipeline.cmvn)])
    name = "splice_opts" if isinstance(pipeline.context, SpliceOptions) else "delta_opts"
    write_lines(path / name, [format_program_options(pipeline.context)])
    if pipeline.matrix is not None and pipeline.unit_projection is not None:
        write_unit_projection(path, pipeline.unit_projection, pipeline.matrix, fingerprint)
    elif pipeline.matrix is not None:
        write_array(path / "final.mat", pipeline.matrix.astype(np.float32))


def write_system(
    path: Path,
    model: AcousticModel,
    tree: Tree,
    pipeline: FeaturePipeline,
    alignment_model: AcousticModel | None = None,
) -> None:
    write_model_file(path / "final.mdl", model)
    if alignment_model is not None:
        write_model_file(path / "final.alimdl", alignment_model)
    write_tree_file(path / "tree", tree)
    write_pipeline(path, pipeline, model.fingerprint)


def copy_system(source: Path, target: Path, names: Sequence[str | Path] = SYSTEM_FILES) -> None:
    for name in names:
        if (source / name).exists():
            (target / name).parent.mkdir(exist_ok=True)
            shutil.copyfile(source / name, target / name)
