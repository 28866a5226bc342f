"""Plain files of banks: headers, spellings and faults."""

import numpy as np
import pytest

import cases
import sysrisk as sr

CLEAN = "name,ead,pd\nCrédit A,1234.5,0.0032\nB,20,0.01\n"


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8", reader=sr.read_system, **options):
        path = tmp_path / "banks.csv"
        path.write_bytes(text.encode(encoding))
        return reader(path, **options)

    return read


def assert_clean(system):
    assert system.names == ("Crédit A", "B")
    assert system.ead.tolist() == [1234.5, 20]
    assert system.pd.tolist() == [0.0032, 0.01]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(read, encoding, newline):
    assert_clean(read(CLEAN.replace("\n", newline), encoding))


@pytest.mark.parametrize(
    "text",
    [
        "name;ead;pd\nCrédit A;1.234,5;0,0032\nB;20;0,01",
        "sep=;\nname;ead;pd\nCrédit A;1 234,50 €;3,2E-03\nB;20 €;0,01",
        "PD\tBank\tLiabilities\n0.32%\tCrédit A\t$1,234.50\n1%\tB\t$20",
        'Bank Name,EAD (EUR m),EDF (%)\n Crédit A , "1,234.5" ,0.32\nB,20,1',
        "name,ead,PD (bp),\nCrédit A,1'234.5,32,\n\n,,,\nB,20,100,\n",
        "Banks, at year end\n\n,name,ead,pd_pct\n,Crédit A,1234.5,0.32%\n,B,20,1",
    ],
)
def test_spellings(read, text):
    assert_clean(read(text))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no data"),
        ("name,ead,pd\n", "no data"),
        ("name,ead\nA,1", "no 'pd' column"),
        ("name,ead,pd\nA,1,3.2", r"row 2, column 'pd' \(A\): 3.2 is out of range.*\(%\)"),
        ("name,ead,pd\nA,,x\nB,nan,0.1", "(?s)3 bad cells.*blank.*'x' is no number.*row 3"),
        ("name,ead,pd\n,1,0.1\nB,1,0.1", "'name': the cell is blank"),
        ('name,ead,pd\nA,"1,234",1%', "could be 1.234 or 1234"),
        ("name;ead;pd\nA;1.234;1%", "could be 1.234 or 1234"),
        ("name,ead,pd\nA,1,0.5%\nB,1,0.5", "row 3.*no unit"),
        ("name,ead,pd\nA,$1,0.1\nB,€1,0.1", r"row 3.*not in \$"),
        ("name,ead,pd\nA,1,0.1\nB,2,0.1\nTotal,3,0.1", "row 4.*twice"),
        ("name,ead,pd\nA,1,0.1\nB,2,0.1\nSystem total,3,0.1", "row 4.*twice"),
        ("name,ead,pd\nA,1,234,0.1", "4 cells under 3 headers"),
        ('name,ead,pd\n"A,1,0.1\nB,1,0.1', "row 2.*quotation"),
        ("name,ead,pd,PD\nA,1,0.1,0.2", "could each be 'pd'"),
        ("name,assets (bn),capital (m),rwa\nA,1,50,0.5", "differ in unit"),
        ("name,assets,capital,rwa\nA,100,5,1", "0.01 for 'A'.*implies an obligor PD"),
        ("name,ead,pd\n" + "A,1,x\n" * 25, "and 5 more"),
    ],
)
def test_refusals(read, text, message):
    with pytest.raises(sr.InputError, match=message):
        read(text)


def test_decimal_option_settles_a_doubt(read):
    options = sr.FileOptions(decimal=",")
    assert read("name;ead;pd\nA;1.234;1%", options=options).ead[0] == 1234


def test_repeated_names_stay_separate_banks(read):
    assert read("name,ead,pd\nA,1,0.1\nA,1,0.1").names == ("A", "A")


def test_factor_weights_and_labels(read):
    matrix = {"ES": {"ES": 1, "MX": 0.6}, "MX": {"ES": 0.6, "MX": 1}}
    system = read("name,ead,pd,weight_MX,weight_es\nA,1,0.1,1,0\nB,1,0.1,50,50", correlation=matrix)
    first, second = system.factors.directions[system.factors.sector]
    assert first @ second == pytest.approx(0.8**0.5)
    with pytest.raises(sr.InputError, match=r"row 2.*'US' is none of the factors ES, MX"):
        read("name,ead,pd,factor\nA,1,0.1,US", correlation=matrix)


@pytest.mark.parametrize(
    "text",
    [
        ",a,b,c\na,1,0.5,0.2\nb,0.5,1,0.3\nc,0.2,0.3,1",
        "factor,C,A,B\nb,0.3,0.5,1\na,0.2,1,0.5\nc,1,0.2,0.3",
        "Table 2\n;a;b;c\na;1\nb;0,5;1\nc;0,2;0,3;1",
        "c,a,b,factor,Remarks\n0.2,1,0.5,a,checked\n0.3,0.5,1,b\n1,0.2,0.3,c",
        ",b,c\na,50%,20%\nb,,30%",
    ],
)
def test_correlation_layouts(read, text):
    matrix = read(text, reader=sr.read_correlation)
    found = [[matrix[a][b] for b in "abc"] for a in "abc"]
    assert found == [[1, 0.5, 0.2], [0.5, 1, 0.3], [0.2, 0.3, 1]]


def test_other_code_pages_need_their_name(read):
    text = "name,ead,pd\nСбербанк,1,0.1"  # noqa: RUF001
    with pytest.raises(sr.InputError, match="Give its --encoding"):
        read(text, "cp1251")
    assert read(text, "cp1251", options=sr.FileOptions(encoding="cp1251")).names == ("Сбербанк",)


def test_factor_labels_ignore_case(read):
    assert read("name,ead,pd,factor\nA,1,0.1,EU\nB,1,0.1,eu.").factors.names == ("EU",)


def test_correlation_with_a_gap_or_a_stray_label(read):
    with pytest.raises(sr.InputError, match="'b', 'x' need both a row and a column"):
        read(",a,b\na,1,0.5\nx,0.5,1", reader=sr.read_correlation)
    with pytest.raises(sr.InputError, match="no correlation of a with b"):
        read(",a,b\na,1,\nb,,1", reader=sr.read_correlation)


def test_balance_sheet_at_its_requirement_has_the_basel_pd(read):
    system = read("name,total_assets,capital,rwa\nA,1000,40,500\nB,10,0.8,10")
    np.testing.assert_allclose(system.pd, 0.001)
    np.testing.assert_allclose(system.ead, [960, 9.2])


@cases.needs_data
def test_eba_banks():
    system = sr.read_system(cases.DATA / "eba2016_banks.csv", columns={"capital": "cet1"})
    assert system.pd[0] == pytest.approx(0.000278619, abs=5e-10)
    assert system.pd.sum() == pytest.approx(0.00964549, abs=5e-9)


@pytest.mark.parametrize(
    "text", ["(%),A,B,D\nB,10,85,5\nA,90,9,1", "D,B,A,from\n1%,9%,90%,A\n5%,85%,10%,B"]
)
def test_transitions_in_any_order(read, text):
    matrix = read(text, reader=sr.read_transitions)
    assert [(key, row.tolist()) for key, row in matrix.items()] == [
        ("A", [0.9, 0.09, 0.01]),
        ("B", [0.1, 0.85, 0.05]),
    ]
