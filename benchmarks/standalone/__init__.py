"""The paper's four standalone models."""
