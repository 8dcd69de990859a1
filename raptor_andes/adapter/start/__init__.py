"""Private: why an initialised System is not at rest."""
