"""Feature projections: LDA, MLLT and the neighbour-graph methods."""
