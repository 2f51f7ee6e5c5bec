"""numba kernels: arrays in, arrays out.

`rows` is always a C-ordered (T, K + 1) array of regressors with the response last, in columns
of about unit scale. A segment (start, stop) is `rows[start:stop]`.
"""
