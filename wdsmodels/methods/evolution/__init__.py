"""What the genetic algorithm, differential evolution and decomposition have in common."""
