"""The survivors and the scores of `make mutate`, from the output of `mutmut results --all true`."""

import sys
from collections import Counter, defaultdict
from collections.abc import Iterable

TARGET = 0.9
# Any other verdict, such as that of a run that was interrupted, counts against the score.
_CAUGHT = ("killed", "timeout")


def report(lines: Iterable[str]) -> tuple[list[str], bool]:
    """The lines to print, and whether both the physics and the gate reach the target."""
    verdicts: dict[str, Counter[str]] = {"physics": Counter(), "gate": Counter()}
    survivors: dict[tuple[str, str], list[str]] = defaultdict(list)
    for line in lines:
        if "__mutmut_" not in line:
            continue
        name, _, verdict = line.strip().partition(": ")
        verdicts["physics" if name.startswith("obs.physics.") else "gate"][verdict] += 1
        if verdict not in _CAUGHT:
            function, _, number = name.rpartition("_")
            survivors[verdict, function].append(number)
    text = [
        f"{verdict}: {function}_{{{','.join(numbers)}}}" for (verdict, function), numbers in survivors.items()
    ]
    text.append("To see the change that one of these made, give its name to `mutmut show`.")
    scores = []
    for area, counts in verdicts.items():
        scores.append(sum(counts[verdict] for verdict in _CAUGHT) / max(counts.total(), 1))
        details = ", ".join(f"{count} {verdict}" for verdict, count in counts.most_common())
        text.append(f"{area}: {100 * scores[-1]:.1f} % of {counts.total()} mutants caught ({details})")
    return text, min(scores) >= TARGET


if __name__ == "__main__":
    text, is_reached = report(sys.stdin)
    print(*text, sep="\n")
    sys.exit(0 if is_reached else f"The target of {100 * TARGET:.0f} % is not reached.")
