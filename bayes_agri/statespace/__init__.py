"""Linear state-space models: the public system, components, observations and likelihoods."""
