"""Cell arrays, structs and groups; parts, panels and picks."""

import struct
import tracemalloc
import warnings
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
from draws import rayleigh
from writers import save_hdf5, save_v5, save_v73

from rsmaopt import load_channels
from rsmaopt._files.formats import archive
from rsmaopt._files.formats.detection import open_archive

BATCH = rayleigh(12, 3, 4)
SAVED_BY_MATLAB = Path(scipy.io.__file__).parent / "matlab" / "tests" / "data"
RE, IM = BATCH.real, BATCH.imag


@pytest.fixture(params=[save_v5, save_v73])
def matlab(request, tmp_path):
    def saved(**arrays):
        request.param(tmp_path / "H.mat", **arrays)
        return tmp_path / "H.mat"

    return saved


def test_paths_into_matlab_containers(matlab):
    grid, records = np.empty((12, 3), object), np.empty((1, 12), [("H", object), ("snr", object)])
    for n in range(12):
        records[0, n] = BATCH[n], np.ones((1, 1))
        for k in range(3):
            grid[n, k] = BATCH[n, k][:, None]
    users = [{"h": BATCH[:, k]} for k in range(3)]
    path = matlab(c=list(BATCH), grid=grid, runs=records, s={"bs": [{"user": users}], "H": BATCH[5]})
    for variable, axes, expected in (
        ("s.H", None, BATCH[5:6]),
        ("c{11}", None, BATCH[10:11]),
        ("runs(2).H", None, BATCH[1:2]),
        ("c{:}", "samples,users,antennas", BATCH),
        ("runs(:).H", "samples,users,antennas", BATCH),
        ("grid{:,:}", "samples,users,antennas", BATCH),
        ("grid{2,:}", "users,antennas", BATCH[1:2]),
        ("grid{2,3}, grid{2,1}", "users,antennas", BATCH[1:2, [2, 0]]),
        (["c{3}", "s.H"], "samples,users,antennas", BATCH[[2, 5]]),
        ("s.bs{1}.user{:}.h", "users,samples,antennas", BATCH),
    ):
        np.testing.assert_array_equal(load_channels(path, variable=variable, axes=axes), expected)


def test_groups_in_plain_hdf5(tmp_path):
    path = tmp_path / "H.mat"
    records = np.rec.fromarrays([RE[0], IM[0]], names="re,im")
    save_hdf5(path, test={f"drop{n}": {"H": BATCH[n]} for n in range(12)}, odd={"a,b": records}, note="text")
    np.testing.assert_array_equal(load_channels(path, variable="/test/drop10/H"), BATCH[10:11])
    np.testing.assert_array_equal(load_channels(path, variable="odd/a,b"), BATCH[:1])
    np.testing.assert_array_equal(
        load_channels(path, variable="test/drop*/H", axes="samples,users,antennas"), BATCH
    )
    with pytest.raises(ValueError, match="test must hold numbers, but it holds a group") as refusal:
        load_channels(path, variable="test")
    h5py.File(path, "w").close()  # fails on a file that is still open
    assert "`variable='test/drop*/H', axes='samples,users,antennas'`" in str(refusal.value)


@pytest.mark.parametrize(
    "name",
    [
        "testcell",
        "testcellnest",
        "teststruct",
        "teststructarr",
        "teststructnest",
        "testemptycell",
        "test3dmatrix",
    ],
)
@pytest.mark.parametrize("release", ["6.1_SOL2", "6.5.1_GLNX86", "7.4_GLNX86"])
def test_what_matlab_itself_saved_is_read_as_scipy_reads_it(name, release):
    def arrays(value):
        if value.dtype.names:
            return [each for item in value.ravel("F") for field in item for each in arrays(field)]
        return (
            [each for item in value.ravel("F") for each in arrays(item)] if value.dtype == object else [value]
        )

    path = SAVED_BY_MATLAB / f"{name}_{release}.mat"
    if not path.exists():
        pytest.skip("this SciPy comes without that file")
    with open_archive(path) as opened:
        found = [variable.load() for variable in opened.leaves().values()]
    for ours, theirs in zip(found, arrays(scipy.io.loadmat(path)[name]), strict=True):
        np.testing.assert_array_equal(ours, theirs)


@pytest.mark.parametrize(
    ("stored", "axes"),
    [
        (np.stack([RE, IM], -1), "samples,users,antennas,parts"),
        (np.stack([RE, IM], 1), "samples,parts,users,antennas"),
        (np.concatenate([RE, IM], 2), "samples,users,parts+antennas"),
        (BATCH.view(float), "samples,users,antennas+parts"),
        (np.concatenate([RE, IM], 1), "samples,parts+users,antennas"),
        (BATCH.reshape(12, 3, 2, 2), "samples,users,antennas,antennas"),
    ],
)
def test_parts_and_panels(matlab, stored, axes):
    with warnings.catch_warnings(action="error"):
        np.testing.assert_array_equal(load_channels(matlab(H=stored), axes=axes), BATCH)


@pytest.mark.parametrize(
    "names", ["H_real H_imag", "Hr Hi", "reH imH", "real imag", "H_I H_Q", "chanRe chanIm"]
)
def test_the_only_pair_of_parts_needs_no_option(tmp_path, names):
    real, imag = names.split()
    np.savez(tmp_path / "H.npz", **{imag: IM, real: RE, "snr": 3})
    np.testing.assert_array_equal(load_channels(tmp_path / "H.npz"), BATCH)


