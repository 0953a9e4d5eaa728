"""Reading our versioned TOML formats, with errors that name the file and the key."""

import tomllib
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ConfigDict, ValidationError

from ..errors import InputError, unknown
from ..storage import decode, read_bytes
from .catalog import MOST_BYTES


class Table(BaseModel):
    """A TOML table that refuses unknown keys and converts no types."""

    model_config = ConfigDict(extra="forbid", strict=True, frozen=True, allow_inf_nan=False, defer_build=True)


Schema = TypeVar("Schema", bound=Table)


def read_toml(path: Path) -> dict[str, Any]:
    text = decode(read_bytes(path, MOST_BYTES)).replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a\x00")
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        cause = "it is nested too deeply" if isinstance(error, RecursionError) else error
        raise InputError(
            f"{path}: this is not valid TOML: {cause}. "
            "Look for curly quotes, a decimal comma or a no-break space; save it as UTF-8."
        ) from None


def check_version(content: dict[str, Any], path: Path, name: str, newest: int) -> None:
    """Refuse a document of another format, or of a version that this release does not know."""
    if content.get("format", name) != name:
        raise InputError(f"{path}: format is {str(content['format'])[:60]!r}, but a {name!r} file is needed here.")
    version = content.get("version")
    if type(version) is not int or version < 1:
        raise InputError(f"{path}: version is missing or wrong. Put 'version = {newest}' at the top of the file.")
    if version > newest:
        raise InputError(f"{path}: version {version} is newer than the {newest} that this release reads. Upgrade it.")


def _tables_in(annotation: Any) -> list[type[Table]]:
    if isinstance(annotation, type) and not get_args(annotation) and issubclass(annotation, Table):
        return [annotation]
    return [table for inner in get_args(annotation) for table in _tables_in(inner)]


def validate(schema: type[Schema], content: dict[str, Any], path: Path) -> Schema:
    try:
        return schema.model_validate(content)
    except ValidationError as failure:
        errors = failure.errors()
        error = next((each for each in errors if each["type"] == "extra_forbidden"), errors[0])
    keys = [str(key) for key in error["loc"]]
    if error["type"] == "extra_forbidden":
        table: type[Table] = schema
        for key in keys[:-1]:
            if key in table.model_fields:
                table = next(iter(_tables_in(table.model_fields[key].annotation)), table)
        refusal = unknown(
            "key", keys[-1], table.model_fields, ", ".join(filter(None, [str(path), ".".join(keys[:-1])]))
        )
        hint = " Parameters go in a table named 'parameters'." if "parameters" in table.model_fields else ""
        raise InputError(f"{refusal}{hint}")
    given = "" if error["type"] == "missing" else f", but is {repr(error['input'])[:60]}"
    problem = error["msg"].replace("Input should", "must").replace("Field required", "is missing; add it")
    raise InputError(f"{path}: {'.'.join(keys)} {problem.replace('a valid dictionary', 'a table')}{given}.")


def plain(value: Any) -> Any:
    """Parameter values as TOML and JSON hold them."""
    if isinstance(value, dict):
        return {key: plain(each) for key, each in value.items()}
    return value.plain() if hasattr(value, "plain") else value
