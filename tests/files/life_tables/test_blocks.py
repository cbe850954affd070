"""Tables in blocks, long layouts and select grids, with made-up figures; and what is not plausible."""

import gzip
import zipfile

import pytest
import xlwt

import lifetree as lt

STACKED = """Tafel;;
;;q(x)
2001/03;;
männlich;60 Jahre;0,03
;61 Jahre;0,04
weiblich;60 Jahre;0,05
;61 Jahre;0,06
2002/04;;
männlich;60 Jahre;0,07
;61 Jahre;0,08
weiblich;60 Jahre;0,01
;61 Jahre;0,02
"""
LONG = "REF_DATE,GEO,Age group,Sex,Element,UOM_ID,VECTOR,VALUE,DECIMALS\n" + "".join(
    f"2020/2022,{place},{age} years,Males,{element},223,v{age}{place}{value},{value},5\n"
    for place, q in (("North", (0.03, 0.04)), ("South", (0.01, 0.02)))
    for age, each in zip((60, 61), q, strict=True)
    for element, value in (
        ("Number of survivors at age x (lx)", 9000 - age),
        ("Margin of error of the death probability (m.e.(qx))", 0.001),
        ("Death probability between age x and x+1 (qx)", each),
    )
)
CODED = "freq,indic_de,sex,age,geo,TIME_PERIOD,OBS_VALUE,OBS_FLAG\n" + "".join(
    f"A,{name},{sex},Y{age},XX,2021,{value},\n"
    for sex, q in (("F", (0.01, 0.02)), ("T", (0.03, 0.04)))
    for age, each in zip((60, 61), q, strict=True)
    for name, value in (("DEATHRATE", 0.05), ("PROBDEATH", each))
)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("Alter;qx mit Zuschlag 25%\n60;0,01\n61;0,02\n", {}),
        ("age,q (110 per cent)\n60,0.01\n61,0.02\n", {}),
        ("Loaded by 2.5 per mille\nage,q\n60,0.01\n61,0.02\n", {}),
        ("Death probabilities in percent\nage,q\n60,1\n61,2\n", {}),
        ("age,q 2020 (%)\n60,1\n61,2\n", {}),
        ("Âge;Quotient de mortalité (pour 100 000)\n60;1 000\n61;2 000\n", {}),
        ("Age,Young,,Age,Old\n20,0.001,,60,0.01\n21,0.002,,61,0.02\n22,0.003,,,\n", {"column": "old"}),
        ("Age,His,Her age,Hers\n63,0.03,60,0.01\n64,0.04,61,0.02\n", {"column": "hers"}),
        ("x,qx,y,qy\n63,0.03,60,0.01\n64,0.04,61,0.02\n", {"sex": "female"}),
        ("a,age,b,age\n0.03,63,0.01,60\n0.04,64,0.02,61\n", {"column": "b"}),
        ("Men,,Women,\nAge,q,Age,q\n63,0.03,60,0.01\n64,0.04,61,0.02\n", {"sex": "female"}),
        ("Age,Young\n20,0.001,,Age,Old\n21,0.002,,60,0.01\n22,0.003,,61,0.02\n", {"column": "old"}),
        ("age,qx*1000\n60,10\n61,20\n", {}),
        ("age,Unisex (60% male)\n60,0.01\n61,0.02\n", {"sex": "female"}),
        ("age,alive\n60,2000\n61,1980\n62,1940.4\n", {"kind": "l"}),
        ("x,qx,,x,qx\n60,0.01,,61,0.02\n", {}),
        ("age,q\n60,0.01\nPage 2\nage,lx,q\n61,990,0.02\n", {}),
        ("Alter;qx;qy\n60;0,01;0,03\n61;0,02;0,04\n", {"sex": "male"}),
        ("age,qx_m,qx_f\n60,0.03,0.01\n61,0.04,0.02\n", {"sex": "female"}),
        (
            "Table,,,,Table Unisex\nage,qx2010,qy2010,,qu2010\n60,0.01,0.03,,0.05\n61,0.02,0.04,,0.06\n",
            {"sex": "male"},
        ),
        ("age,q2010,q2020\n60,0.03,0.01\n61,0.04,0.02\n", {"year": 2020}),
        (
            ",,Males,,,Females,\nAge,qx,lx,ex,qx,lx,ex\n60,0.01,99,9,0.03,99,9\n61,0.02,98,8,0.04,98,8\n",
            {"sex": "male"},
        ),
        (
            "Table 2019\nage,q\n60,0.03\n61,0.04\nTable 2020\nage,lx,q\n60,99,0.01\n61,98,0.02\n",
            {"year": 2020},
        ),
        ("age,q\n,Males\n60,0.03\n61,0.04\n,Females\n60,0.01\n61,0.02\n", {"sex": "female"}),
        ("Smokers\nage,q\n60,0.03\n61,0.04\nOthers\n60,0.01\n61,0.02\n", {"column": "others"}),
        ("sex,age,q\n1,60,0.03\n1,61,0.04\n2,60,0.01\n2,61,0.02\n", {"sex": "female"}),
        ("table,age,q\n7,60,0.03\n7,61,0.04\n8,60,0.01\n8,61,0.02\n", {"column": "table 8"}),
        ("year,age,q\n2030,60,0.01\n2031,61,0.02\n", {}),
        ("age,q,remark\n60,0.01,smoothed; not raw\n61,0.02,raw; not smoothed\n", {}),
        ("Sex,M,F\n60,0.03,0.01\n61,0.04,0.02\n", {"sex": "female"}),
        ("sex,year,60,61,62\nM,2020,0.03,0.04,0.05\nF,2020,0.01,0.02,\n", {"sex": "female"}),
        ("Rates by age\nExact age   Death probability\n60   0.01\n61   0.02\n", {}),
        ("age,q\n<= 60,0.01\n61,0.02\n", {}),
        ("age,q\nunder 61,0.01\n61 and over,0.02\n", {}),
        (STACKED, {"sex": "female", "year": "2002/04"}),
        (LONG, {"column": "south"}),
        (CODED, {"sex": "female"}),
    ],
)
def test_layouts(saved, text, options):
    table = lt.load_table(saved(text), **options)
    assert (table.first_age, table.q) == (60, pytest.approx((0.01, 0.02), abs=1e-15))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("Per 1000\n,Duration\nIss. Age,1,2,Ult.,Att. Age\n39,.9,1.9,3.5,41\n40,1,2,4,42\n,,,5,43\n", {}),
        ("Issue age,1,2,Ultimate\n40,.001,.002,.004\n41,.0011,.0021,.005\n", {}),
        (
            "Age x,Duration 0,Duration 1,Durations 2+\n40,.001,,\n41,.0011,.002,\n42,,.0021,.004\n43,,,.005\n",
            {},
        ),
        ("x,q[x],q[x-1]+1,qx\n40,.001,,\n41,.0011,.002,\n42,,.0021,.004\n43,,,.005\n", {}),
        ("x,q[x],q[x]+1,Ultimate\n40,.001,.002,.004\n41,.0011,.0021,.005\n", {}),
        ("x,q[x],q[x]+1,qx+2,x+2\n40,.001,.002,.004,42\n41,.0011,.0021,.005,43\n", {}),
        ("[x],l[x],l[x]+1,lx+2\n40,1000,999,997.002\n41,996,995,993.013992\n42,991,990,988.04892204\n", {}),
        ("Age,1,2,Ult\n40,.001,.002,.004\n41,.0011,.0021,.005\n", {"ages": "issue"}),
        ("Age,1,2,Ult\n40,.001,,\n41,,.002,\n42,,,.004\n43,,,.005\n", {"ages": "attained"}),
        ("Issue age,1,2\n40,.001,.002\n41,.0011,.0021\nAttained age,Ultimate\n42,.004\n43,.005\n", {}),
        (
            "issue age,duration,q\n40,1,.001\n40,2,.002\n40,ult,.004\n41,1,.0011\n41,2,.0021\n41,ult,.005\n",
            {},
        ),
        (
            ",Male,,,Female\nEntry age,0,1,2+,0,1,2+\n40,.003,.004,.006,.001,.002,.004\n41,.004,.005,.007,.002,.003,.005\n",
            {"sex": "female"},
        ),
    ],
)
def test_select_grids(saved, text, options):
    table = lt.load_table(saved(text), **options)
    assert table.death_probabilities(40, 4) == pytest.approx([0.001, 0.002, 0.004, 0.005])
    ultimate = lt.load_table(saved(text), column="ultimate", **options)
    assert ultimate.death_probabilities(42, 2) == pytest.approx([0.004, 0.005])


