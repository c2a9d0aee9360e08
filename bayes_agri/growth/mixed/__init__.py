"""Pooled seasons that depart from their curves, and field trials: one nonlinear mixed model."""
