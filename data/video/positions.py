"""Telling a position on Earth in text: drones and dash cameras write theirs into subtitles and tags."""

import re

DEGREES = r"\d{1,5}[.,]\d{3,}"  # or degrees and minutes run together, as NMEA has them
BETWEEN = r"[\W_]{0,6}(?:[NSEW][\W_]{0,6}){0,2}"
POSITION = re.compile(
    "|".join(
        [
            rf"(?<![\d:]){DEGREES}(?!\d)(?=\D){BETWEEN}\d{{1,5}}\.\d{{3,}}",  # 12.3456, 65.4321; +12.3456+065.4321/
            rf"(?<![\d:]){DEGREES}\W{{0,3}}[NS]\b",  # 12,3456 N
            r"(?i:(?<![a-z])(?:gps|gnss|rtk|lat|latitude|lon|lng|long|longitude|longtitude))[\W_]{1,4}[NSEW]?\W?\d+[.,]\d\d",
            r"\d\s?[°º]\s?\d{1,2}(?:[.,]\d+)?\s?['\u2032\u2019]",  # degrees and minutes
            r"\b[NS]\W?\d{1,2}[\d .,:°]{3,}\W{0,3}[EW]\W?\d",  # N48 07.03 E011 31.00
            r"\$G[A-Z](?:RMC|GGA|GLL)",  # NMEA's sentences
        ]
    )
)


def holds_position(text: str) -> bool:
    return POSITION.search(text) is not None
