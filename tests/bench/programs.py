"""Usage: programs.py BUILD_FOLDER [ROUNDS]. Times real programs on each malloc, under tenure run, and under heaptrack."""
import os
import statistics
import subprocess
import sys
import tempfile
import time

WORK = os.path.join(os.path.dirname(os.path.abspath(__file__)), "..", "malloc", "work")
PROGRAMS = ["python", "sqlite", "jq", "perl", "compiler", "git"]
PEERS = {"mimalloc": "libmimalloc.so.2", "jemalloc": "libjemalloc.so.2", "tcmalloc": "libtcmalloc_minimal.so.4"}


def run(command):
    """Returns the seconds, and the largest process's peak resident MiB."""
    with tempfile.TemporaryDirectory() as scratch, tempfile.TemporaryFile() as errors:
        started = time.perf_counter()
        process = subprocess.Popen(command, cwd=scratch, stdout=subprocess.DEVNULL, stderr=errors)
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - started
        errors.seek(0)
        if status != 0 or b"cannot be preloaded" in errors.read():
            sys.exit(f"failed: {' '.join(command)}")
    return seconds, usage.ru_maxrss / 1024


def preloaders(build):
    """The start of a command, for each malloc."""
    libraries = {"Tenure": build + "/lib/.libs/libtenure-malloc.so", **PEERS}
    return {"glibc": ["env"], **{name: ["env", "LD_PRELOAD=" + file] for name, file in libraries.items()}}


def race(contenders, command, rounds):
    """Returns the medians of run()'s two figures, each by contender. They take turns at going first."""
    names = list(contenders)
    results = {name: [] for name in names}
    for turn in range(rounds):
        for name in names[turn % len(names):] + names[:turn % len(names)]:
            results[name].append(run(contenders[name] + command))
    return [{name: statistics.median(each[figure] for each in results[name]) for name in names} for figure in (0, 1)]


def heaptrack_prefix():
    """heaptrack does not follow the shell's exec, so it goes inside the script."""
    return ["sh", "-c", 'sed "s/^exec /exec heaptrack /" "$2" >work.sh && ! cmp -s work.sh "$2" && exec sh work.sh', "sh"]


def verdict(name, measured, target, is_ceiling):
    met = measured <= target if is_ceiling else measured >= target
    print(f"{name:44}{measured:6.2f} {'<=' if is_ceiling else '>='} {target:.2f}  {'met' if met else 'missed'}")


def main():
    build = os.path.abspath(sys.argv[1])
    rounds = int(sys.argv[2]) if len(sys.argv) > 2 else 7
    os.environ.update(PYTHONMALLOC="malloc", SIZE="60000")
    contenders = {**preloaders(build),
                  "tenure run": ["env", "LD_LIBRARY_PATH=" + build + "/lib/.libs", build + "/lib/.libs/tenure", "run",
                                 "--limit", "8G", "--"]}
    speeds, residents, costs = [], [], []
    print(f"{'seconds / MiB':14}" + "".join(f"{name:>14}" for name in contenders) + f"{'heaptrack':>12}")
    for program in PROGRAMS:
        command = ["sh", os.path.join(WORK, program + ".sh")]
        seconds, resident = race(contenders, command, rounds)
        with open(command[1]) as script:
            is_one_process = script.read().startswith("exec ")
        traced = f"{run(heaptrack_prefix() + command)[0]:.2f}" if is_one_process else "-"
        print(f"{program:14}" + "".join(f"{seconds[name]:8.3f} /{resident[name]:4.0f}" for name in contenders) + f"{traced:>12}",
              flush=True)
        speeds.append(min(seconds[name] for name in PEERS) / seconds["Tenure"])
        residents.append(resident["Tenure"] / resident["mimalloc"])
        costs.append(seconds["tenure run"] / seconds["glibc"])
    verdict("speed over the fastest's, geometric mean", statistics.geometric_mean(speeds), 0.97, False)
    verdict("the same, at its lowest", min(speeds), 0.9, False)
    verdict("peak resident over mimalloc's, at its highest", max(residents), 1, True)
    verdict("tenure run's time over glibc's, geometric mean", statistics.geometric_mean(costs), 1.1, True)


if __name__ == "__main__":
    main()
