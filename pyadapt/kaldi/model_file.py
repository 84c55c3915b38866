"""`final.mdl`: a transition model, then diagonal GMMs. Tables such as `models.ark` hold the GMMs alone."""

from pathlib import Path

import numpy as np

from pyadapt.kaldi.files import open_reader, read_object, write_object
from pyadapt.kaldi.stream import Reader, Writer
from pyadapt.kaldi.topology_file import read_topology, write_topology
from pyadapt.model.acoustic import AcousticModel
from pyadapt.model.gmm import Gmms
from pyadapt.model.topology import NO_PDF
from pyadapt.model.transitions import Transitions
from pyadapt.runtime import limits
from pyadapt.runtime.arrays import offsets_of


def read_model_file(path: Path) -> AcousticModel:
    return read_object(path, read_model)


def read_transitions_file(path: Path) -> Transitions:
    """The head of any of Kaldi's HMM models, whatever scores the frames."""
    with open_reader(path) as reader:
        reader.begin_object()
        _refuse_other_kinds(reader, "<TransitionModel>")
        return _read_transitions(reader)


def write_model_file(path: Path, model: AcousticModel, binary: bool = True) -> None:
    write_object(path, write_model, model, binary)


def read_model(reader: Reader) -> AcousticModel:
    _refuse_other_kinds(reader, "<TransitionModel>")
    model = AcousticModel(_read_transitions(reader), read_gmms(reader))
    pdfs = model.transitions.tuples[:, 2:]
    if pdfs.min() < 0 or pdfs.max() >= model.gmms.num_pdfs:
        reader.fail(f"its transitions use pdfs {pdfs.min()} to {pdfs.max()}, and it has {model.gmms.num_pdfs} GMMs")
    return model


def write_model(writer: Writer, model: AcousticModel) -> None:
    _write_transitions(writer, model.transitions)
    write_gmms(writer, model.gmms)


def _refuse_other_kinds(reader: Reader, expected: str) -> None:
    token = reader.token()
    if token.startswith(("<Nnet", "<SGMM")):
        kind = "a neural network" if token.startswith("<Nnet") else "a subspace GMM"
        reader.fail(f"is {kind}, where diagonal GMMs are expected", "name a GMM system's directory, such as exp/tri3")
    if token != expected:
        reader.fail(f"is not a GMM-HMM model: it has {token[:30]!a} where {expected} belongs")


def _read_transitions(reader: Reader) -> Transitions:
    topology = read_topology(reader)
    tag = reader.expect("<Triples>", "<Tuples>")
    rows = []
    for _ in range(reader.count("transition states", limits.TRANSITIONS)):
        phone, state = reader.integer(), reader.integer()
        forward = reader.count("as a pdf", limits.PDFS)
        rows.append((phone, state, forward, reader.count("as a pdf", limits.PDFS) if tag == "<Tuples>" else forward))
        hmm = topology.hmm(phone) if phone in topology.hmm_of_phone else ()
        if not 0 <= state < len(hmm) or hmm[state].forward_class == NO_PDF:
            reader.fail(f"uses state {state} of phone {phone}, which its topology lacks")
    reader.expect(f"</{tag[1:]}")
    reader.expect("<LogProbs>")
    log_probs = reader.array(1).astype(np.float32)
    reader.expect("</LogProbs>")
    reader.expect("</TransitionModel>")
    transitions = Transitions(topology, np.array(rows, np.int32), log_probs)
    if not rows or transitions.first_id[-1] != len(log_probs) or not (np.isfinite(log_probs) & (log_probs < 10)).all():
        reader.fail("has transition probabilities that do not fit its states")
    return transitions


def _write_transitions(writer: Writer, transitions: Transitions) -> None:
    tag, width = ("Tuples", 4) if transitions.topology.has_loop_classes else ("Triples", 3)
    writer.token("<TransitionModel>")
    writer.newline()
    write_topology(writer, transitions.topology)
    writer.token(f"<{tag}>")
    writer.integer(len(transitions.tuples))
    for row in transitions.tuples[:, :width].tolist():
        writer.newline()
        for value in row:
            writer.integer(value)
    writer.token(f"</{tag}>", "<LogProbs>")
    writer.array(transitions.log_probs)
    writer.token("</LogProbs>", "</TransitionModel>")
    writer.newline()


def read_gmms(reader: Reader) -> Gmms:
    _refuse_other_kinds(reader, "<DIMENSION>")
    dim = reader.count("dimensions", limits.FEATURE_DIM)
    reader.expect("<NUMPDFS>")
    pdfs = []
    for pdf in range(reader.count("pdfs", limits.PDFS)):
        reader.expect("<DiagGMM>", "<DiagGMMBegin>")
        gconsts = None
        if reader.expect("<GCONSTS>", "<WEIGHTS>") == "<GCONSTS>":
            gconsts = reader.array(1)
            reader.expect("<WEIGHTS>")
        weights = reader.array(1)
        reader.expect("<MEANS_INVVARS>")
        means_invvars = reader.array(2)
        reader.expect("<INV_VARS>")
        inv_vars = reader.array(2)
        reader.expect("</DiagGMM>", "<DiagGMMEnd>")
        if not (means_invvars.size and means_invvars.shape == inv_vars.shape == (len(weights), dim)):
            reader.fail(f"the weights, means and variances of pdf {pdf} differ in size")
        known = gconsts is not None and len(gconsts) == len(weights)
        pdfs.append((weights, means_invvars, inv_vars, gconsts if known else np.full(len(weights), np.nan)))
    if not pdfs:
        reader.fail("has no pdfs")
    offsets = offsets_of([len(pdf[0]) for pdf in pdfs])
    limits.check_size(reader.where, "Gaussians", offsets[-1], limits.GAUSSIANS)
    with np.errstate(all="ignore"):
        weights, means_invvars, inv_vars, gconsts = (np.concatenate(parts).astype(np.float32) for parts in zip(*pdfs))
        fresh = Gmms(offsets, weights, means_invvars, inv_vars).gconsts
    if not (np.isfinite(fresh).all() and (weights >= 0).all()):
        reader.fail("has a weight, mean or variance that is negative where it cannot be, NaN or infinite")
    return Gmms(offsets, weights, means_invvars, inv_vars, np.where(np.isnan(gconsts), fresh, gconsts))


def write_gmms(writer: Writer, gmms: Gmms) -> None:
    writer.token("<DIMENSION>")
    writer.integer(gmms.dim)
    writer.token("<NUMPDFS>")
    writer.integer(gmms.num_pdfs)
    parts = {
        "<GCONSTS>": gmms.gconsts,
        "<WEIGHTS>": gmms.weights,
        "<MEANS_INVVARS>": gmms.means_invvars,
        "<INV_VARS>": gmms.inv_vars,
    }
    for pdf in range(gmms.num_pdfs):
        writer.token("<DiagGMM>")
        writer.newline()
        for tag, values in parts.items():
            writer.token(tag)
            writer.array(values[gmms.offsets[pdf] : gmms.offsets[pdf + 1]])
        writer.token("</DiagGMM>")
        writer.newline()
