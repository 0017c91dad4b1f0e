"""The state diagram: model ─▶ Sketch (what is shown) ─▶ Layout (where) ─▶ Scene (shapes and text) ─▶ file."""
