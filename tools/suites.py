"""The jobs of `validate.py`, with their reference values. None of those comes from this code."""

from typing import Any, NamedTuple

import lba_mpi
from lba_mpi.job.examples import examples

Reference = dict[str, tuple[float, float]]
"""Observable → value and error."""

EXACT = ["accept1", "accept1-adapted", "accept2", "reweight"]


class Suite(NamedTuple):
    job: dict[str, Any]
    reference: Reference


def measure(every: int) -> list[Any]:
    return ["plaquette", "charge", {"condensate": {"every": every}}, {"pion": {"every": every}}]


def lba(n: int, epsilon: float, **more: Any) -> dict[str, Any]:
    return {"algorithm": {"name": "lba", "n": n, "epsilon": epsilon} | more}


def filtered(n: int, **more: Any) -> dict[str, Any]:
    return {"algorithm": {"name": "lba", "polynomial": "filtered", "n": n, "passes": 1} | more}


def hmc(steps: int, **more: Any) -> dict[str, Any]:
    return {"algorithm": {"name": "hmc", "steps": steps} | more}


def small(kappa: float, points: list[dict[str, Any]]) -> dict[str, Any]:
    run = {"thermalization": 400, "updates": 40_000, "measure": measure(10), "points": points}
    return {"lattice": {"L": 4, "T": 4}, "beta": 1.0, "kappa": kappa} | run


def large(beta: float, kappa: float, points: list[dict[str, Any]]) -> dict[str, Any]:
    run = {"c_M": 0.85, "thermalization": 200, "measure": measure(5), "points": points}
    return {"lattice": {"L": 16, "T": 40}, "beta": beta, "kappa": kappa} | run


COIN = {"trajectory": "random-direction"}
WINDING = {"winding": True}
EVEN_ODD = {"even_odd": True}
ADAPTED = {"correction": "accept1-adapted"} | COIN
NESTED = {"integrator": "omelyan", "gauge_steps": 2} | EVEN_ODD
ROUGH = {"force_precision": "single", "force_tolerance": 1e-4}

