"""Usage: patterns.py BUILD_FOLDER [TEXT]. Times the patterns whose names contain TEXT, on each malloc."""
import os
import subprocess
import sys

from programs import PEERS, preloaders, race

ROUNDS = 5


def main():
    build = os.path.abspath(sys.argv[1])
    text = sys.argv[2] if len(sys.argv) > 2 else ""
    program = build + "/tests/bench/patterns"
    patterns = [name for name in subprocess.check_output([program], text=True).split() if text in name]
    if not patterns:
        sys.exit(f"no pattern's name contains \"{text}\"")
    contenders = preloaders(build)
    print(f"{'seconds / MiB':14}" + "".join(f"{name:>14}" for name in contenders) + "  speed over: fastest  glibc")
    for pattern in patterns:
        seconds, resident = race(contenders, [program, pattern], ROUNDS)
        fastest = min(seconds[name] for name in PEERS)
        print(f"{pattern:14}" + "".join(f"{seconds[name]:8.3f} /{resident[name]:4.0f}" for name in contenders) +
              f"{fastest / seconds['Tenure']:21.2f}{seconds['glibc'] / seconds['Tenure']:7.2f}", flush=True)


main()
