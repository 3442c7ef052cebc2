"""The field's equations, on plain arrays."""
