"""What studies run on: a loaded case, its disturbances, and single runs."""
