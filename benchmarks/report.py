"""Saved results as Markdown tables."""

from benchmarks.simulators import PEERS

AUTO_TARGET = 1.3
METHODS = ("direct", "next-reaction", "rejection")
KINDS = {"128": "128 runs", "one": "one run", "ode": "ODE"}
LEGEND = """\
CPU time on one thread, without set-up or compilation; each peer at its fastest setting.
*(n runs)*: scaled up from so many. *(1/n)*: extrapolated, by firings, from that part of the
horizon. In brackets after a ratio: its extremes over the rounds. *Same work* is the largest
disagreement with crn, where 1 is the most that sampling error or the ODE tolerance allows."""


def title(name):
    kind, model = name.split("/")
    return f"{model}, {KINDS[kind]}"


def duration(seconds):
    for unit, size in (("s", 1), ("ms", 1e-3)):
        if seconds >= size:
            return f"{_figure(seconds / size)} {unit}"
    return f"{_figure(seconds * 1e6)} µs"


def _figure(value):
    return f"{value:,.0f}" if value >= 99.95 else f"{value:#.3g}"


def fastest(row, simulators):
    """The best entrant of these simulators, preferring those that did the same work."""
    timed = [e for e in row["entrants"] if e["simulator"] in simulators and "seconds" in e]
    return min(timed, key=lambda e: (e["gap"] > 1, e["seconds"]), default=None)


def speedup(row):
    """The fastest peer, its time over crn's, and the verdict."""
    ours, peer = row["entrants"][0], fastest(row, PEERS)
    if peer is None:
        return None, None, "no peer"
    ratio = peer["seconds"] / ours["seconds"]
    # A faster peer that failed the check may be right, and then the ratio would flatter us.
    rivals = [e for e in row["entrants"] if e["simulator"] in PEERS and "seconds" in e]
    if any(e["gap"] > 1 for e in (ours, *(e for e in rivals if e["seconds"] <= peer["seconds"]))):
        return peer, ratio, "work differs"
    return peer, ratio, "met" if ratio >= row["target"] else "missed"


def _table(header, lines):
    lines = [header, ["---"] * len(header), *lines]
    return "\n".join("| " + " | ".join(c.replace("|", "/") for c in line) + " |" for line in lines)


def _verdict(word):
    return word if word in ("met", "") else f"**{word}**"


def _cell(entrant, row):
    text = duration(entrant["seconds"])
    parts = [f"{entrant['runs']} runs"] if entrant["runs"] < row["runs"] else []
    parts += [f"1/{1 / entrant['horizon']:.0f}"] if entrant["horizon"] < 1 else []
    text += f" ({', '.join(parts)})".replace("(1 runs", "(1 run") if parts else ""
    return text + (" **differs**" if entrant["gap"] > 1 else "")


def _peer_cell(row, name, notes):
    if best := fastest(row, [name]):
        return _cell(best, row)
    failures = [each["failure"] for each in row["entrants"] if each["simulator"] == name]
    if failures and len(failures[0]) > 20:
        return f"note {notes.setdefault(f'{name}, {failures[0]}', len(notes) + 1)}"
    return failures[0] if failures else "–"


def _peers(rows):
    lines, notes = [], {}
    for name, row in rows.items():
        ours, (peer, ratio, verdict) = row["entrants"][0], speedup(row)
        shown = f"{_figure(ratio)}×" if peer else "–"
        if peer and min(len(ours["rounds"]), len(peer["rounds"])) > 1:
            ratios = [b / a for a in ours["rounds"] for b in peer["rounds"]]
            shown += f" ({_figure(min(ratios))}–{_figure(max(ratios))})"
        gap = max(each.get("gap", 0) for each in row["entrants"])
        cells = [_cell(ours, row), *(_peer_cell(row, each, notes) for each in PEERS)]
        lines.append(
            [title(name), *cells, f"{gap:.2f}", shown, f"{row['target']:g}×", _verdict(verdict)]
        )
    table = _table(["Work", "crn", *PEERS, "Same work", "Ratio", "Target", ""], lines)
    listed = "\n".join(f"{number}. {note}" for note, number in notes.items())
    return f"## Against the peers\n\n{LEGEND}\n\n{table}\n\n{listed}".strip()


def _methods(rows):
    lines = []
    for name, row in rows.items():
        ours = [each for each in row["entrants"] if each["simulator"] == "crn"]
        by_method = {each["setting"]: each for each in ours} | {row["method"]: ours[0]}
        cells = [by_method[m].get("failure") or _cell(by_method[m], row) for m in METHODS]
        ratio = ours[0]["seconds"] / min(each["seconds"] for each in ours if "seconds" in each)
        each_firing = 1e9 * ours[0]["seconds"] / max(1, row["runs"] * row["firings"])
        verdict = _verdict("met" if ratio <= AUTO_TARGET else "missed")
        size = f"{row['reactions']:,}"
        lines.append(
            [
                title(name),
                size,
                *cells,
                row["method"],
                _figure(each_firing),
                f"{ratio:.2f}×",
                verdict,
            ]
        )
    header = ["Work", "Reactions", *METHODS, "`auto`", "ns per firing", "Over the best"]
    return "## `auto` against each exact method\n\n" + _table([*header, f"≤ {AUTO_TARGET}×"], lines)


def _costs(rows):
    lines = []
    for found in (found for row in rows.values() for found in row["findings"]):
        value, unit = found["value"], found["unit"] if found["unit"] == "×" else f" {found['unit']}"
        target, verdict = "", ""
        if most := found["at_most"]:
            target, verdict = f"≤ {most:g}{unit}", "met" if value <= most else "missed"
        if least := found["at_least"]:
            target, verdict = f"≥ {least:g}{unit}", "met" if value >= least else "missed"
        lines.append(
            [found["what"], _figure(value) + unit, target, _verdict(verdict), found["detail"]]
        )
    header = ["What", "Measured", "Target", "", "Detail"]
    return "## Against itself and the clock\n\n" + _table(header, lines)


def against_peers(rows):
    return {name: row for name, row in rows.items() if row.get("target")}


def _has_methods(row):
    return sum(each["simulator"] == "crn" for each in row.get("entrants", ())) > 1


def markdown(rows):
    parts = sorted({row["machine"] for row in rows.values()})
    loads = [row["load"] for row in rows.values()]
    parts.append(f"The load average was {min(loads):.1f} to {max(loads):.1f}.")
    if quick := [name for name, row in rows.items() if row["quick"]]:
        which = "every row" if len(quick) == len(rows) else ", ".join(quick)
        parts.append(f"**Short horizons, which prove only that the benchmark runs:** {which}.")
    for section, chosen in (
        (_peers, against_peers(rows)),
        (_costs, {name: row for name, row in rows.items() if "findings" in row}),
        (_methods, {name: row for name, row in rows.items() if _has_methods(row)}),
    ):
        parts += [section(chosen)] if chosen else []
    parts += [
        f"**{name} failed:** {row['failure']}" for name, row in rows.items() if "failure" in row
    ]
    return "\n\n".join(parts) + "\n"
