"""How the compiled functions are declared and cached, and the linear algebra that they share.

A kernel is a plain function of numbers, arrays and named tuples, under one of the decorators of `jit`:

    @kernel          may allocate arrays
    @inner_kernel    allocates nothing, and is quicker to call from another kernel
    @inlined         is compiled as part of each caller
    @also_compiled   stays plain Python, and kernels call a compiled copy

`cache` keeps the machine code on disk, and `numba_internals` holds all use of Numba's undocumented parts.
"""
