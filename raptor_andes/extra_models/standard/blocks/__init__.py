"""The blocks, parameters and links from which the controls are drawn."""