def test_a_grid_that_does_not_say_what_its_ages_are(saved):
    rows = "40,.001,.0011,.0012\n41,.002,.0021,.0022\n42,.003,.0031,.0032\n43,.004,.0041,.0042\n"
    with pytest.warns(lt.LifetreeWarning, match="taken as attained ages.*last duration, 2"):
        table = lt.load_table(saved(f"Age,0,1,2\n{rows}"))
    assert table.death_probabilities(40, 4) == pytest.approx([0.001, 0.0021, 0.0032, 0.0042])
    with pytest.raises(lt.InputError, match="--ages"):
        lt.load_table(saved(f"Age,1,2,3\n{rows}"))
    assert lt.load_table(saved(f"Age,1,2,3\n{rows}"), column="2").q == (0.0011, 0.0021, 0.0031, 0.0041)


def test_a_second_column_of_ages_is_known_by_its_cells(saved):
    path = saved("Age,Adults,Years old,Children\n20,0.0005,0,0.006\n21,0.0006,1,0.0004\n22,0.0007,2,0.0003\n")
    with pytest.warns(lt.LifetreeWarning, match="'Years old' counts as ages do"):
        assert lt.load_table(path, column="children").first_age == 0


def test_a_scale_with_an_open_first_age(saved):
    scale = lt.load_improvement(saved("Scale,,\n,2021,2022\n≤ 20,0.01,0.02\n21,0.03,0.04\n"))
    assert [scale.factor(age, 2020, 2021) for age in (5, 20, 21)] == pytest.approx([0.99, 0.99, 0.97])


