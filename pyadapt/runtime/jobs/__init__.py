"""Run one function over the parts of a corpus: in local processes, through a Kaldi-style command, or on Slurm."""

from pyadapt.runtime.jobs.runner import Jobs

__all__ = ["Jobs"]
