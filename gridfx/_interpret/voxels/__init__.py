"""A 3-D model from gravity or magnetics."""
