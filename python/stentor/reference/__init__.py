"""Plain NumPy versions of the Rust kernels, written from the equations, in double precision.

The tests hold the engine against them. They are not part of the stable interface.
"""
