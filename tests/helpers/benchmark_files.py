"""Small instances of our own in the layouts of the benchmark sets."""

REQ = "3 2 1\n\n1 0.5\n2 0.2\n3 0.1\n\n1 20\n2 50\n3 10\n\n1 80\n2 0\n\n1 2 3\n2 3\n3\n\n1 2\n3\n"
TD_FILES = {
    "G0141111.TMP": """ Problem instance: G0141111
 Periods           2 Products          3 Resources           2
 Setup costs (rows = products, col = resources)
   35.0000     .0000
     .000012345.5000
     .0000   50.0000
 Holding costs (rows = products)
    4.0000
     .5000
    1.0000
 Capacities (rows = resources, col = periods)
  100.0000  110.0000
  300.0000  310.0000
""",
    "g0______.dat": """    3
    1     5.00     1.00    0    0    1    1     1.00     0.00
    2     0.00     1.00    0    0    2    1     2.00     0.00
    3    10.00     1.00    1    1    2    1     0.50     0.00
    1    3    2.00     0
    2    3    1.00     0
    0
""",
    "G_141___.DT1": "         30    10\n    1    32     8\n    2    28    12\n",
}


def save_td(folder, files=TD_FILES, encode=str.encode):
    for name, text in files.items():
        (folder / name).write_bytes(encode(text))
    return folder / "G0141111.TMP"
