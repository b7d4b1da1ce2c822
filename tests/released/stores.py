import gzip
from pathlib import Path


def unpack(name, folder):
    path = folder / name
    path.write_bytes(gzip.decompress(Path(__file__).with_name(f"{name}.gz").read_bytes()))
    return path
