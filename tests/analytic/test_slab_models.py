"""The slab, its stacks and its circuits, against Sun et al. and scikit-rf."""

import subprocess
import sys

import numpy as np
import pytest
import skrf
from scipy.optimize import fsolve

import analytic
from analytic import InputError, Material, ValidityWarning, models
from analytic.units import HERTZ_PER_WAVENUMBER

WR90, BRASS = analytic.guide("WR-90"), analytic.guide("WR-90", walls="brass")
BAND = np.linspace(8.2e9, 12.4e9, 43)
ABS = {"length": 9.626e-3, "eps": 2.325, "tan_delta": 19.25e-4}
MODELS = {"m1": models.slab, "m2": models.textbook_slab, "m3": models.distributed_slab}


def test_propagation_constants(entries, setup_of, agrees):
    for entry in entries("slab", "m1.gamma"):
        guide, slab = setup_of(entry)
        eps = slab["eps"] * (1 - 1j * slab["tan_delta"])
        agrees(entry, guide.dominant.line(entry["inputs"]["f"], eps, 1, guide.metal)[0])


def test_s_parameters_of_the_three_models(entries, setup_of, agrees):
    for entry in entries("slab", "m1.s.", "m2.s.", "m3.s.", "m1.db"):
        guide, slab = setup_of(entry)
        network = MODELS[entry["id"][:2]](guide, entry["inputs"]["f"], **slab)
        agrees(entry, (network.s_db if entry["unit"] == "dB" else network.s)[0, :, 0])
        np.testing.assert_allclose(network.s[0, ::-1, 1], network.s[0, :, 0], atol=1e-14)


def test_delay_and_its_q(entries, setup_of, agrees):
    for entry in entries("slab", "m1.delay", "m3.delay", "m1.q"):
        (guide, slab), f = setup_of(entry), entry["inputs"]["f"]
        network = MODELS[entry["id"][:2]](guide, f + np.linspace(-5e7, 5e7, 11), **slab)
        q = models.q_from_delay(network, frequency=f)
        agrees(entry, q.delay if entry["unit"] == "s" else [q.loaded, q.unloaded, q.external])


def test_textbook_line(entries, setup_of, agrees):
    for entry in entries("slab", "m2.impedances", "m2.alpha", "m2.q", "m2.rs"):
        (guide, slab), f = setup_of(entry), entry["inputs"]["f"]
        del slab["length"]
        air, line = models.textbook_line(guide, f), models.textbook_line(guide, f, **slab)
        losses = np.array([line.alpha_wall, line.alpha_dielectric, line.gamma.real])
        if entry["id"] == "m2.q":
            agrees(entry, line.beta / (2 * losses))
        elif entry["id"] == "m2.alpha":
            agrees(entry, losses[:2])
        elif entry["id"] == "m2.rs":
            agrees(entry, guide.metal.surface_impedance(f).real)
        else:
            agrees(entry, [air.wave_impedance, line.wave_impedance, air.impedance, line.impedance])


@pytest.mark.filterwarnings("error")
def test_lumped_circuit(entries, setup_of, agrees):
    for entry in entries("slab", "m4.rlc", "m4.s"):
        given = entry["inputs"]
        transmission = 10 ** (given["s21_db"] / 20)
        q = models.DelayQ(frequency=given["f_fp"], transmission=transmission, delay=given["tau_g"])
        rlc = q.circuit(setup_of(entry)[0])
        if "f" in given:
            agrees(entry, rlc.network(given["f"]).s[0, :, 0])
        else:
            agrees(entry, [rlc.resistance, rlc.inductance, rlc.capacitance])


def test_half_wave_frequency(entries, setup_of, agrees):
    for entry in entries("slab", "fp.frequency") + entries("open-box", "fabry_perot"):
        guide, slab = setup_of(entry)
        agrees(entry, models.fabry_perot_frequency(guide, length=slab["length"], eps=slab["eps"]))


def test_the_models_fit_the_measured_null(entries, setup_of, agrees):
    for entry in entries("slab", "fp.fit"):

        def misfit(x, entry=entry):
            (guide, slab), given = setup_of(entry), entry["inputs"]
            f, model = given["f_fp"] + np.array([-1e4, 0, 1e4]), MODELS[entry["id"].split(".")[2]]
            s = model(guide, f, eps=x[0], tan_delta=x[1] / 1e3, **slab)
            return 1e7 * np.diff(s.s_mag[::2, 0, 0] ** 2)[0], s.s_db[1, 1, 0] - given["s21_db"]

        agrees(entry, fsolve(misfit, [2.31, 1.7]) * [1, 1e-3])


