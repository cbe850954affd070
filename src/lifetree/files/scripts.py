"""Python scripts that define a model. They are the only files that lifetree runs."""

from __future__ import annotations

import sys
import traceback
from pathlib import Path
from types import ModuleType

from lifetree.errors import InputError, LifetreeError, located, noting
from lifetree.intake.text import read_text
from lifetree.models.base import Model, with_notes
from lifetree.output import PathLike

_MODULE = "lifetree_script"


def is_script(path: PathLike) -> bool:
    return Path(path).suffix.lower() == ".py"


def load_script(path: PathLike) -> Model:
    """Run the Python script at `path`, and give the `model` that it defines. Run only scripts that you trust.

    Its `__name__` is not "__main__", and it can import the modules beside it.
    """
    file = Path(path).resolve()
    with located(file=path):
        source = read_text(path)
    module = ModuleType(_MODULE)
    module.__file__ = str(file)
    if str(file.parent) not in sys.path:  # last, so that a user's calendar.py does not pass for the library
        sys.path.append(str(file.parent))
    # Dataclasses look their module up. Afterwards it goes, so that workers get the script's functions whole.
    sys.modules[_MODULE] = module
    try:
        with noting() as notes:
            exec(compile(source, str(file), "exec"), vars(module))
    except (Exception, SystemExit) as error:
        raise _placed(error, file, path) from error
    finally:
        sys.modules.pop(_MODULE, None)
    if not isinstance(model := getattr(module, "model", None), Model):
        what = "defines no `model`" if model is None else f"has a `model` of type {type(model).__name__}"
        raise InputError(f"{what}; end it with a line such as model = lt.StepModel(...).", file=path)
    return with_notes(model, notes)


def _placed(error: BaseException, file: Path, name: PathLike) -> InputError:
    if isinstance(error, SyntaxError) and error.filename == str(file):
        return InputError(f"{error.msg}.", f"line {error.lineno}", name)
    lines = [each.lineno for each in traceback.extract_tb(error.__traceback__) if each.filename == str(file)]
    cause = str(error) if isinstance(error, LifetreeError) else f"{type(error).__name__}: {error}"
    return InputError(cause, f"line {lines[-1]}" if lines else None, name)
