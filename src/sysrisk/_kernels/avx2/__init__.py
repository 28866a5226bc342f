"""Kernels compiled for AVX2 with FMA."""
