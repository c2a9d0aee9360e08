"""The semi-parametric autoregression, for tree rings."""
