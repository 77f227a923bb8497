"""Plans and lower bounds from one relaxation, in which demands share out the setup costs. See docs/solver.md."""
