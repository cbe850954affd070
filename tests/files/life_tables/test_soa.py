import pytest

from lifetree.errors import InputError
from lifetree.files.life_tables.load import load_improvement, load_table

CSV = """Table Name:,"Made up \u2013 Female"
Table Identity:,1
Content Type:,Insured Lives Mortality

Table # ,1
"Row, Column (if applicable)->AxisName:",Age,Duration
Row\\Column,1,2
40,0.001,0.003
41,0.002,0.004

Table # ,2
"Row, Column (if applicable)->AxisName:",Age,
Row\\Column,1,
42,0.005,
43,0.006,
"""
XML = """<?xml version="1.0" encoding="utf-8"?><XTbML><ContentClassification>
<ContentType>Insured Lives Mortality</ContentType><TableName>Made up \u2013 Female</TableName>
</ContentClassification><Table><MetaData><AxisDef><AxisName>Age</AxisName></AxisDef>
<AxisDef><AxisName>Duration</AxisName></AxisDef></MetaData><Values>
<Axis t="40"><Axis><Y t="1">0.001</Y><Y t="2">0.003</Y></Axis></Axis>
<Axis t="41"><Axis><Y t="1">0.002</Y><Y t="2">0.004</Y></Axis></Axis></Values></Table>
<Table><MetaData><AxisDef><AxisName>Age</AxisName></AxisDef></MetaData>
<Values><Axis><Y t="42">0.005</Y><Y t="43">0.006</Y></Axis></Values></Table></XTbML>"""


@pytest.mark.parametrize("text", [CSV, XML])
def test_select_rates_run_into_ultimate_ones(tmp_path, text):
    (path := tmp_path / "t.txt").write_text(text, encoding="cp1252")
    table = load_table(path, sex="female")
    assert table.death_probabilities(40, 4) == pytest.approx([0.001, 0.003, 0.005, 0.006])
    assert table.death_probabilities(41, 3) == pytest.approx([0.002, 0.004, 0.006])
    assert table.for_whole_life().survival(41, 10) == 0
    assert load_table(path, column="ultimate").q == (0.005, 0.006)
    with pytest.raises(InputError, match="no select rates for entry at age 42"):
        table.survival(42, 1)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("<XTbML>", '<!DOCTYPE XTbML [<!ENTITY a "b">]><XTbML>', "entities"),
        ("</XTbML>", "", "not well-formed"),
        ("Insured Lives Mortality", "Claim Incidence", "not mortality"),
        ('t="43"', 't="47"', "abridged"),
        ("Duration", "Month", "unknown shape"),
        ("0.003", "3", "select.40"),
    ],
)
def test_refusals(tmp_path, old, new, cause):
    (path := tmp_path / "t.xml").write_text(XML.replace(old, new), encoding="utf-8")
    with pytest.raises(InputError, match=cause):
        load_table(path)


def test_select_rates_listed_by_attained_age():
    # TM92 has one rate for durations 2 to 5 at each attained age.
    table = load_table("soa:2362")
    assert table.select[59][1] == table.select[56][4] != table.select[59][4]


def test_ultimate_rates_listed_by_entry_age():
    # The file's comments say that its ultimate rates end at age 105.
    assert load_table(3601).ultimate.last_age == 105


def test_one_of_several_tables_by_words():
    assert load_table(3125, column="healthy annuitant").first_age == 50


def test_a_scale_by_age_and_year():
    from pymort import MortXML

    rates = MortXML.from_id(3608).Tables[0].Values["vals"]
    expected = (1 - rates[65, 2034]) * (1 - rates[65, 2035]) ** 3
    assert load_improvement("soa:3608").factor(65, 2033, 2037) == pytest.approx(expected, rel=1e-14)
