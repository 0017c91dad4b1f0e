"""Measures over time: matrix exponentials, Laplace inversion, and a march in the time domain."""
