"""The library's arguments, spelled as the command's options."""

from sdld.messages import Argument, Spelling

_FLAGS = {"formulas": "formula", "labels": "label", "probabilities": "probability"}


def _as_option(argument: Argument) -> str:
    """Spell `ties='last'` as `--ties last`, and `impute=False` as `--no-impute`."""
    if argument.is_bare or not argument.name:
        return argument.in_python
    option = _FLAGS.get(argument.name, argument.name).replace("_", "-")
    match argument.value:
        case False:
            return f"--no-{option}"
        case list(values):
            return f"--{option} {','.join(map(str, values))}"
        case value:
            return f"--{option}" if value is True or value is ... else f"--{option} {value}"


COMMAND = Spelling(_as_option)
