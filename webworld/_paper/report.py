"""The report: one HTML file that needs no other."""

import base64
from collections.abc import Mapping, Sequence
from html import escape
from typing import Any

import crn
from webworld._measures.structure import structure
from webworld._paper.data import Data
from webworld._paper.exhibits import Exhibit, Rows
from webworld._paper.plan import AFTER, MU, T_END
from webworld._paper.verdicts import FAILS, HOLDS, PARTLY, STANDARD_ERRORS, UNDECIDED, Check, Claim
from webworld._studies.islands import DURATION, IMMIGRATION, QUIET

TITLE = "The effects of stochastic population dynamics on food web structure: a repeat"
_CLASSES = {HOLDS: "holds", FAILS: "fails", PARTLY: "partly", UNDECIDED: "undecided"}
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #222; background: white;
       max-width: 60rem; margin: 2rem auto; padding: 0 1rem; }
h1 { font-size: 1.7rem; line-height: 1.25; } h2 { margin-top: 2.5rem; }
h3 { margin: 2rem 0 .3rem; } img { max-width: 100%; }
.wide { overflow-x: auto; } table { border-collapse: collapse; font-size: .9rem; }
th, td { text-align: left; padding: .2rem .7rem; border-bottom: 1px solid #ddd; }
td:not(:first-child) { white-space: nowrap; font-variant-numeric: tabular-nums; }
.holds, .fails, .partly, .undecided { font-weight: 600; }
.holds { color: #00704f; } .fails { color: #b3261e; } .partly { color: #9a5b00; }
.undecided { color: #666; }
"""


def report(
    data: Data,
    claims: Sequence[Claim],
    exhibits: Mapping[str, Exhibit],
    pictures: Mapping[str, bytes],
) -> str:
    summary = [
        {
            "the paper's claim": f"{number}. {claim.statement}",
            "verdict": claim.verdict,
            "checks that hold, fail, or are undecided": claim.tally,
        }
        for number, claim in enumerate(claims, 1)
    ]
    parts = [
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{TITLE}</title><style>{_STYLE}</style></head><body><h1>{TITLE}</h1>",
        _paragraph(_introduction(data)),
        _table(summary),
        "<h2>Method</h2>",
        *map(_paragraph, _method(data)),
        "<h2>Claims</h2>",
    ]
    for number, claim in enumerate(claims, 1):
        parts.append(f"<h3>Claim {number}: {_verdict(claim.verdict)}</h3>")
        parts.append(f"<p><em>{escape(claim.statement)}</em> See {escape(claim.shown_in)}.</p>")
        parts += [_table(check_rows(claim)), _paragraph(claim.note)]
    parts.append("<h2>Figures and tables</h2>")
    for stem, exhibit in exhibits.items():
        kind, number_text = stem.split("-")
        parts.append(f'<h3 id="{stem}">{kind.title()} {int(number_text)}</h3>')
        parts.append(_paragraph(f"{exhibit.caption} Data: {stem}.csv."))
        if exhibit.figure:
            source = f"data:image/png;base64,{base64.b64encode(pictures[stem]).decode()}"
            width = round(100 * exhibit.figure.get_figwidth())
            parts.append(f'<img width="{width}" alt="{escape(exhibit.caption)}" src="{source}">')
        if kind == "table":
            parts.append(_table(exhibit.rows))
    return "\n".join([*parts, "</body></html>\n"])


def check_rows(claim: Claim) -> Rows:
    return [
        {key: getattr(check, key) for key in ("quantity", "measured", "criterion", "verdict")}
        for check in claim.checks
    ]


def _introduction(data: Data) -> str:
    quick = data.plan.name == "quick"
    return (
        "This repeats the study of the stochastic Webworld model by Craig R. Powell and Richard P."
        f" Boland. It is the {data.plan.name} run of webworld paper, with seed {data.seed} and"
        f" release {crn.__version__}."
    ) + quick * " Its ensembles are small, so errors are rough and many verdicts undecided."


def _method(data: Data) -> list[str]:
    mainland = structure(web := data.mainlands[None])
    return [
        "The paper's own webs are unpublished. Island A is a reconstruction: it has the paper's"
        " links, with scores fitted to the paper's Ib means. Island B is one too: it follows the"
        " paper's description, with two values of competition fitted to its table 2. The mainland"
        f" is ours, and has {mainland.species} species on {mainland.levels} levels at R ="
        f" {web.resource:,.0f}. A claim that fails"
        " here may still be true of the paper's webs.",
        f"Every stochastic run is exact unless it is marked hybrid, and μ is {MU:g} unless another"
        f" is named. Islands A and B run to t = {T_END}, and stationary statistics use t ≥ {AFTER}"
        " in the runs without an extinction. On an assembled island each mainland species arrives"
        f" at the rate {IMMIGRATION:g} for {DURATION:g} units of time, and the census is {QUIET:g}"
        " units later. The paper does not give these three.",
        "Numbers after ± and error bars are one standard error, from the spread between"
        f" independent runs. A check holds if everything within {STANDARD_ERRORS} standard errors"
        " of its measurement meets the criterion, does not hold if nothing there does, and is"
        " otherwise undecided. A claim holds if all its checks do, and holds in part if some hold"
        " and some do not. The numerical criteria are our reading of the paper's words. An"
        " error from only a few runs is itself rough, so doubt a verdict there that is close.",
    ]


def _paragraph(text: str) -> str:
    return f"<p>{escape(text)}</p>" if text else ""


def _verdict(verdict: str) -> str:
    return f'<span class="{_CLASSES[verdict]}">{verdict}</span>'


def _table(rows: Rows) -> str:
    columns = list(dict.fromkeys(key for row in rows for key in row))
    words = [column.replace("omega ", "Ω = ").replace("r2", "r²") for column in columns]
    lines = ["".join(f"<th>{escape(word)}</th>" for word in words)]
    lines += ["".join(f"<td>{_cell(key, row.get(key))}</td>" for key in columns) for row in rows]
    return f'<div class="wide"><table><tr>{"</tr><tr>".join(lines)}</tr></table></div>'


def _cell(column: str, value: Any) -> str:
    if column == "verdict":
        return _verdict(value)
    if isinstance(value, Check):
        return f'<span class="{_CLASSES[value.verdict]}">{value.measured}</span>'
    if isinstance(value, float):
        return f"{value:.4g}" if column.startswith("paper") else f"{value:.3g}"
    return "" if value is None else escape(str(value))
