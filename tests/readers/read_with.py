"""Reads a product with other projects' readers, offline, and prints what they found as JSON."""

import hashlib
import json
import os
import sys
from pathlib import Path


def refuse_network(event, arguments):
    if event in ("socket.connect", "socket.getaddrinfo", "socket.gethostbyname", "socket.sendto"):
        raise RuntimeError(f"a reader tried the network: {event}")


def summary(array):
    import numpy as np

    values = np.asarray(array)
    return {"md5": hashlib.md5(values.tobytes()).hexdigest(), "mean": float(np.nanmean(values))}


def satpy(product, work):
    import satpy

    with satpy.config.set(download_aux=False, cache_dir=work, data_dir=work):
        scene = satpy.Scene(reader="olci_l1b", filenames=[str(path) for path in product.glob("*.nc")])
        scene.load(bands := [f"Oa{band:02d}" for band in range(1, 22)], calibration="reflectance")
        scene.load(others := ["latitude", "solar_zenith_angle", "quality_flags"])
        return {name: summary(scene[name].compute(scheduler="synchronous")) for name in bands + others}


def eoreader(product, work):
    from eoreader.reader import Reader

    with Reader().open(product, output_path=work, remove_tmp=True) as opened:
        bands = opened.load(["Oa02", "Oa13"], pixel_size=6000)
        return {f"band {number}": summary(array) for number, array in enumerate(bands.values())}


def stactools(product, work):
    from stactools.sentinel3.stac import create_item

    def flat(value, path):
        if not isinstance(value, dict):
            return {path: value}
        return {name: leaf for key, inner in value.items() for name, leaf in flat(inner, f"{path}/{key}").items()}

    return flat(create_item(str(product)).to_dict(include_self_link=False, transform_hrefs=False), "")


if __name__ == "__main__":
    os.environ.update(PROJ_NETWORK="OFF", SATPY_DOWNLOAD_AUX="False", EOREADER_USE_DASK="0")
    sys.addaudithook(refuse_network)
    print(json.dumps(globals()[sys.argv[1]](Path(sys.argv[2]), sys.argv[3])))
