"""Models to and from other tools: networkx, matrices, files in several formats, and editors."""
