"""Compiled kernels, and sums that do not depend on the block."""