def test_q_from_fields(entries, setup_of, agrees):
    for entry in entries("slab", "field_q"):
        guide, slab = setup_of(entry)
        q = models.q_from_fields(guide, entry["inputs"]["f"], **slab)
        agrees(entry, [q.wall, q.dielectric, q.external])


def test_absorber_in_a_ridged_guide(entries):
    for entry in entries("ridged-guide", "slab-face", "slab-flange"):
        given = entry["inputs"]
        # The entries use a rounded kc, so the guide is one that has just that cutoff.
        guide = analytic.ParallelPlateGuide(np.pi / given["kc"])
        layers = [(given["d"], Material(given["eps"], given["mu"]))]
        if "h" in given:
            rest = given["h"] - given["l"] - given["d"]
            layers = [(given["l"], Material()), *layers, (rest, Material())]
        expected = np.reshape([entry["computed"][k] for k in ("S11", "S12", "S21", "S22")], (2, 2))
        for holder, bound in ((guide, entry["tolerance"]["abs"]), (analytic.guide("WRD650"), 2e-6)):
            assert np.abs(models.stack(holder, given["f"], layers).s[0] - expected).max() < bound


@pytest.mark.parametrize("name", ["WR-90", "WC-94", "WRD650"])
def test_both_routes_to_q_agree(name):
    guide = analytic.guide(name, walls="brass")
    null = models.fabry_perot_frequency(guide, length=ABS["length"], eps=ABS["eps"])
    network = models.slab(guide, null * np.linspace(0.9, 1.1, 201), **ABS)
    by_delay, by_fields = models.q_from_delay(network), models.q_from_fields(guide, null, **ABS)
    assert by_delay.unloaded == pytest.approx(by_fields.unloaded[0], rel=0.01)
    assert by_delay.loaded == pytest.approx(by_fields.loaded[0], rel=0.01)


def test_a_stack_is_the_cascade_of_its_slabs():
    first, second = {"eps": 4 - 0.1j, "mu": 1.5 - 0.2j}, {"eps": analytic.Debye(9, 3, 2e-11)}
    layers = [(3e-3, Material(**first)), (5e-3, Material(**second))]
    cascade = models.slab(BRASS, BAND, length=3e-3, **first)
    cascade **= models.slab(BRASS, BAND, length=5e-3, **second)
    np.testing.assert_allclose(models.stack(BRASS, BAND, layers).s, cascade.s, atol=1e-13)


def test_a_short():
    s = models.slab(WR90, BAND, **ABS).s
    shorted = models.slab(WR90, BAND, short=True, **ABS).s[:, 0, 0]
    np.testing.assert_allclose(shorted, s[:, 0, 0] - s[:, 1, 0] ** 2 / (1 + s[:, 1, 1]), atol=1e-13)
    plate = models.stack(BRASS, 1e10, [(0.0, Material())], short=True).s_mag[0, 0, 0]
    loss = (
        4
        * BRASS.metal.surface_impedance(1e10).real
        / models.textbook_line(WR90, 1e10).wave_impedance
    )
    assert 1 - plate**2 == pytest.approx(loss[0], rel=1e-3)


def test_against_scikit_rf():
    axis = skrf.Frequency.from_f(BAND, unit="Hz")
    air = skrf.media.RectangularWaveguide(axis, a=WR90.a, b=WR90.b, rho=None)
    filled = skrf.media.RectangularWaveguide(axis, a=WR90.a, ep_r=3, rho=None, z0_port=air.z0.real)
    ours = models.slab(WR90, axis, length=7e-3, eps=3)
    np.testing.assert_allclose(ours.s, filled.line(7e-3, "m").s, atol=1e-7)


@pytest.mark.filterwarnings("error")
def test_extreme_layers_stay_finite():
    opaque = models.slab(WR90, BAND, length=5.0, eps=80 - 30j).s
    half_space = models.slab(WR90, BAND, length=0.2, eps=80 - 30j).s
    np.testing.assert_allclose(opaque, half_space, atol=1e-14)
    mirror = [(2e-3, Material(100)), (9e-3, Material())] * 400
    power = (models.stack(WR90, BAND, mirror).s_mag[:, :, 0] ** 2).sum(axis=1)
    np.testing.assert_allclose(power, 1, atol=1e-9)
    k = 2 * WR90.dominant.cutoff
    at_cutoff = [(1e-2, 0.25 * np.array([1 - 1e-9, 1, 1 + 1e-9]), 1)]
    s = models.stack_matrix(WR90, k * HERTZ_PER_WAVENUMBER, at_cutoff)
    assert np.abs(s - s[1]).max() < 1e-8


