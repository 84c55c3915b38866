"""Plain types: GMMs, transitions, trees, graphs, lattices and sufficient statistics."""
