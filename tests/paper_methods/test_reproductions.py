import pytest

from wdsmodels.papers import ivetic, shah, zheng


def rows_of(reproduction):
    return {row.label: row for table in reproduction.tables for row in table.rows}


def test_shah():
    rows = rows_of(shah.reproduce())
    assert rows["TREESEARCH"].computed == pytest.approx(399_667, abs=2)
    assert rows["REDUNDANCY"].computed == "5-7"
    assert rows["Supply of source 1 (GPM)"].computed == pytest.approx(4_500)
    assert rows["Supply of source 2 (GPM)"].computed == pytest.approx(10_500)
    assert rows["TREESEARCH, last sweep"].computed <= 58_272
    assert rows["Its heads, largest gap from Table 17 (ft)"].computed < 0.01
    assert rows["REDUNDANCY on Table 16's tree"].computed == "3-26 9-15 10-25 11-12 20-22 22-23"
    assert rows["The cheapest cover"].computed == round(18_345 * 0.73)
    # Table 16's own lengths price at 58,261.5, so its printed cost must show as a miss.
    assert rows["The tree of Table 16"].computed == pytest.approx(58_261.5, abs=1)
    assert rows["The tree of Table 16"].reproduced is False


def test_zheng_without_the_benchmark_networks(monkeypatch):
    monkeypatch.setattr(zheng, "is_available", lambda name: False)
    s6, s3, s5, s4, whole, *benchmarks = zheng.reproduce().tables
    for table in (s6, s3, s5):
        assert [row.reproduced for row in table.rows] == [True] * 10
    (missed,) = (row for row in s4.rows if not row.reproduced)
    assert (missed.label, missed.computed[:15]) == ("H = 43 m", "364,266; 42.758")
    assert [row.computed for row in whole.rows if "Cost" in row.label] == ["1,021,930", "1,016,724"]
    assert ["wdsmodels[benchmarks]" in table.rows[0].note for table in benchmarks] == [True] * 2


def test_ivetic_without_epanet(monkeypatch):
    if not ivetic.is_available("new-york"):
        pytest.skip("the benchmarks extra is not installed")
    monkeypatch.setattr(ivetic.epanet, "is_installed", lambda: False)
    new_york, fossolo, facts = ivetic.reproduce(generations=2).tables
    for row in (*new_york.rows, *fossolo.rows):
        needs_epanet = "R" in row.label
        assert (row.computed is None) == ("wdsmodels[epanet]" in row.note) == needs_epanet
    computed = {row.label: row.computed for row in facts.rows}
    assert computed["New York, evaluator A with restarts"] == "38,643,816"
    assert computed["Fossolo: loops"] == 22


def test_ivetic_without_the_benchmark_networks(monkeypatch):
    monkeypatch.setattr(ivetic, "is_available", lambda name: False)
    rows = rows_of(ivetic.reproduce()).values()
    assert [(r.computed, "wdsmodels[benchmarks]" in r.note) for r in rows] == [(None, True)] * 5
