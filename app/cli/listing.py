"""`siaga solvers`."""

from typing import TYPE_CHECKING, Any, Literal, get_args, get_origin

from siaga.cli import flags
from siaga.cli.frame import Reply
from siaga.cli.terminal import say
from siaga.models.errors import InputError, warn

if TYPE_CHECKING:
    pass


def solvers() -> Reply:
    """List the solvers and their options."""
    from siaga.optimise.registry import DEFAULTS, find_solver, solver_names

    listed: list[dict[str, Any]] = []
    abilities = {}
    for name in solver_names():
        try:
            solver = find_solver(name)
        except InputError as error:
            warn(str(error))
            continue
        options = {
            key: {
                "type": _type_name(field.annotation),
                "default": field.get_default(call_default_factory=True),
                "about": field.description,
            }
            for key, field in solver.options.model_fields.items()
        }
        listed.append({"name": name, "family": solver.family, "about": solver.about, "default": name in DEFAULTS})
        listed[-1] |= solver.declared() | {"options": options}
        abilities[name] = solver.in_words()

    def show() -> None:
        for entry in listed:
            say(
                f"{entry['name']} ({entry['family']}{', in the default comparison' * entry['default']}): "
                f"{entry['about']} {abilities[entry['name']]}"
            )
            for key, option in entry["options"].items():
                default = "" if option["default"] in (None, (), {}) else f" = {str(option['default']).lower()}"
                say(f"    {key}: {option['type']}{default}. {option['about'] or ''}")

    return Reply({"solvers": listed}, show)


def _type_name(annotation: Any) -> str:
    origin = get_origin(kind := flags.field_type(annotation))
    return "|".join(map(str, get_args(kind))) if origin is Literal else getattr(origin or kind, "__name__", str(kind))
