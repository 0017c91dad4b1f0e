"""An event simulator. It shares no code with the solvers, so that each is a check on the other."""
