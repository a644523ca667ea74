"""Many replicates, on the local cores or a cluster."""
