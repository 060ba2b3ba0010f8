"""The Python interface and job files, used in odd ways."""

import pickle

import numpy as np
import pytest

import wgfem
from wgfem import siw

WR90, PLATES = wgfem.guide("WR-90"), wgfem.ParallelPlateGuide(22.86e-3)
SLAB, POST = wgfem.Sample(5e-3, eps=2.3), wgfem.Post(0.011, 0.0, 2e-3, metal="copper")
COARSE = wgfem.Sweep(points=5, tolerance=1e-2)


@pytest.mark.parametrize(("guide", "part"), [(WR90, SLAB), (WR90, POST), (PLATES, SLAB)])
def test_a_result_can_come_back_from_another_process(guide, part):
    result = wgfem.simulate(guide, part, sweep=COARSE)
    copy = pickle.loads(pickle.dumps(result))
    point = 5e-3, 3e-3, 2e-3
    assert copy.field(1e10)(*point) == pytest.approx(result.field(1e10)(*point))
    assert copy.network_at(9.1e9).s == pytest.approx(result.network_at(9.1e9).s)
    assert str(copy) == str(result)


def test_so_can_a_solved_board():
    solution = siw.solve(siw.load("siw-design1"), side_walls="solid")
    copy = pickle.loads(pickle.dumps(solution))
    assert copy.model.network(4.0).s == pytest.approx(solution.model.network(4.0).s)


@pytest.mark.parametrize("eps", ["2 + v", "2 + 9*y", lambda x, y, z: 2 + y])
def test_variation_along_y_between_plates_draws_a_warning(eps):
    with pytest.warns(wgfem.ValidityWarning, match="sample.1.eps depends on y"):
        wgfem.simulate(PLATES, wgfem.Sample(2e-3, eps=eps), sweep=COARSE)


def test_variation_along_x_and_z_does_not():
    assert not wgfem.simulate(PLATES, wgfem.Sample(2e-3, eps="2 + u*w"), sweep=COARSE).warnings


def test_a_filling_in_which_nothing_travels_draws_a_warning():
    plasma = wgfem.guide("WR-90", fill=wgfem.Material(-2))
    with pytest.warns(wgfem.ValidityWarning, match="no mode carries power"):
        result = wgfem.simulate(plasma, SLAB, sweep=COARSE)
    assert np.isfinite(result.network.s).all()


@pytest.mark.slow
def test_an_absorbing_layer_gives_no_passive_mode_a_negative_q():
    layers = wgfem.Boundaries(port1="pml", port2="pml")
    modes = wgfem.simulate(PLATES, SLAB, sweep=COARSE, boundaries=layers).modes
    assert [mode.label for mode in modes] == ["TE201", "TM201"]
    assert all(mode.frequency.imag >= 0 and (mode.q or np.inf) > 1e5 for mode in modes)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: wgfem.Job(WR90, None), "must be a Sample"),
        (lambda: wgfem.Job(WR90, POST), "must be a Sample"),
        (lambda: wgfem.load_job(3), "not by 3"),
        (lambda: wgfem.simulate(WR90, SLAB, progress=True), "progress must be a function"),
        (lambda: wgfem.simulate(WR90, POST, sweep=COARSE).network_at("9 GHz"), "in Hz"),
        (lambda: wgfem.simulate(WR90, POST, sweep=COARSE).network_at(9e9 + 1j), "in Hz"),
    ],
)
def test_an_argument_of_the_wrong_type_is_bad_input(call, words):
    with pytest.raises(wgfem.InputError, match=words):
        call()


@pytest.mark.parametrize("walls", ["5.8e7", '"5.8e7"', '"5.8e7 S/m"'])
def test_a_conductivity_may_carry_its_unit(walls, tmp_path):
    path = tmp_path / "job.toml"
    path.write_text(f'[guide]\nstandard = "WR-90"\nwalls = {walls}\n', encoding="utf-8")
    assert wgfem.load_job(path).guide.walls == 5.8e7
