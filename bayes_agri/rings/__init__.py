"""From cores of tree rings to a chronology, and its response to the climate."""
