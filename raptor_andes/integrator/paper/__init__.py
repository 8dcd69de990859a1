"""The parts of the method as the RAPTOR paper prints them. They work on the reduced ODE."""
