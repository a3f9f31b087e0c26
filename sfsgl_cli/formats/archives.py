"""Read NumPy's `.npz` archives: arrays only, never pickles."""

import io
import zipfile
from pathlib import Path

import numpy as np

from sfsgl_cli.formats.text import check_expansion, read_bytes
from sfsgl_cli.runtime.errors import InputError


def read_arrays(path: Path) -> dict[str, np.ndarray]:
    source = path if path.is_file() and zipfile.is_zipfile(path) else io.BytesIO(read_bytes(path))
    arrays, name = {}, None
    try:
        with zipfile.ZipFile(source) as archive:
            check_expansion(path, sum(member.file_size for member in archive.infolist()), path.stat().st_size)
            for name in archive.namelist():
                with archive.open(name) as member:
                    arrays[name.removesuffix(".npy")] = np.lib.format.read_array(member, allow_pickle=False)
    except InputError:
        raise
    except Exception as error:  # zipfile and NumPy's header parser raise many kinds on damaged input
        if "pickle" in str(error):
            raise InputError(
                f"{path}: '{name}' holds pickled Python objects, which are never loaded. Store names as "
                "np.array(names, dtype=str)."
            ) from None
        raise InputError(f"{path}: this is not an .npz archive, or it is truncated or damaged ({error}).") from None
    return arrays
