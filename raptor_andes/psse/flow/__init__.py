"""The steady state that a converted case starts from."""
