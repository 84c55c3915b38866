"""Give lattices the costs of another language model."""