# 4×4: 500,000 independent fields, weighted by the dense determinant. Others: a separate plain HMC.
SUITES = {
    "4x4-light": Suite(
        small(
            0.26, [lba(12, 0.02), lba(4, 0.08, **COIN), {"algorithm": {"name": "hmc", "steps": 5}}]
        ),
        {"plaquette": (0.50914, 33e-5), "condensate": (-0.89297, 17e-5)}
        | {"charge_squared": (0.4513, 14e-4), "pion.1": (0.6430, 4e-4)},
    ),
    "4x4-heavy": Suite(
        small(0.18, [lba(6, 0.05), {"algorithm": {"name": "hmc", "steps": 3}, "updates": 20_000}]),
        {"plaquette": (0.45460, 21e-5), "condensate": (-0.988966, 18e-6)}
        | {"charge_squared": (0.6349, 12e-4), "pion.1": (0.195055, 19e-6)},
    ),
    "8x20": Suite(
        {"lattice": {"L": 8, "T": 20}, "beta": 3.0, "kappa": 0.24}
        | {"thermalization": 600, "updates": 20_000, "measure": measure(10)}
        | {
            "points": [
                lba(18, 0.02, reflections=2),
                *(lba(18, 0.02, reflections=2, correction=name, **COIN) for name in EXACT),
                lba(18, 0.02, reflections=2, correction="accept-exact", **COIN)
                | {"thermalization": 200, "updates": 2500},
                lba(18, 0.02, reflections=2, correction="reweight-exact")
                | {"thermalization": 200, "updates": 2500},
                {"algorithm": {"name": "hmc", "steps": 9}, "thermalization": 200, "updates": 8000},
            ]
        },
        {"plaquette": (0.82001, 1e-4), "condensate": (-0.91118, 14e-5)}
        | {
            "charge_squared": (1.354, 0.013),
            "pion.3": (0.12774, 26e-5),
            "pion_mass": (0.628, 0.002),
        },
    ),
}
SUITES["4x4-additions"] = Suite(
    small(
        0.26,
        [
            lba(4, 0.1, **COIN, **EVEN_ODD),
            lba(6, 0.05, **COIN, **WINDING),
            lba(4, 0.1, correction="accept2-adapted", **COIN, **EVEN_ODD, **WINDING),
            hmc(2, hasenbusch=0.2, **NESTED),
            hmc(5, **WINDING),
        ],
    )
    | {"updates": 20_000},
    SUITES["4x4-light"].reference,
)
SUITES["8x20-additions"] = Suite(
    SUITES["8x20"].job
    | {"thermalization": 400, "updates": 10_000}
    | {
        "points": [
            lba(8, 0.08, **ADAPTED, **EVEN_ODD) | {"c_M": 0.85},
            lba(18, 0.02, reflections=2, correction="accept2-adapted", **COIN),
            lba(18, 0.02, reflections=2, winding_every=4, **ADAPTED, **WINDING),
            lba(8, 0.08, correction="accept2-adapted", **COIN, **EVEN_ODD, **WINDING)
            | {"c_M": 0.85},
            hmc(2, hasenbusch=0.3, **NESTED, **ROUGH) | {"updates": 5000},
            hmc(3, **NESTED, **ROUGH, **WINDING) | {"updates": 5000},
        ]
    },
    SUITES["8x20"].reference,
)
SUITES["16x40"] = Suite(
    large(
        5.0,
        0.245,
        [
            lba(16, 0.02, winding_every=2, **ADAPTED, **EVEN_ODD, **WINDING) | {"updates": 10_000},
            hmc(4, **NESTED, **ROUGH, **WINDING) | {"updates": 5000},
        ],
    ),
    {"plaquette": (0.89777, 6e-5), "condensate": (-0.87861, 14e-5)}
    | {"charge_squared": (2.38, 0.07), "pion.3": (0.2059, 6e-4), "pion_mass": (0.385, 0.002)},
)
for name, points in (
    ("4x4-light", [filtered(2), filtered(3, **WINDING), filtered(4, correction="reweight")]),
    ("8x20", [filtered(3, winding_every=4, **WINDING), filtered(6, correction="reweight")]),
    ("16x40", [filtered(6, reflections=3, winding_every=4, **WINDING)]),
):
    job, reference = SUITES[name]
    run = {"thermalization": 400, "updates": 20_000, "points": points}
    SUITES[f"{name}-filtered"] = Suite(job | run, reference)
SUITES["16x40-frozen"] = Suite(
    large(
        12.0,
        0.24,
        [
            {"start": {"charge": charge}, "updates": 2000} | point
            for point in (
                lba(12, 0.04, **ADAPTED, **EVEN_ODD, **WINDING),
                hmc(3, **NESTED, **ROUGH, **WINDING) | {"updates": 5000},
                lba(12, 0.04, **ADAPTED, **EVEN_ODD),
            )
            for charge in (0, 4)
        ],
    )
    | {"measure": ["plaquette", "charge", {"pion": {"every": 2, "source": "slice"}}]},
    {},
)
# Graz's (ihip/Schwinger, halved), and for the last Albergo et al.'s (arXiv:2202.11712).
for kappa, steps, reference in (
    (0.20, 3, {"condensate": (-0.97422, 10e-5)}),
    (0.22, 3, {"condensate": (-0.95857, 16e-5)}),
    (0.24, 4, {"condensate": (-0.93431, 42e-5)}),
    (0.26, 6, {"condensate": (-0.89320, 99e-5)}),
    (0.276, 12, {"condensate": (-0.75459, 5e-5), "susceptibility": (0.003875, 4e-6)}),
):
    light = {"hasenbusch": 0.05} if kappa > 0.25 else {}
    SUITES[f"16x16-{kappa}"] = Suite(
        {"lattice": {"L": 16, "T": 16}, "beta": 2.0, "kappa": kappa}
        | {"thermalization": 100, "updates": 2000, "measure": ["charge", "condensate"]}
        | hmc(steps, force_tolerance=1e-4, **light, **NESTED, **WINDING),
        reference,
    )
