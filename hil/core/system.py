"""What the operating system offers."""

import os


def has_unix_pipes() -> bool:
    """Named pipes, which `select` can wait on, and file descriptors that a child can inherit.

    Windows has neither. What replaces them there runs on any system, so Linux can test it.
    """
    return hasattr(os, "mkfifo")
