"""Closed forms: the regenerative point technique, carried out in symbols."""
