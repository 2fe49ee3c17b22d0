import pytest
from hypothesis import given
from hypothesis import strategies as st

from regrasp.errors import InputError
from regrasp_training.reading.cohort import CohortRow, read_cohort

ROWS = [
    ["subject", "session", "file", "role", "group"],
    ["007", "1", "données/a.edf", "train", "left-sided"],
    ["007", "2", "b.edf", "test", ""],
]
CLEAN = "".join(",".join(row) + "\n" for row in ROWS)


@pytest.fixture
def cohort(tmp_path):
    (tmp_path / "données").mkdir()
    for name in ("données/a.edf", "b.edf"):
        (tmp_path / name).touch()

    def read(text, encoding="utf-8"):
        (tmp_path / "cohort.csv").write_bytes(text.encode(encoding))
        return read_cohort(tmp_path / "cohort.csv")

    return read


@given(
    delimiter=st.sampled_from([",", ";", "\t", ", "]),
    quote=st.sampled_from(["", '"']),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    ending=st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
    title=st.sampled_from(["", "Pilot study, spring\n", "sep=;\n"]),
    order=st.permutations(range(5)),
    slash=st.sampled_from("/\\"),
)
def test_any_way_of_saving_gives_the_same_rows(
    cohort, tmp_path, delimiter, quote, encoding, ending, title, order, slash
):
    rows = [[name.title() for name in ROWS[0]], ROWS[1], [""] * 5, ROWS[2]]
    text = "".join(delimiter.join(quote + row[n] + quote for n in order) + "\n" for row in rows)
    text = title + text.replace("/", slash).replace("train", "Train")
    assert cohort(text.replace("\n", ending), encoding) == [
        CohortRow("007", "1", tmp_path / "données/a.edf", "train", "left-sided"),
        CohortRow("007", "2", tmp_path / "b.edf", "test", None),
    ]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "no column subject, session, file"),
        ("subject,file\np1,b.edf\n", "no column session"),
        ("subject,session,file\n", "lists 0 recordings"),
        ("subject,session,file,File\n", "two columns named file"),
        (CLEAN.replace("b.edf", "c.edf"), "line 3: .*c.edf does not exist"),
        (CLEAN.replace("b.edf", "./données/a.edf"), "line 3: .* already on line 2"),
        (CLEAN.replace("test", "held out"), "line 3: the role is 'held out'"),
        (CLEAN.replace("007,2", ",2"), "line 3: the subject is empty"),
        (CLEAN.replace("007,1", "p1,1").replace("007", "P1"), "line 3: the subject P1 is spelt p1"),
        (CLEAN.replace("left-sided", "left, severe"), "line 2: it has 6 cells"),
        (CLEAN.replace("left-sided", '"left'), "line 2: a quotation mark is never closed"),
    ],
)
def test_a_mistake_is_named_with_its_line(cohort, text, cause):
    with pytest.raises(InputError, match=f"cohort.csv.*{cause}"):
        cohort(text)


def test_every_bad_row_is_listed_at_once(cohort):
    with pytest.raises(InputError, match=r"line 2: the role.*\n.*line 3: .*does not exist"):
        cohort(CLEAN.replace("train", "teach").replace("b.edf", "c.edf"))
