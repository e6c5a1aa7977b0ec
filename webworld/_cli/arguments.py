"""What several commands take from the command line."""

from typing import Annotated

from typer import Argument, Option

PREPARING = "Preparing the web (the first time compiles its solvers)"

WebSource = Annotated[
    str,
    Argument(
        metavar="WEB",
        help="A bundled name such as island-a, a TOML file, a CSV file or a cheddar folder.",
    ),
]
Variant = Annotated[str, Option(metavar="V", help="Ia, Ib, IIa, IIb or parent.")]
Mu = Annotated[
    float, Option(metavar="X", help="In variant II, the chance that a newborn picks its prey anew.")
]
Omega = Annotated[float, Option(metavar="X", help="Multiplies the resource and the populations.")]
Scheme = Annotated[
    str | None, Option(metavar="FILE", help="An edited .crn scheme, in place of the variant's.")
]
Score = Annotated[
    float | None,
    Option(metavar="X", help="For a field web: the sum of each consumer's scores. Default: 10."),
]
Resource = Annotated[
    float | None, Option(metavar="X", help="For a field web: the resource R. Default: 1e5.")
]
Consumers = Annotated[
    str | None,
    Option(metavar="SIDE", help="For a matrix: whether its rows or columns eat. Default: columns."),
]
