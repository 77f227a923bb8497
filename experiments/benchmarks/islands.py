"""One run of 8 islands on 500 items, on one worker and on two, and what joining the islands up costs."""

from runner import LARGE, timed_sweep

WORK = {"hga": 50_000, "ivnd": 5_000_000}
INTERVAL = {"hga": 5000, "ivnd": 250_000}


def main():
    for name, work in WORK.items():
        spec = f'{LARGE}[[algorithm]]\nname = "{name}"\nparams = {{ patience = 1000000 }}\n'
        spec += f"islands = {{ count = 8, interval = {INTERVAL[name]} }}\n[budget]\n"
        timed_sweep(f"{spec}max_work = 100")  # compiles
        # Checkpoints twelve times as often as by default, so that a run of this length has several.
        sweeps = [timed_sweep(f"{spec}max_work = {work}", workers, "--checkpoint-every", "5") for workers in (1, 2)]
        one, two = (sweep[3].iloc[0] for sweep in sweeps)
        assert one.cost == two.cost
        print(
            f"{name}: {one.seconds:.1f} s on one worker, {two.seconds:.1f} s on two: {one.seconds / two.seconds:.2f}x "
            f"({sweeps[0][0] / sweeps[1][0]:.2f}x for the whole command). Outside the workers' steps: "
            f"{100 * (1 - one.cpu_seconds / one.seconds):.1f}% of one worker's time, "
            f"{100 * (1 - two.cpu_seconds / two.seconds / 2):.1f}% of two's."
        )


if __name__ == "__main__":
    main()
