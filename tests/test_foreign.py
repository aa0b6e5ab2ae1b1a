"""Reading other people's arrays."""

import io

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.sparse
from hypothesis import given
from hypothesis import strategies as st

from lqla_cli import LqlaError
from lqla_cli.files.foreign import decode_foreign

pytestmark = pytest.mark.filterwarnings("ignore::lqla_cli.LqlaWarning")
NAN = np.nan


def read(data, name=None, decimal=None, limit=10**6):
    return decode_foreign(
        data.encode() if isinstance(data, str) else data, name, limit, decimal
    ).values


@given(
    values=st.lists(
        st.tuples(*[st.floats(-1e7, 1e7, allow_subnormal=False)] * 3), min_size=2, max_size=9
    ),
    separator=st.sampled_from([",", ", ", ";", "\t", " ", "   ", "|"]),
    mark=st.sampled_from(".,"),
    newline=st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]),
    title=st.sampled_from(["", "Run 7 of 20 December, 5 µs", "# comment"]),
    header=st.booleans(),
    style=st.sampled_from(["{:.6f}", "{:.8e}"]),
)
def test_text_as_people_save_it(values, separator, mark, newline, encoding, title, header, style):
    quote = '"' if mark in separator else ""
    rows = [
        [quote + style.format(value).replace(".", mark) + quote for value in row] for row in values
    ]
    lines = [title, *map(separator.join, [["a", "b", "c"]] * header + rows), ""]
    assert np.allclose(read(newline.join(lines).encode(encoding)), values, atol=1e-6)


@pytest.mark.parametrize(
    ("text", "name", "expected"),
    [
        ("0,5\n-1,25\n3,0625\n", None, [0.5, -1.25, 3.0625]),
        ("y\n12,5\n13,5\n", None, [12.5, 13.5]),
        ("row,y\n12,5\n13,5\n", "y", [5, 5]),
        ("12,5\n47,3\n", "2", [5, 3]),
        ("12,5\n13\n", None, [12.5, 13]),
        ("1,2,3,4", None, [1, 2, 3, 4]),
        ("1,5 2,5 3,5", None, [1.5, 2.5, 3.5]),
        ("1.5,,NA,inf,2", None, [1.5, NAN, NAN, np.inf, 2]),
        ('1\n""\n#N/A\n4', None, [1, NAN, NAN, 4]),
        ("row;y\n1;2,5\n2;\n3;4,5", "Y", [2.5, NAN, 4.5]),
        ("row\ty\n1\t\n2\t7\n3\t", "y", [NAN, 7, NAN]),
        ('"1,234.5"\n"12.25"', None, [1234.5, 12.25]),
        ("a;b\n1;1.234,5\n2;−1 000,25", "2", [1234.5, -1000.25]),
        ("1+2i, 3 - 4j, (5+0j)", None, [1 + 2j, 3 - 4j, 5]),
        ("1.5D+01\n2d-1", None, [15, 0.2]),
        ("Exposure,10\nGain,2\n\ntime,y\n0.1,7\n0.2,8\n0.3,9\nEnd of data", "y", [7, 8, 9]),
        ("when,y,\n2026-12-20 10:00,7,\n2026-12-20 10:01,8,\n", None, [7, 8]),
        (",0,1\n0,1.5,2.5\n1,3.5,4.5\n", "3", [2.5, 4.5]),
        ("sep=;\nrow;y\n1;2.5\n2;3.5", "y", [2.5, 3.5]),
        ("# row y\n1 2.5\n2 3.5", "y", [2.5, 3.5]),
        ("row,y\n-,-\n0,－１．５\n1,2.5", "y", [-1.5, 2.5]),
        ('A title\n""\n1.5\n2.5', None, [1.5, 2.5]),
        ("rows,1,2,3\ny,4,5,6", "y", [4, 5, 6]),
    ],
)
def test_the_right_values(text, name, expected):
    assert np.array_equal(read(text, name).ravel(), expected, equal_nan=True)


