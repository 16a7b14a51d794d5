"""The command, noting in a file every host that it looks up or calls."""

import sys
from pathlib import Path

from reshuffle.cli import main

log = Path(sys.argv.pop(1))
log.touch()


def note(event, arguments):
    if event in ("socket.connect", "socket.sendto", "socket.getaddrinfo", "socket.gethostbyname"):
        with log.open("a") as file:
            print(event, arguments, file=file)


sys.addaudithook(note)
main()