def test_a_unit_that_leaves_nobody_dying_is_not_believed(saved):
    with pytest.warns(lt.LifetreeWarning, match="speaks of percent"):
        assert lt.load_table(saved("age,q (%)\n50,0.0041\n51,0.0046\n")).q == (0.0041, 0.0046)


@pytest.mark.parametrize(
    ("rates", "message"),
    [
        ({40: 0.00001, 41: 0.000011}, "1e-05 at age 40"),
        ({49: 0.003, 50: 0.033, 51: 0.0036}, "0.033 at age 50"),
        ({age: 0.05 - age / 2000 for age in range(45, 80)}, "fall with age"),
    ],
)
def test_what_is_not_plausible_is_said(saved, cli, rates, message):
    path = saved("age,q\n" + "".join(f"{age},{q}\n" for age, q in rates.items()))
    (warning,) = cli("table", path, "--json").json["warnings"]
    assert "not plausible" in warning and message in warning


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("age,q (‰)\n40,150\n41,160\n", "too high for per-mille"),
        ("age,a,,age,b\n60,0.01,,20,0.001\n61,0.02,,,0.002\n", "line 3.*no age in column 4"),
        ("age,age,q\n60,63,0.01\n61,64,0.02\n", "different ages"),
        ("age,q,lx\n60,=1-C3/C2,1000\n61,=1-C4/C3,990\n", "formula without a stored value"),
    ],
)
def test_refusals(saved, text, message):
    with pytest.raises(lt.InputError, match=message):
        lt.load_table(saved(text))


def test_old_workbooks_and_packed_files(tmp_path):
    book = xlwt.Workbook()
    for name, q in (("Males", 0.02), ("Females", 0.01)):
        sheet = book.add_sheet(name)
        for line, row in enumerate([("age", "q"), (60, q)]):
            for place, cell in enumerate(row):
                sheet.write(line, place, cell)
    book.save(tmp_path / "a.xls")
    (tmp_path / "a.csv.gz").write_bytes(gzip.compress(b"age,q\n60,0.01\n"))
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("a.csv", "age,q\n60,0.01\n")
    assert [lt.load_table(path, sex="female").q for path in tmp_path.iterdir()] == [(0.01,)] * 3


def test_the_french_generation_tables_list_survivors_from_one():
    pytest.importorskip("pymort")
    alive = lt.load_table(1578, year=1960).survival(36, 24)
    assert alive == pytest.approx(0.96391, abs=1e-9)
