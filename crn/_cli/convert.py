"""`crn convert`."""

from typing import Annotated

from typer import Argument

import crn
from crn._cli.arguments import ModelPath, refuse_to_overwrite
from crn._io.files import check_writable, files_read


def convert(
    model: ModelPath,
    out: Annotated[
        str, Argument(metavar="OUT", help="A .crn file, .xml or .sbml for SBML, or .py.")
    ],
) -> None:
    """Write a model in the format that the extension of OUT names."""
    check_writable(out)
    with files_read() as inputs:
        network = crn.load(model)
    refuse_to_overwrite(out, [model, *inputs])
    network.save(out)
