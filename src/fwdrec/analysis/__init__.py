"""Trees, genotypes and statistics."""
