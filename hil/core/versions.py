"""The versions of this release and of the libraries that it runs on."""

from functools import cache


@cache
def installed_version(package: str = "platoon-hil") -> str | None:
    from importlib.metadata import PackageNotFoundError, version

    try:
        return version(package)
    except PackageNotFoundError:
        return None
