import pytest

from benchmarks import cuffless
from vasomon_inference.pressure.cuffless.population import shipped_population
from vasomon_inference.pressure.cuffless.training import fit_population


@pytest.mark.long
def test_beats_repeating_on_groups_left_out_and_ships_what_the_data_gives(data_dir):
    records = cuffless.read_records(data_dir / "arterial")
    tried = cuffless.trials(records, cuffless.held_out_populations(records), calibrations=1)
    for name in cuffless.PRESSURES:
        figures = cuffless.score(tried, name)
        assert figures["MAE"] <= figures["repeating"]
        assert 85 <= figures["covered %"] <= 95
        assert figures["withheld %"] < 10
    fitted, shipped = fit_population([record.windows for record in records]), shipped_population()
    assert fitted.systolic.coefficients == pytest.approx(shipped.systolic.coefficients, abs=1e-3)
    assert fitted.diastolic.coefficients == pytest.approx(shipped.diastolic.coefficients, abs=1e-3)
