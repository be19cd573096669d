"""Tells the files of one patch from those of another, although HDF5 may have recorded the time in them.

Two patches of a distributed instrument_data.nc differ in a few bytes, and so in every checksum of it.
"""

import io
import re
import zipfile

import netCDF4
from support import md5

HDF5, ZIP = b"\x89HDF", b"PK\x03\x04"


class Fingerprints:
    """Equal for files that differ only in those times, or in the checksums of files that do."""

    def __init__(self):
        self.by_md5 = {}

    def of(self, files):
        """From the content of each file, by name, to its fingerprint."""

        def rank(name):  # a manifest lists the data file, and the record lists both
            return not files[name].startswith(HDF5), files[name].startswith(b"{")

        return {name: self.of_one(files[name]) for name in sorted(files, key=rank)}

    def of_one(self, content):
        checksum = md5(content)
        if checksum not in self.by_md5:
            self.by_md5[checksum] = md5(repr(self.essence(content)).encode())
        return self.by_md5[checksum]

    def essence(self, content):
        try:
            if content.startswith(HDF5):
                with netCDF4.Dataset("image", memory=content) as file:
                    tables = [
                        md5(file[name][:].tobytes())
                        for name in ("lambda0", "FWHM", "solar_flux")
                        if name in file.variables
                    ]
                    return len(content), file.__dict__, tables
            if content.startswith(ZIP):
                return self.of(members_of(content))
        except (OSError, zipfile.BadZipFile):  # half written
            return len(content)
        text = re.sub(r"\b[0-9a-f]{32}\b", lambda found: self.by_md5.get(found[0], "?"), content.decode("latin-1"))
        return text.splitlines()


def members_of(content):
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        return {name: archive.read(name) for name in archive.namelist()}