def test_picks(tmp_path):
    pool = rayleigh(5, 100, 2)
    pool[1] = np.nan
    np.save(tmp_path / "H.npy", pool)
    for users, samples in (("100, 2-3", "4,0"), ([100, "2-3"], np.array([4, 0]))):
        picked = load_channels(
            tmp_path / "H.npy", pick_users=users, pick_samples=samples, axes="samples,users,antennas"
        )
        np.testing.assert_array_equal(picked, pool[[4, 0]][:, [99, 1, 2]])
    np.testing.assert_array_equal(
        load_channels(tmp_path / "H.npy", pick_users=7, pick_samples=0), pool[:1, 6:7]
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"variable": "H", "pick_users": 0}, "count from 1 to 3"),
        ({"variable": "H", "pick_samples": "0-1"}, "count from 0 to 0"),
        ({"variable": "H", "pick_users": "1:2"}, "pick_users='1-2'"),
        ({"variable": "H", "pick_users": "1-3,2"}, "picked twice"),
        ({"variable": "H", "axes": "users,parts+antennas"}, "complex already"),
        ({"variable": "R", "axes": "parts,antennas"}, "parts needs an axis of length 2"),
        ({"variable": "R", "axes": "parts+users,antennas"}, "parts needs an axis of length 2"),
        ({"variable": "H,R"}, "which axis is which"),
        ({"variable": "c{:}"}, r"c\{1\} is 3 × 4 and c\{2\} is 4 × 3"),
        ({"variable": "c{3}"}, "no variable"),
        ({"variable": "g*_*"}, "leave gaps"),
    ],
)
def test_mistakes_name_the_cause(tmp_path, options, message):
    save_v5(tmp_path / "H.mat", H=BATCH[0], R=RE[0], c=[BATCH[0], BATCH[0].T], g1_1=RE[0], g2_2=RE[0])
    with pytest.raises(ValueError, match=message):
        load_channels(tmp_path / "H.mat", **options)


def test_the_limits_on_nesting_and_members(matlab, monkeypatch):
    nest = BATCH[0]
    for _ in range(16):
        nest = [nest]
    path = matlab(deep=nest, deeper=[nest], many=list(BATCH), H=BATCH[1])
    np.testing.assert_array_equal(load_channels(path, variable="deep" + "{1}" * 16), BATCH[:1])
    with pytest.raises(ValueError, match="above the limit of 16 levels"):
        load_channels(path, variable="deeper" + "{1}" * 17)
    monkeypatch.setattr(archive, "MAX_ARRAYS", 11)
    with pytest.raises(ValueError, match="above the limit of 11"):
        load_channels(path, variable="many{1}")
    np.testing.assert_array_equal(load_channels(path), BATCH[1:2])


def test_huge_arrays_in_containers_are_refused_unread_and_spare_their_neighbours(tmp_path):
    huge = (10**6, 64, 4096)
    scipy.io.savemat(tmp_path / "a.mat", {"s": {"big": BATCH, "H": BATCH[0]}})
    small = (tmp_path / "a.mat").read_bytes()
    (tmp_path / "a.mat").write_bytes(
        small.replace(struct.pack("<3i", *BATCH.shape), struct.pack("<3i", *huge))
    )
    save_v73(tmp_path / "b.mat", s={"big": huge, "H": BATCH[0]}, c=[(64, 4096, 100)] * 2)
    tracemalloc.start()
    try:
        for name, variable in (("a.mat", "s.big"), ("b.mat", "s.big"), ("b.mat", "c{:}")):
            axes = "samples,users,antennas" + ",samples" * (variable == "c{:}")
            with pytest.raises(ValueError, match="above the limit"):
                load_channels(tmp_path / name, variable=variable, axes=axes)
            np.testing.assert_array_equal(load_channels(tmp_path / name, variable="s.H"), BATCH[:1])
        assert tracemalloc.get_traced_memory()[1] < 2**22
    finally:
        tracemalloc.stop()


def test_links_and_loops_in_hdf5_are_not_followed(tmp_path):
    save_hdf5(tmp_path / "other.h5", H=BATCH[0])
    (tmp_path / "raw").write_bytes(RE[0].tobytes())
    with h5py.File(tmp_path / "H.h5", "w") as file:
        group = file.create_group("g")
        group["link"] = h5py.ExternalLink(tmp_path / "other.h5", "H")
        group.create_dataset("raw", (3, 4), "f8", external=[(tmp_path / "raw", 0, 96)])
        loop = file.create_group("loop")
        loop["again"] = loop
    for variable, message in (("g/link", "no variable"), ("g/raw", "other files"), ("loop/again", "nesting")):
        with pytest.raises(ValueError, match=message):
            load_channels(tmp_path / "H.h5", variable=variable)


@pytest.mark.parametrize("variable", ["H", "c{1}"])
def test_a_changed_byte_in_compressed_data_never_gives_other_channels(tmp_path, variable):
    path = tmp_path / "H.mat"
    save_v5(path, **{variable[0]: BATCH[0] if variable == "H" else list(BATCH[:2])})
    whole = path.read_bytes()
    for place in range(140, len(whole), 7):
        path.write_bytes(whole[:place] + bytes([whole[place] ^ 0x10]) + whole[place + 1 :])
        try:
            loaded = load_channels(path, variable=variable)
        except ValueError:
            continue
        np.testing.assert_array_equal(loaded, BATCH[:1])
