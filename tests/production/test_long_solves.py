import numpy as np

from lba_mpi.parallel.jit import kernel
from lba_mpi.parallel.simd.native import address_of, load_acquire, store_release
from lba_mpi.storage import claims


@kernel
def solve_until_told(words):
    """Set the first word, and spin for at most some tens of seconds until the second is set."""
    store_release(address_of(words), 1)
    spins = 0
    while not load_acquire(address_of(words) + 8) and spins < 5 * 10**10:
        spins += 1
    return load_acquire(address_of(words) + 8)


def test_a_claims_heart_beats_while_a_kernel_runs(tmp_path, monkeypatch):
    words, beat = np.zeros(2, np.int64), claims.Claim._beat

    def beat_and_tell(claim):
        began = words[0]
        beat(claim)
        words[1] = began

    monkeypatch.setattr(claims, "HEARTBEAT_SECONDS", 0.01)
    monkeypatch.setattr(claims.Claim, "_beat", beat_and_tell)
    claim = claims.Claim(tmp_path)
    told = solve_until_told(words)
    claim.release()
    assert told
