"""XTbML, the SOA's CSV export, and a plugin's format."""

import gzip
import json

import pytest

import actuarial_bounds as ab

TABLE = ab.LifeTable([60, 61], [0.25, 1])


def part(values, description="", axes=("Age",), scaling=0):
    def cells(figures):
        return "".join(f'<Y t="{t}">{figure}</Y>' for t, figure in figures.items())

    if len(axes) == 1:
        body = f"<Axis>{cells(values)}</Axis>"
    else:
        body = "".join(f'<Axis t="{t}"><Axis>{cells(v)}</Axis></Axis>' for t, v in values.items())
    names = "".join(f"<AxisDef><AxisName>{name}</AxisName></AxisDef>" for name in axes)
    return (
        f"<Table><MetaData><ScalingFactor>{scaling}</ScalingFactor><TableDescription>{description}"
        f"</TableDescription>{names}</MetaData><Values>{body}</Values></Table>"
    )


def xtbml(*parts, content="Annuitant Mortality", declared="utf-8"):
    return (
        f'<?xml version="1.0" encoding="{declared}"?>\n<XTbML><ContentClassification><ContentType>'
        f"{content}</ContentType><TableName>Génération</TableName></ContentClassification>"
        f"{''.join(parts)}</XTbML>"
    )


RATES = part({60: 0.25, 61: 1})


@pytest.mark.parametrize(
    ("declared", "encoding"),
    [("utf-8", "utf-8-sig"), ("utf-8", "utf-16"), ("utf-8", "cp1252"), ("macintosh", "mac-roman")],
)
def test_xtbml_in_any_encoding(saved, declared, encoding):
    table = ab.read_life_table(saved("\n" + xtbml(RATES, declared=declared), encoding))
    assert (table, table.name) == (TABLE, "Génération")


def test_xtbml_may_be_compressed(saved):
    assert ab.read_life_table(saved(gzip.compress(xtbml(RATES).encode()))) == TABLE


def test_a_namespace(saved):
    text = xtbml(RATES).replace("<XTbML>", '<XTbML xmlns="urn:x">')
    assert ab.read_life_table(saved(text)) == TABLE


def test_a_scaling_factor_is_not_guessed(saved):
    path = saved(xtbml(part({60: 250, 61: 1000}, scaling=3)))
    with pytest.raises(ab.InputError, match=r"scaling factor '3'.* set unit"):
        ab.read_life_table(path)
    assert ab.read_life_table(path, unit="per mille") == TABLE


@pytest.mark.parametrize("table", ["smoker", "2", 2.0])
def test_a_smoker_is_not_a_non_smoker(saved, table):
    parts = part({60: 0.2, 61: 1}, "Men, non-smoker"), part({60: 0.25, 61: 1}, "Men, smoker")
    assert ab.read_life_table(saved(xtbml(*parts)), table=table) == TABLE


def test_one_of_several_tables_is_chosen_by_whole_words(saved):
    path = saved(
        xtbml(part({60: 0.2, 61: 1}, "Retired, female"), part({60: 0.25, 61: 1}, "Retired, male"))
    )
    assert ab.read_life_table(path, table="male") == ab.read_life_table(path, table=2) == TABLE
    for table, message in ("retired", "several tables matching"), (0, "no table matching 0"):
        with pytest.raises(ab.InputError, match=message):
            ab.read_life_table(path, table=table)


SELECT_CSV = """Table Name:,Ours
Content Type:,Insured Lives Mortality

Table # ,1
Scaling Factor:,0
"Row, Column (if applicable)->AxisName:",Age,Duration
Row\\Column,1,2
58,0.05,0.1

Table # ,2
"Row, Column (if applicable)->AxisName:",Age,
Row\\Column,1,
60,0.25,
61,1,
"""


@pytest.mark.parametrize(
    "text", [SELECT_CSV, xtbml(part({58: {1: 0.05, 2: 0.1}}, axes=("Age", "Duration")), RATES)]
)
def test_select_and_ultimate_tables_make_one_model(saved, text):
    assert ab.read_life_table(saved(text)) == ab.SelectTable([58], [[0.05, 0.1]], TABLE)
    assert ab.read_life_table(saved(text), table="ultimate") == TABLE


def test_rates_by_age_and_year(saved):
    grid = part({60: {2019: 0.2, 2020: 0.25}, 61: {2019: 1, 2020: 1}}, axes=("Age", "Year"))
    assert ab.read_life_table(saved(xtbml(grid)), year=2020) == TABLE


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (xtbml(RATES, content="Termination Voluntary"), "not mortality.*Termination Voluntary"),
        (xtbml(RATES, content="Projection Scale"), "read_improvement_scale"),
        (xtbml(part({60: 0.25, 61: 1}, axes=("Duration",))), "figures by Duration"),
        (xtbml(part({60: "high", 61: 1})), "age 60: not a number"),
        (xtbml(part({60: 2.5, 61: 1})), "age 60: the probability 2.5 is above 1"),
        (xtbml(part({60: 0.2, 61: "", 62: 1})), "no figure for age 61"),
        (xtbml(part({"sixty": 0.2})), "t='sixty' is not a whole number"),
        (xtbml(part({60: 0.2, " 60": 0.3})), "two figures for age 60"),
        (xtbml(part({})), "no values"),
        (xtbml(part({60: 1}, scaling=-2)), "scaling factor"),
        (xtbml(RATES)[:-20], "not well-formed XML"),
        ("<html><body>Sign in</body></html>", "not an XTbML file"),
        ('<!DOCTYPE XTbML [<!ENTITY q "0.25">]><XTbML>&q;</XTbML>', "entities"),
        (SELECT_CSV.replace("0.25", "O.25"), "row 13, column '1'"),
    ],
)
def test_a_bad_file_is_refused_with_the_reason(saved, text, message):
    with pytest.raises(ab.InputError, match=message):
        ab.read_life_table(saved(text))


def test_the_advice_on_units_works_for_xtbml_too(saved):
    assert ab.read_life_table(saved(xtbml(part({60: 25, 61: 100}))), unit="percent") == TABLE


class JsonReader:
    def recognises(self, request):
        return request.data.startswith(b"{")

    def read(self, request):
        return ab.LifeTable(**json.loads(request.text)[request.table])

    @ab.hookimpl
    def table_readers(self):
        return {"json": self}


def test_a_plugin_adds_a_format(saved):
    ab.register(plugin := JsonReader())
    try:
        path = saved('{"men": {"ages": [60, 61], "qx": [0.25, 1]}}')
        assert ab.read_life_table(path, table="men") == TABLE
        assert ab.read_life_table(saved("age,qx\n60,0.25\n61,1\n")) == TABLE
    finally:
        ab.unregister(plugin)
