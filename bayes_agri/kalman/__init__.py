"""State-space kernels: arrays in, arrays out. They need JAX in 64-bit mode."""
