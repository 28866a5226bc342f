"""Kernels compiled for AVX-512."""
