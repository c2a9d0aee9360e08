"""Priors, the optimiser and the sampler, for any family of models."""
