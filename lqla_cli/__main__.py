"""`python -m lqla_cli` is the `lqla` command."""

from lqla_cli.commands.main import main

if __name__ == "__main__":
    main()
