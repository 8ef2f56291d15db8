import io

import numpy as np
import openpyxl
import pytest

from sharpbounds import InputError
from sharpbounds._files.correlation import read_correlation

NAMES = ["Fire", "Motor liability", "Cyber"]
MATRIX = [[1, 0.25, -0.1], [0.25, 1, 0.5], [-0.1, 0.5, 1]]
SQUARE = ",Fire,Motor liability,Cyber\nFire,1,.25,-.1\nMotor liability,.25,1,.5\nCyber,-.1,.5,1\n"
FORMS = {
    "square": SQUARE,
    "title and corner": "Correlations of 2024\n\nRisk" + SQUARE + "\nSource: the model\n",
    "decimal commas": SQUARE.replace(",", ";").replace(".", "0,"),
    "other orders": ",CYBER,fire,motor_liability\nMotor liability,.5,.25,1\nCyber,1,-.1,.5\n"
    "Fire,-.1,1,.25\n",
    "lower, in percent": ",Fire,Motor liability,Cyber\nFire,100%\nMotor liability,25%,100%\n"
    "Cyber,(10%),50 %,100%\n",
    "hundreds": ",Fire,Motor liability,Cyber\nFire,100,25,-10\nMotor liability,,100,50\n"
    "Cyber,,,100\n",
    "no diagonal": ",Fire,Motor liability\nMotor liability,.25\nCyber,-.1,.5\n",
    "names across only": "Fire,Motor liability,Cyber\n1,.25,-.1\n.25,1,.5\n-.1,.5,1\n",
    "names down only": "Fire,1\nMotor liability,.25,1\nCyber,-.1,.5,1\n",
    "names at the foot": "Fire,1\nMotor liability,.25,1\nCyber,-.1,.5,1\n"
    ",Fire,Motor liability,Cyber\n",
    "names last": "\n".join(",".join(row.split(",")[::-1]) for row in SQUARE.splitlines()),
    "write.table": SQUARE[1:].replace(" ", ".").replace(",", " "),
    "pairs": "a,b,rho\nFire,Motor liability,.25\nCyber,Fire,-.1\nMotor liability,Cyber,50%\n",
}


@pytest.fixture
def matrix(tmp_path):
    def save_and_read(content, names=NAMES):
        path = tmp_path / "matrix"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_correlation(path, names)

    return save_and_read


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_matrix(matrix, form):
    found, notes = matrix(FORMS[form])
    assert (found.tolist(), notes) == (MATRIX, ())


def test_a_sheet_may_hold_the_matrix_anywhere(matrix):
    book = openpyxl.Workbook()
    for row in [["Matrix"], [], [None, None, *NAMES]]:
        book.active.append(row)
    for place, name in enumerate(NAMES):
        book.active.append([None, name, *MATRIX[place][: place + 1]])
    book.save(saved := io.BytesIO())
    assert matrix(saved.getvalue())[0].tolist() == MATRIX


def test_empty_cells_are_unknown_and_other_risks_are_ignored(matrix):
    found, notes = matrix(SQUARE.replace("-.1", ""))
    assert np.array_equal(found, np.where(np.less(MATRIX, 0), np.nan, MATRIX), equal_nan=True)
    assert "1 of 3 correlations" in notes[0]
    found, notes = matrix(SQUARE, ["Cyber", "Fire"])
    assert found.tolist() == [[1, -0.1], [-0.1, 1]]
    assert "ignored 'Motor liability'" in notes[0]


def test_risks_may_be_named_by_numbers(matrix):
    assert matrix(",2,1\n2,1,\n1,0.3,1\n", ["1", "2"])[0].tolist() == [[1, 0.3], [0.3, 1]]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (SQUARE.replace("Cyber", "Cybre"), "does not name 'Cyber'. Did you mean 'Cybre'"),
        (SQUARE.replace("1,.25", "1,.3"), "row 3.*0.25 differs from the 0.3"),
        (SQUARE.replace("Fire,1", "Fire,4"), "not covariances"),
        (SQUARE.replace(".25", "25"), "write the % sign"),
        (SQUARE.replace(".25", "high"), "row 2.*'high' is not a number"),
        (SQUARE + SQUARE, "twice"),
        ("1,.25\n.25,1\n", "names none of the risks"),
        ("Fire\nMotor liability,.25\nCyber,-.1,.5\n", "row 3.*under no name"),
    ],
)
def test_a_faulty_matrix_is_refused_with_its_cause(matrix, text, cause):
    with pytest.raises(InputError, match=cause):
        matrix(text)
