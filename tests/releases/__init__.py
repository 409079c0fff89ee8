"""The fixtures of each release. `make release-fixture` generates them with the release's code."""

from compression import zstd
from pathlib import Path

import msgpack

# The commit of each release, oldest first.
RELEASES = {"0.1": "c38f54b", "0.2": "8e90931"}
# A window of 128 MiB deduplicates the catalogs that the databases of a cluster have in common.
COMPRESSION_OPTIONS = {
    zstd.CompressionParameter.compression_level: 19,
    zstd.CompressionParameter.window_log: 27,
    zstd.CompressionParameter.enable_long_distance_matching: 1,
}


def get_fixture_path(release, name):
    return Path(__file__).parent / release / f"{name}.zst"


def read_fixture(release, name):
    return zstd.decompress(get_fixture_path(release, name).read_bytes())


def write_fixture(release, name, content):
    path = get_fixture_path(release, name)
    path.parent.mkdir(exist_ok=True)
    path.write_bytes(zstd.compress(content, options=COMPRESSION_OPTIONS))


def load_state(release):
    """Return the release's API responses, and the data needed to finish its open work."""
    return msgpack.unpackb(read_fixture(release, "state.msgpack"), strict_map_key=False)
