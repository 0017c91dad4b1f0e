"""Solving many parameter points at once: one exploration of the structure, and arrays over the points.

Every array here has the points on its last axis. A point for which any step cannot vouch is marked as
doubtful, and is left to the ordinary solver.
"""
