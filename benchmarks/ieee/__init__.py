"""The paper's five IEEE systems."""
