"""`python -m agent` is `skyrail`."""

from agent.cli.main import main

if __name__ == "__main__":
    main()
