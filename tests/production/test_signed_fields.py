import numpy as np
import pytest

import lba_mpi
from lba_mpi.storage.fields.conversion import convert_field
from tests import dense

JOB = {"lattice": {"L": 4, "T": 4}, "beta": 1.0, "kappa": 0.36, "flavours": 1, "save_fields": 1}
JOB |= {"algorithm": {"name": "lba", "n": 8, "epsilon": 0.04, "even_odd": True, "winding": True}}
JOB |= {"thermalization": 20, "updates": 30}


def results(job, out):
    lba_mpi.run_job(lba_mpi.make_job(job), out, quiet=True)
    return lba_mpi.reduce(out, report=False)["runs"][0]


def on(*fields, **keys):
    return {"algorithm": {"name": "external", "fields": list(map(str, fields))}} | keys


def test_the_sign_goes_wherever_the_fields_go(tmp_path):
    run, stack = tmp_path / "run", tmp_path / "all.npz"
    own = results(JOB, run)["observables"]
    fields = lba_mpi.load_fields(run)
    signs = [round(np.linalg.slogdet(dense.wilson_matrix(f.links, 0.36))[0].real) for f in fields]
    assert set(signs) == {1, -1}
    assert [field.sign for field in fields] == signs
    assert lba_mpi.load_field(run).sign == signs[-1]
    chain = lba_mpi.Simulation(lba_mpi.make_job(JOB))
    assert [(chain.update()["sign"], chain.field.sign) for _ in range(50)][20:] == [
        (sign, sign) for sign in signs
    ]

    convert_field(run, stack)
    assert np.load(stack)["sign"].tolist() == signs
    for k, source in enumerate([run / "fields/*.h5", stack]):
        again = results(on(source), tmp_path / str(k))["observables"]
        for name in "sign", "plaquette":
            assert again[name]["value"] == pytest.approx(own[name]["value"])

    with pytest.raises(lba_mpi.InputError, match="leave `flavours` out"):
        results(on(stack, flavours=2), tmp_path / "two")
    np.save(bare := tmp_path / "bare.npy", np.load(stack)["angles"])
    warnings = results(on(bare, beta=1.0, kappa=0.36, flavours=1), tmp_path / "bare")["warnings"]
    assert any(text.startswith("signs unknown") for text in warnings)
