"""The names that programs rely on besides the HTTP API. `python -m tests.promises.surface` lists new ones too."""

import inspect
from pathlib import Path

import typer

import tailrank
import tailrank.client
from tailrank.cli import app
from tailrank.settings import Settings

LIST = Path(__file__).with_name("surface.txt")
# The package's own modules call these. The manuals don't offer them.
INTERNAL = {
    *("advice", "check_forecasts", "check_outcomes", "evaluate", "on_own_axis", "with_score"),
    *("from_problem", "from_response", "unexpected"),
}


def promised():
    return set(LIST.read_text(encoding="utf-8").splitlines())


def present():
    settings = {f"setting TAILRANK_{name.upper()}" for name in Settings.model_fields}
    python = {
        f"python {name}"
        for module in (tailrank, tailrank.client)
        for public in module.__all__
        for name in _python_names(f"{module.__name__}.{public}", getattr(module, public))
    }
    return settings | python | set(_command_names("tailrank", typer.main.get_command(app)))


def _command_names(path, command):
    yield f"command {path}"
    for parameter in command.params:
        if parameter.param_type_name == "option":
            yield from (f"command {path} {flag}" for flag in (*parameter.opts, *parameter.secondary_opts))
        if parameter.envvar:
            yield f"setting {parameter.envvar}"
    for name, below in getattr(command, "commands", {}).items():
        yield from _command_names(f"{path} {name}", below)


def _python_names(path, thing):
    yield path
    if inspect.isclass(thing):
        own = [base for base in thing.__mro__ if base.__module__.startswith("tailrank")]
        for name in {name for base in own for name in (*vars(base), *inspect.get_annotations(base))}:
            if not name.startswith("_") and name not in INTERNAL:
                yield from _python_names(f"{path}.{name}", getattr(thing, name, None))
        if thing is tailrank.client.Client:
            yield from _parameters(path, thing.__init__)
    else:
        yield from _parameters(path, thing)


def _parameters(path, function):
    if inspect.isfunction(function) or inspect.ismethod(function):
        for name, each in inspect.signature(function).parameters.items():
            if name != "self" and each.kind in (each.POSITIONAL_OR_KEYWORD, each.KEYWORD_ONLY):
                yield f"{path}({name}=)"


if __name__ == "__main__":
    LIST.touch()
    LIST.write_text("".join(f"{name}\n" for name in sorted(promised() | present())), encoding="utf-8")
