"""What users describe: models, demographies, rate maps and selection, and their files."""
