"""From stored cepstra to the vectors that a model scores."""
