"""Questions that take many solves: sweeps, roots, optima, sensitivities and bounds."""
