import pytest

from tvloo.radio import simulate
from tvloo.radio._simulator.uvfits import encode_uvfits


@pytest.fixture(scope="session")
def ring_file(tmp_path_factory):
    path = tmp_path_factory.mktemp("observation") / "ring.uvfits"
    path.write_bytes(encode_uvfits(simulate("ring", samples=200)))
    return path
