"""``python -m hess_fmu`` is the ``hess`` command."""

from .cli import main

if __name__ == "__main__":
    main()
