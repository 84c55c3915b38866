"""What a cluster node runs: `python -m pyadapt.runtime.jobs STEM LOG-DIR JOB`, with percent-encoded paths."""

import os
import sys
from pathlib import Path
from urllib.parse import unquote

from pyadapt.runtime.threads import use_one_blas_thread

use_one_blas_thread()

from pyadapt.runtime.jobs.task import Task  # noqa: E402

stem, log_dir = (Path(unquote(argument, errors="surrogateescape")) for argument in sys.argv[1:3])
task = Task(stem, int(sys.argv[3]), log_dir)
sys.exit(os.EX_OK if task.done or task.execute() else 1)
