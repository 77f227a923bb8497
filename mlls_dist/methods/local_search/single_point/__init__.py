"""The single-point stochastic searches of Jeunet and Jonard (2005). Section and equation numbers are theirs."""
