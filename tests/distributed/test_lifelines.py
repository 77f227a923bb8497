import socket
import subprocess
import sys

import pytest

from tests.helpers.commands import ROOT

ENDED_BY_RAY = """
import os, sys
from mlls_dist.distributed import lifelines
lifelines.lifelines = lambda: [("127.0.0.1", int(sys.argv[1]))]
with lifelines.leaving_a_last_word():
    os._exit(1)
"""


@pytest.mark.parametrize("is_alive", [True, False])
def test_a_driver_that_ends_without_a_word_blames_the_head_only_if_that_is_gone(is_alive):
    with socket.socket() as head:
        head.bind(("127.0.0.1", 0))
        if is_alive:
            head.listen()
        command = [sys.executable, "-c", ENDED_BY_RAY, str(head.getsockname()[1])]
        errors = subprocess.run(command, cwd=ROOT, capture_output=True, text=True).stderr
    assert errors.startswith("Error: Ray's head node has died") != is_alive
