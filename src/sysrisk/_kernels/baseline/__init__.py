"""Kernels compiled for any processor."""
