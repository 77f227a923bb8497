"""Plans and lower bounds from one relaxation, in which demands share out the setup costs. See docs/lookup/solver.md.

Branching takes a half-open setup and either closes it, or opens it with no stock carried into its period. Each
network has three times the size of the last, and splits paths where setups are still half open. Dives reconsider, in
turn, the whole plan, a window of periods, and one demanded item with its components.
"""
