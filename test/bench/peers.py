"""What a Python user would write for the same work.  usage: peers.py TASK SOURCE OUT"""
import hashlib
import os
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path


def planes(source):
    import tifffile

    for path in sorted(source.iterdir()):
        with tifffile.TiffFile(path) as stack:
            yield from (page.asarray() for page in stack.pages)


def compress(source, out):
    """Makes the LZW plate, with OpenCV's predictor and strips."""
    import cv2

    for path in source.iterdir():
        cv2.imwrite(str(out / path.name), cv2.imread(str(path), cv2.IMREAD_UNCHANGED), [cv2.IMWRITE_TIFF_COMPRESSION, 5])
        os.utime(out / path.name, (1.7e9, 1.7e9))


def split(source, out):
    import cv2

    def to_png(path):
        image = cv2.imread(str(path), cv2.IMREAD_UNCHANGED)
        hashlib.sha256(image).digest()
        cv2.imwrite(str(out / f"{path.stem}.png"), image)

    with ThreadPoolExecutor(len(os.sched_getaffinity(0))) as threads:
        list(threads.map(to_png, source.iterdir()))


def to_zarr(source, out):
    import cv2
    import zarr

    root = zarr.group(str(out))
    blosc = zarr.Blosc(cname="zstd", clevel=1, shuffle=zarr.Blosc.BITSHUFFLE)
    arrays = [
        root.create(level, shape=(128, side, side), chunks=(1, 1024, 1024), dtype="<u2", compressor=blosc)
        for level, side in enumerate((2048, 1024, 512))
    ]
    for z, image in enumerate(planes(source)):
        for array in arrays:
            array[z] = cv2.resize(image, array.shape[1:], interpolation=cv2.INTER_AREA)


def to_ome_tiff(source, out):
    import tifffile

    tifffile.imwrite(out / "peer.ome.tif", planes(source), shape=(128, 2048, 2048), dtype="<u2", metadata={"axes": "ZYX"})


def objects(source, out):
    """Without the sum and the deviation, which scikit-image would have to call back for."""
    import numpy
    import tifffile
    from skimage.measure import regionprops_table

    properties = "label", "area", "centroid", "bbox", "intensity_mean", "intensity_min", "intensity_max"
    with open(out / "objects.csv", "w") as file:
        for labels in sorted(source.glob("Pos*.tif")):
            with tifffile.TiffFile(source / "frames" / f"bench_MMStack_{labels.stem}.ome.tif") as stack:
                channels = numpy.dstack([page.asarray() for page in stack.pages])
            table = regionprops_table(tifffile.imread(labels), channels, properties)
            numpy.savetxt(file, numpy.column_stack(list(table.values())), "%.10g", ",")


if __name__ == "__main__":
    task, source, out = sys.argv[1:]
    tasks = {"compress": compress, "split": split, "zarr": to_zarr, "ome-tiff": to_ome_tiff, "objects": objects}
    tasks[task](Path(source), Path(out))
