"""What to tell a user whose file is a pickle, which is never loaded."""

from pathlib import Path

from cobaya_hybrid.files.text.decoding import open_bytes

_SEARCHED_BYTES = 2**28


def pickle_advice(path: Path) -> str:
    """pypower's results are known by the keys that they hold."""
    with open_bytes(path) as stream:
        content, name = stream.read(_SEARCHED_BYTES), repr(str(path))
    start = "it is pypower's, so if you trust it, convert it where pypower is installed:"
    if b"projsin" in content:
        return (
            f"{start} `import numpy, pypower; w = pypower.BaseMatrix.load({name}); "
            "numpy.savetxt('window.txt', w.value.real.T); "
            "[numpy.savetxt(f'k{p.ell}.txt', k) for p, k in zip(w.projsin, w.xin)]`, and give "
            "`window: {matrix: window.txt, k: {0: k0.txt, 2: k2.txt, 4: k4.txt}}`"
        )
    if b"power_nonorm" in content:
        load = f"PowerSpectrumMultipoles.load({name})"
        load = f"CatalogFFTPower.load({name}).poles" if b"\x05poles" in content else load
        return f"{start} `import pypower; pypower.{load}.save_txt('pk.txt')`"
    return "save plain arrays instead (for a pypower result, use its `poles.save_txt`)"
