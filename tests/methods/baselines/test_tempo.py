from dataclasses import replace

import numpy as np
import pytest

from pyadapt.adaptation.evidence import Adapted, Speech
from pyadapt.adaptation.method import Setup
from pyadapt.methods.baselines.tempo import Tempo, tempered
from pyadapt.model.posterior import Posterior
from pyadapt.model.topology import NO_PDF, HmmState, Topology
from pyadapt.model.transitions import Transitions
from pyadapt.runtime.errors import PyadaptError
from pyadapt.training.tree.building import monophone_tree
from tests.methods.planted import evidence_of, random_gmms

STAY = 4  # frames, on average
SILENCE = 0


@pytest.fixture
def setup():
    hmm = HmmState(0, 0, ((0, 1 - 1 / STAY), (1, 1 / STAY))), HmmState(NO_PDF, NO_PDF, ())
    topology = Topology((hmm,), dict.fromkeys(range(1, 6), 0))
    transitions = Transitions.from_tree(topology, monophone_tree(topology, [[phone] for phone in topology.phones]))
    return Setup(random_gmms(np.random.default_rng(0), 5), transitions, np.arange(5) == SILENCE)


def spoken(setup, stay, states=3000, pause=50):
    transitions, rng = setup.transitions, np.random.default_rng(1)
    visits = rng.integers(5, size=states)
    loops, exits = transitions.self_loop_id, np.flatnonzero(~transitions.is_self_loop)[1:]
    ids = np.concatenate([[exits[at], *[loops[at]] * ((pause if at == SILENCE else stay) - 1)] for at in visits])
    pdfs = transitions.pdf_of[ids]
    features = setup.gmms.means[pdfs] + rng.standard_normal((len(ids), setup.gmms.dim), np.float32)
    return evidence_of(setup.gmms, Speech("u", features, Posterior.from_alignment(pdfs), np.empty(0), ids))


def scale_of(method, evidence):
    return float(method.adapt(evidence).stages[0].parameters["scale"])


@pytest.mark.parametrize("stay", [3, 4, 5])
def test_the_scale_undoes_the_tempo_whatever_the_pauses(setup, stay):
    assert scale_of(Tempo(setup, power=1), spoken(setup, stay)) == pytest.approx(STAY / stay, rel=0.01)


def test_a_few_states_move_the_scale_little_and_no_tempo_moves_it_far(setup):
    assert 0.95 < scale_of(Tempo(setup, power=1), spoken(setup, 5, states=5)) < 1
    assert scale_of(Tempo(setup, power=1), spoken(setup, 40)) == pytest.approx(1 / 1.5)


def test_the_speakers_likelihood_is_kept(setup):
    evidence = spoken(setup, 6)
    assert Tempo(setup).adapt(evidence).evidence.objective() == pytest.approx(evidence.objective(), abs=1e-3)


def test_silence_alone_has_no_tempo(setup):
    silent = replace(setup, silence=np.ones(5, bool))
    assert not Tempo(silent).adapt(spoken(setup, 4)).stages


@pytest.mark.parametrize("scale", [0.7, 1.4])
def test_tempered_gaussians_score_as_an_acoustic_scale_does(scale):
    rng = np.random.default_rng(0)
    gmms, frames = random_gmms(rng, 8, 40), rng.standard_normal((20, 40))
    gmms = replace(gmms, weights=rng.uniform(0.1, 1, 8).astype(np.float32))

    def as_kaldi_scores(own):
        return own.gconsts + frames @ own.means_invvars.T - 0.5 * frames**2 @ own.inv_vars.T

    np.testing.assert_allclose(as_kaldi_scores(tempered(gmms, scale, 3)), scale * as_kaldi_scores(gmms) + 3, 1e-5)


def test_a_damaged_scale_is_refused(setup):
    with pytest.raises(PyadaptError, match="tempo scale"):
        Tempo(setup).apply({"scale": np.array(-1.0), "offset": np.array(0.0)}, Adapted(setup.gmms))
