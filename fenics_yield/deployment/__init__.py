"""The polynomial surrogate, and validation of a model in the forward solver."""
