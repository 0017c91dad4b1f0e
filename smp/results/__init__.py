"""What the solvers and studies return: immutable values that can show themselves."""
