"""Fix most setups of a plan and let HiGHS choose the rest, again and again. See docs/capacity.md."""
