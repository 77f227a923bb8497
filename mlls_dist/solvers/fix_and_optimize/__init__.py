"""Fix most setups of a plan and let HiGHS choose the rest, again and again. See docs/lookup/capacity.md.

The *walk* anneals the setups in one region of a plan after another. Its simplex method stops as soon as a move is
too dear. Overtime starts cheap, even where it is forbidden, and gets dearer. A walk that is stuck hands its setups
to the best plan, and begins anew from a fresh annealing: of all setups on up to 1,000 item-periods (2,500 with
backlog or families), or of lots. Each kind of subproblem grows while HiGHS solves it easily.
"""