@pytest.mark.parametrize(
    ("text", "name", "message"),
    [
        ("12,5\n47,3\n", None, "line 1.*--decimal"),
        ('"1,234"\n"5,678"', None, "line 1.*--decimal"),
        ("1\n2\n3x\n4", None, "line 3: '3x'"),
        ("1 2\n3 4\n5\n6 7", None, "line 3 has 1 values"),
        ("row,y\n1,2.5", "z", "row, y"),
        ("y,y\n1.5,2.5", "y", "place: 1, 2"),
        ("row,y\n0,about 3\n1,4.5\n2,5.5", "y", "line 2: 'about 3'"),
        ("only words", None, "no numbers"),
        ("\x00\x01\x02binary", None, "not .npy"),
    ],
)
def test_doubt_is_an_error(text, name, message):
    with pytest.raises(LqlaError, match=message):
        read(text, name)


def test_the_decimal_mark_can_be_given():
    assert read("12,5\n47,3", decimal=",").tolist() == [[12.5], [47.3]]
    assert read("12,5\n47,3", decimal=".").tolist() == [[12, 5], [47, 3]]


def saved(write, *arguments, **options):
    stream = io.BytesIO()
    write(stream, *arguments, **options)
    return stream.getvalue()


def mat73(stream, variables):
    with h5py.File(stream, "w", userblock_size=512) as file:
        for name, value in variables.items():
            if np.iscomplexobj(value):
                value = value.view([("real", float), ("imag", float)])
            file[name] = value.T
    stream.seek(0)
    stream.write(b"MATLAB 7.3 MAT-file")


@pytest.mark.parametrize(
    "write", [scipy.io.savemat, mat73, lambda stream, arrays: np.savez(stream, **arrays)]
)
def test_variables_are_picked_listed_and_limited(write):
    a, z = np.arange(6.0).reshape(2, 3), np.array([[1 + 2j, 3j]])
    data = saved(write, {"a": a, "z": z})
    assert np.array_equal(read(data, "a"), a) and np.array_equal(read(data, "z"), z)
    assert np.array_equal(read(saved(write, {"a": a, "gain": np.ones((1, 1))})), a)
    with pytest.raises(LqlaError, match=r"several variables.*a \(2x3\), z \(1x2\)"):
        read(data)
    with pytest.raises(LqlaError, match="--max-pixels"):
        read(data, "a", limit=5)


def test_structures_and_sparse_matrices():
    data = saved(
        scipy.io.savemat, {"run": {"y": np.arange(3), "note": "text"}, "A": scipy.sparse.eye(2)}
    )
    assert read(data, "run.y").tolist() == [[0, 1, 2]] and read(data, "A").tolist() == [
        [1, 0],
        [0, 1],
    ]


def test_nothing_is_unpickled():
    with pytest.raises(LqlaError, match="pickled"):
        read(saved(np.save, np.array([{}, {}])))


def test_files_saved_by_matlab(shared):
    def variable(stem, name=None):
        (file,) = (shared / "formats" / "mat").glob(f"test{stem}*")
        return read(file.read_bytes(), name)

    theta, matrix = np.pi / 4 * np.arange(9.0)[None], np.zeros((3, 5))
    matrix[0], matrix[:, 0] = np.arange(1, 6), np.arange(1, 4)
    for found in (variable("double"), variable("hdf5"), variable("multi", "theta")):
        assert found.shape == (1, 9) and np.allclose(found, theta)
    for stem in ("matrix_6.1", "matrix_6.5", "matrix_7", "sparse"):
        assert np.array_equal(variable(stem), matrix)
    assert np.allclose(variable("complex"), np.exp(1j * theta))
    assert variable("3dmatrix").shape == (2, 3, 4) and variable("bool").tolist() == [[1], [0]]
    assert variable("struct", "teststruct.doublefield")[0, 2] == pytest.approx(np.pi)
