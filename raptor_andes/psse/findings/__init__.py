"""Finds, stores and reports what stands between a case and a faithful run of it."""
