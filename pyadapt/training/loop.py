"""The EM loop of all maximum-likelihood training. It checkpoints each iteration, so a rerun resumes."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from pyadapt.kaldi.files import write_array
from pyadapt.kaldi.model_dir import write_system
from pyadapt.model.acoustic import AcousticModel
from pyadapt.model.features.pipeline import FeaturePipeline
from pyadapt.model.tree import Tree
from pyadapt.runtime.arrays import Array
from pyadapt.runtime.console import log, progress
from pyadapt.runtime.tsv import write_tsv
from pyadapt.runtime.workspace import Workspace
from pyadapt.training.maximum_likelihood import MIN_OCCUPANCY, MlStats, pdf_occupancy, update_gmms, update_transitions
from pyadapt.training.mix_up import mix_up

# After a flat start, a rare phone that is not estimated would never align well.
_FIRST_MIN_OCCUPANCY = 3.0


@dataclass(frozen=True)
class Schedule:
    iterations: int  # as Kaldi's --num-iters: the last is iterations - 1
    first_gaussians: int
    last_gaussians: int
    growth_iterations: int
    power: float
    tolerance: float = 0.0  # once all Gaussians are there, stop at a smaller gain in log-likelihood a frame

    def gaussians_after(self, iteration: int) -> int:
        increment = max(self.last_gaussians - self.first_gaussians, 0) // self.growth_iterations
        return self.first_gaussians + increment * min(max(iteration - 1, 0), self.growth_iterations)

    def has_converged(self, state: "TrainingState") -> bool:
        # The gain is known one iteration late, and the last Gaussians to be split need two to move apart.
        settled = state.iteration > self.growth_iterations + 4
        return self.tolerance > 0 and settled and state.log_likelihoods[-1] - state.log_likelihoods[-2] < self.tolerance


@dataclass(frozen=True)
class TrainingState:
    iteration: int  # the next to run: 0 after a flat start, 1 after building a tree
    model: AcousticModel
    tree: Tree
    pipeline: FeaturePipeline
    occupancy: Array  # (pdfs,) frames in the last iteration
    log_likelihoods: tuple[float, ...] = ()  # a frame, in each iteration so far


Expectation = Callable[[TrainingState], tuple[TrainingState, MlStats]]


def run_em(
    out: Workspace, schedule: Schedule, start: Callable[[], TrainingState], expect: Expectation
) -> TrainingState:
    """`start` is skipped on resuming. `expect` returns statistics, with the state that they belong to: it may change
    the features, and the model with them."""
    state = out.restore()
    if state is None:
        state = start()
        out.checkpoint(state)
    else:
        log.info("resuming at iteration %d", state.iteration)
    for iteration in progress(range(state.iteration, schedule.iterations), "training"):
        if schedule.has_converged(state):
            log.info("converged after %d iterations", len(state.log_likelihoods))
            break
        state, stats = expect(state)
        state = _maximize(state, stats, schedule)
        out.checkpoint(state)
        (log.info if iteration % 10 == 0 or iteration == schedule.iterations - 1 else log.debug)(
            "iteration %d: log-likelihood %.3f a frame; %d Gaussians",
            iteration,
            state.log_likelihoods[-1],
            state.model.gmms.num_gaussians,
        )
    return state


def _maximize(state: TrainingState, stats: MlStats, schedule: Schedule) -> TrainingState:
    model, iteration = state.model, state.iteration
    occupancy = pdf_occupancy(model.gmms, stats.gaussians)
    gmms = update_gmms(model.gmms, stats.gaussians, MIN_OCCUPANCY if iteration else _FIRST_MIN_OCCUPANCY)
    gmms = mix_up(gmms, occupancy, schedule.gaussians_after(iteration), schedule.power, seed=iteration)
    model = AcousticModel(update_transitions(model.transitions, stats.transitions), gmms)
    history = (*state.log_likelihoods, stats.gaussians.log_likelihood / stats.gaussians.frames)
    return replace(state, iteration=iteration + 1, model=model, occupancy=occupancy, log_likelihoods=history)


def write_trained(out: Workspace, state: TrainingState, alignment_model: AcousticModel | None = None) -> None:
    write_system(out.staged, state.model, state.tree, state.pipeline, alignment_model)
    write_array(out.staged / "final.occs", state.occupancy.astype("float32"))
    curve = enumerate((f"{value:.4f}" for value in state.log_likelihoods), state.iteration - len(state.log_likelihoods))
    write_tsv(out.staged / "progress.tsv", ("iteration", "log_likelihood"), curve)
