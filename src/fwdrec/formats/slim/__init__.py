"""What SLiM 3, 4 and 5 keep in the metadata of their tree sequences."""
