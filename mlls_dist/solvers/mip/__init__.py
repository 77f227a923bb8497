"""The model as a mixed-integer program, solved by HiGHS in a child process. See docs/lookup/solver.md."""
