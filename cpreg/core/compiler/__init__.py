"""How kernels are compiled and cached, and the vectors and arrays that they work with."""
