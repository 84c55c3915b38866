"""Maximum-likelihood training: trees, LDA and MLLT, SAT, the loop and its jobs."""
