"""The backward phase: lineages, events and recapitation."""
