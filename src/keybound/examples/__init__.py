"""The example studies that ship with the package. Each file's first line is its summary."""

from importlib.resources import files

from keybound.core.errors import InputError, quoted, suggestion


def names() -> list[str]:
    return sorted(file.name.removesuffix(".toml") for file in files(__name__).iterdir() if file.name.endswith(".toml"))


def text(name: str) -> str:
    if name not in names():
        raise InputError(f"no example is named {quoted(name)}. {suggestion(name, names())}")
    return files(__name__).joinpath(f"{name}.toml").read_text(encoding="utf-8")


def summary(name: str) -> str:
    return text(name).partition("\n")[0].removeprefix("# ")
