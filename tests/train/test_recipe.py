from reshuffle import Stylizer
from reshuffle.train import recipe


def test_one_command_trains_networks_that_paint(photos, tmp_path, photo, painting):
    flags = "--out", str(tmp_path), "--length", "0", "--batch-size", "1", "--workers", "1"
    assert recipe.main([str(photos), str(photos), *flags]) == 0
    for name, kind in ("slim", "slim"), ("decoder", "full"):
        stylizer = Stylizer(checkpoint=tmp_path / f"{name}.safetensors")
        assert stylizer._runtime.own_kind == kind and stylizer(photo, painting, working_size=48).size == photo.size
