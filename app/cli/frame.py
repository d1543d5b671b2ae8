"""What surrounds every command: shared flags, warnings, JSON, and errors as exit statuses."""

import dataclasses
import errno
import inspect
import json
import os
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout
from functools import partial
from typing import Annotated, Any

import typer
from pydantic import BaseModel

from siaga.cli.flags import SchemaFlags
from siaga.models.errors import ConvergenceError, InputError, SiagaWarning

BAD_INPUT, NO_PLAN, INTERRUPTED = 2, 3, 130
_JSON = inspect.Parameter(
    "as_json",
    inspect.Parameter.KEYWORD_ONLY,
    default=False,
    annotation=Annotated[
        bool, typer.Option("--json", help="Print one JSON object, and nothing else, to standard output.")
    ],
)


@dataclasses.dataclass(frozen=True)
class Reply:
    data: dict[str, Any]
    show: Callable[[], None]
    status: int = 0


def complain(text: str) -> None:
    print(text, file=sys.stderr)


@contextmanager
def _plain_warnings() -> Iterator[list[str]]:
    seen: list[str] = []

    def show(message: Warning | str, category: type[Warning], *_: Any, **__: Any) -> None:
        if issubclass(category, SiagaWarning) and str(message) not in seen:
            seen.append(str(message))
            complain(f"Warning: {message}")

    with warnings.catch_warnings():
        warnings.simplefilter("always", SiagaWarning)
        warnings.showwarning = show
        yield seen


def _attempt(work: Callable[[], Reply]) -> Reply:
    def failure(text: str, status: int, **more: Any) -> Reply:
        complain(text)
        return Reply({"error": text, **more}, lambda: None, status)

    try:
        # Whatever a library or a third-party solver prints must not mix with the answer.
        with _plain_warnings() as seen, redirect_stdout(sys.stderr):
            reply = work()
        return dataclasses.replace(reply, data=reply.data | {"warnings": seen})
    except InputError as error:
        return failure(str(error), BAD_INPUT, faults=list(error.faults))
    except ConvergenceError as error:
        return failure(str(error), BAD_INPUT)
    except OSError as error:
        where = f"{error.filename}: " if error.filename else ""
        return failure(
            f"{where}{error.strerror or error}. Mend that and run this again: finished work is kept.", BAD_INPUT
        )
    except MemoryError:
        return failure("Out of memory. Use fewer --jobs or --days.", BAD_INPUT)
    except KeyboardInterrupt:
        return failure("Interrupted. Finished work is kept.", INTERRUPTED)


def _plain(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else str(value)


def _built(group: type, values: dict[str, Any]) -> Any:
    return group(**values)


def command(function: Callable[..., Reply]) -> Callable[..., None]:
    """Make a Typer command. A parameter whose type is a dataclass or a schema becomes the flags of its fields."""
    groups: dict[str, tuple[list[str], Callable[[dict[str, Any]], Any]]] = {}
    parameters = []
    for parameter in inspect.signature(function).parameters.values():
        group = parameter.annotation
        if isinstance(group, type) and issubclass(group, BaseModel):
            group = SchemaFlags(group)
        if isinstance(group := getattr(group, "__metadata__", [group])[0], SchemaFlags):
            fields = [_JSON.replace(name=name, default=None, annotation=a) for name, a in group.annotations().items()]
            groups[parameter.name] = [field.name for field in fields], group.read
        elif isinstance(group, type) and dataclasses.is_dataclass(group):
            fields = [
                _JSON.replace(name=f.name, default=f.default, annotation=f.type) for f in dataclasses.fields(group)
            ]
            groups[parameter.name] = [field.name for field in fields], partial(_built, group)
        else:
            fields = [parameter.replace(kind=inspect.Parameter.KEYWORD_ONLY)]
        parameters += fields

    def grouped(values: dict[str, Any]) -> Reply:
        read = {name: make({key: values.pop(key) for key in keys}) for name, (keys, make) in groups.items()}
        return function(**values, **read)

    def run(as_json: bool, **values: Any) -> None:
        reply = _attempt(lambda: grouped(values))
        try:
            if as_json:
                from siaga.files.atomic import strict

                print(json.dumps(strict(reply.data), allow_nan=False, default=_plain))
            else:
                reply.show()
            sys.stdout.flush()
        except OSError as error:
            if error.errno not in (errno.EPIPE, errno.EINVAL):  # as with `| head`; the second is Windows's word for it
                raise
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        raise typer.Exit(reply.status)

    run.__name__, run.__doc__ = function.__name__, function.__doc__
    run.__signature__ = inspect.Signature([*parameters, _JSON])  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in (*parameters, _JSON)}
    return run
