"""``python -m wdsmodels`` is the ``wdsmodels`` command."""

from wdsmodels.cli import main

if __name__ == "__main__":
    main()