# From openQCD 2.4.2.
SUITES["qcd-4x4"] = Suite(
    lba_mpi.load_job(examples()["qcd-4x4"]).resolved(), {"plaquette": (0.41534, 51e-5)}
)


class Row(NamedTuple):
    """Of independent fields, weighted by (det M)^N e^iθQ from dense matrices."""

    L: int
    kappa: float
    flavours: int
    theta: float
    reference: list[tuple[float, float]]  # of `WEIGHTED`, with or without the last
    algorithms: list[dict[str, Any]]


WEIGHTED = ["plaquette", "condensate", "charge_squared", "sign"]
BOSONS = COIN | EVEN_ODD | WINDING | {"winding_every": 4}
WEIGHING = {"correction": "reweight", "noise_vectors": 1} | EVEN_ODD
ROWS = [
    Row(
        4,
        0.26,
        1,
        0,
        [(0.47324, 36e-5), (-0.92264, 18e-5), (0.5640, 18e-4), (1, 0)],
        [lba(4, 0.08, **COIN)],
    ),
    Row(
        4,
        0.26,
        3,
        0,
        [(0.55029, 90e-5), (-0.86537, 38e-5), (0.3363, 19e-4), (1, 0)],
        [lba(8, 0.05, **BOSONS)],
    ),
    Row(
        4,
        0.26,
        4,
        0,
        [(0.5937, 15e-4), (-0.84066, 55e-5), (0.2311, 22e-4)],
        [lba(10, 0.05, **BOSONS), hmc(3, hasenbusch=0.2, **NESTED)],
    ),
    Row(
        4,
        0.26,
        2,
        1,
        [(0.52624, 60e-5), (-0.88105, 26e-5), (0.1875, 13e-4), (0.8026, 7e-4)],
        [hmc(3, **NESTED)],
    ),
    Row(
        4,
        0.36,
        1,
        0,
        [(0.58733, 80e-5), (-0.54371, 72e-5), (-0.1576, 23e-4), (0.6516, 22e-4)],
        [lba(8, 0.02, **BOSONS), lba(8, 0.02, **WEIGHING)],
    ),
    Row(
        4,
        0.36,
        3,
        0,
        [(0.7257, 17e-4), (-0.44881, 32e-5), (-0.0428, 12e-4), (0.9134, 20e-4)],
        [lba(12, 0.03, **BOSONS)],
    ),
    Row(
        6,
        0.25,
        1,
        0,
        [(0.70989, 24e-5), (-0.91115, 18e-5), (0.5838, 31e-4), (1, 0)],
        [lba(6, 0.05, **BOSONS)],
    ),
    Row(
        6,
        0.25,
        2,
        0,
        [(0.72502, 31e-5), (-0.89532, 24e-5), (0.4616, 28e-4)],
        [lba(8, 0.05, **BOSONS)],
    ),
    Row(
        6,
        0.25,
        3,
        0,
        [(0.74192, 46e-5), (-0.87920, 34e-5), (0.3388, 28e-4), (1, 0)],
        [lba(10, 0.05, **BOSONS)],
    ),
]


def flavours_job(row: Row) -> dict[str, Any]:
    job = {"lattice": {"L": row.L, "T": row.L}, "beta": {4: 1.0, 6: 2.0}[row.L], "kappa": row.kappa}
    job |= {"flavours": row.flavours, "thermalization": 200, "updates": 12_000}
    measured = ["plaquette", "charge", {"condensate": {"every": 2}}]
    return job | {"measure": measured, "points": row.algorithms}
