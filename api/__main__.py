"""`python -m reshuffle`, which is also how torchrun starts it."""

from reshuffle.cli import main

if __name__ == "__main__":
    main()
