"""Plans and bounds for an instance with receipts, safety stock or lot rules.

In the docstrings here, `X[i,t]` is the lots up to `t`, `G[i,t]` what parents have drawn by then, and `D[i,t]` the
demand so far plus safety stock, less initial stock and receipts. The stock beyond safety stock is `F = X - G - D`,
which may not be negative. `N` and `U` are the least and the most `X` of any plan.
"""
