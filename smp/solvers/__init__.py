"""The solvers. None of them knows any particular model."""
