"""The built-in solvers. `siaga.optimise.registry` lists them."""
