"""Compiles the C kernel. Everything else about the package is in pyproject.toml."""

from setuptools import setup

setup(cffi_modules=["native/build_kernel.py:builder"])
