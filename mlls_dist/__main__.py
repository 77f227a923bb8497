from mlls_dist.cli import main

main(prog_name="mlls-dist")
