"""Plots: a result becomes panels of lines, and a panel is drawn on matplotlib axes."""