def test_the_driven_mode_sees_one_principal_value():
    plain = models.slab(WR90, BAND, length=5e-3, eps=3).s
    np.testing.assert_allclose(models.slab(WR90, BAND, length=5e-3, eps=[2, 3, 4]).s, plain)
    with pytest.raises(InputError, match="graded_slab"):
        models.slab(analytic.guide("WC-94"), BAND, length=5e-3, eps=[2, 3, 4])


def test_tanks_from_given_values(entries, setup_of, agrees):
    for entry in entries("open-box", "circuit.tank"):
        given = entry["inputs"]
        tank = models.Tank(frequency=given["f0"], q=given["q"], turns=given["turns"], position=0)
        agrees(entry, [tank.resistance, tank.capacitance, tank.impedance(given["f0"])])
    for entry in entries("open-box", "circuit.s"):
        (guide, slab), given = setup_of(entry), entry["inputs"]
        tanks = [
            models.Tank(frequency=f, q=q, turns=turns, position=z)
            for (f, q, turns), z in zip(given["tanks"], np.cumsum(given["sections"]), strict=False)
        ]
        agrees(entry, models.distributed_slab(guide, given["f"], tanks=tanks, **slab).s[0, :, 0])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("position", [-1.5e-3, 3.2e-3, 8e-3])
def test_a_tank_is_recovered_from_noisy_data_and_a_wrong_eps(position):
    tank = models.Tank(frequency=10.12e9, q=546, turns=55, position=position)
    network = models.distributed_slab(BRASS, np.linspace(10e9, 10.2e9, 81), tanks=[tank], **ABS)
    network.s += np.random.default_rng(1).normal(0, 1e-4, (81, 2, 2, 2)) @ [1, 1j]
    found = models.fit_tank(network, BRASS, **ABS | {"eps": 2.33})
    assert found.frequency == pytest.approx(tank.frequency, rel=3e-5)
    assert (found.q, found.turns) == pytest.approx((546, 55), rel=0.02)
    assert found.position == pytest.approx(position, abs=5e-5)


def test_noise_is_not_passed_off_as_a_tank():
    network = models.slab(BRASS, np.linspace(10e9, 10.2e9, 81), **ABS)
    network.s += np.random.default_rng(1).normal(0, 1e-4, (81, 2, 2))
    with pytest.warns(ValidityWarning, match="unexplained"):
        models.fit_tank(network, BRASS, **ABS)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: models.slab(WR90, 10.0, **ABS), "below the cutoff"),
        (lambda: models.slab(WR90, BAND, length=1e-3, eps=2 + 0.1j), "gain"),
        (lambda: models.textbook_slab(WR90, BAND, length=1e-3, eps=2, tan_delta=0.1), "low loss"),
        (lambda: models.q_from_delay(models.slab(WR90, BAND[:9], **ABS)), "not the half-wave null"),
        (lambda: models.LumpedCircuit(5e4, 1.44e-9, 1.43e-13, 415).network(5e9), "10 %"),
    ],
)
def test_warnings_point_at_the_caller(call, words):
    with pytest.warns(ValidityWarning, match=words) as caught:
        call()
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    "change",
    [
        *({"frequency": value} for value in ([], [2e10, 1e10], -1, np.nan, "1e10", [[1e10]], 1j)),
        *({"length": value} for value in (0, -1, "1mm", np.inf, None)),
        *({"eps": value} for value in (0, np.nan, "2+u", None, [1, 2])),
        {"tan_delta": np.nan},
        {"guide": "WR-90"},
    ],
    ids=str,
)
def test_bad_arguments_are_named(change):
    for model in (*MODELS.values(), models.q_from_fields):
        with pytest.raises(InputError, match=next(iter(change))):
            model(**{"guide": WR90, "frequency": BAND, **ABS, **change})


@pytest.mark.parametrize("layers", [[], [(1e-3, 2.0)], [Material()], [(-1, Material())], None])
def test_bad_layers_are_named(layers):
    with pytest.raises(InputError, match="layers"):
        models.stack(WR90, BAND, layers)


def test_the_models_load_without_gmsh_or_any_slow_library():
    script = (
        "import sys; sys.modules['gmsh'] = None; import analytic;"
        "analytic.open_box_modes(analytic.guide('WR-90'), length=0.01, eps=2, tan_delta=0.01);"
        "assert not {'scipy', 'skrf', 'matplotlib', 'wgfem'} & set(sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0
