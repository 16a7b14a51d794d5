import pytest

from footage import film, panning, played
from reshuffle.data.video.positions import holds_position

LOGGED = [
    "F/4.0, SS 200, ISO 100, GPS (-20.1234, 50.5678, 17), D 3.10m",
    "[iso : 100] [latitude: 10.20304] [longtitude: -30.40506] [altitude: 1.0]",
    "HOME(20.1234,50.5678) 2020.01.01 10:00:00",
    "$GPRMC,101010,A,1020.304,N,03040.506,E,0.0,0.0,010120,,",
    "55 km/h N10.203040 W030.405060",
    "N10 20.30 E030 40.50",
    "10°20'30\"N 30°40'50\"E",
    "+10.2030-030.4050/",
    "10,203040 N / 30,405060 E",
    "Lat=10.20 Lon=30.40",
]
SPOKEN = [
    "It costs 3.50, or 4.25 with milk.",
    "Turn the GPS off, it has been 2.5 hours.",
    "Pi is about 3.14159, and e is 2.71828.",
    "It was 20° at 10:30:15.250, and 1,000,000 came.",
    "So long, 1999.",
    "Take the N7 and then the E40.",
]


def test_positions_are_told_from_speech():
    assert [text for text in LOGGED + SPOKEN if holds_position(text)] == LOGGED


@pytest.mark.parametrize("suffix", ["mkv", "webm"])
@pytest.mark.parametrize("logged", [1, 3])
def test_no_position_leaves_in_a_subtitle_and_captions_stay(stylizer, tmp_path, caplog, suffix, logged):
    words = [*LOGGED[:logged], *SPOKEN][:4]
    cues = [(40 * number, 40 * number + 40, text) for number, text in enumerate(words)]
    stylizer.video(
        film(tmp_path / "in.mkv", panning(4), cues=cues), "lion", out := tmp_path / f"out.{suffix}", strength=0
    )
    assert [text for _, text in played(out).cues] == (SPOKEN[:3] if logged == 1 else [])
    assert b"50.5678" not in out.read_bytes() and "position" in caplog.text
