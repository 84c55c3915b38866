# What runs the jobs: local, slurm, or one of Kaldi's run.pl, queue.pl and slurm.pl with its options.
export train_cmd=local
export decode_cmd=local
