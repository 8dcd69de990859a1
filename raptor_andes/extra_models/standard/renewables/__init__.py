"""WECC's generic models of wind and solar plants."""
