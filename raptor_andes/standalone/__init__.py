"""Private, apart from `models`. RAPTOR outside ANDES: `solve_dae`, and a method for SciPy's `solve_ivp`."""
