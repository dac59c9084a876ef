"""The report's templates, in which all text is escaped."""

from importlib.resources import files

from jinja2 import Environment, StrictUndefined

_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#777777")


def filled(name: str, **values: object) -> str:
    environment = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True)
    template = environment.from_string(files(__package__).joinpath(name).read_text("utf-8"))
    return template.render(colours=_COLOURS, **values)
