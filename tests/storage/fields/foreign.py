"""Gauge files as other codes write them, site by site and with none of the package's code."""

import functools
import struct
import zlib

import numpy as np
from hypothesis import strategies as st

PHI = [-np.pi / 6, 0, np.pi / 6]
PHI_PRIME = [-5 * np.pi / 6, 2 * np.pi / 6, 3 * np.pi / 6]


@functools.cache
def random_links(extents, seed=0):
    """SU(3), [t, x, y, z, μ, row, column] with μ = 0 for time."""
    gaussian = np.random.default_rng(seed).normal(size=(*extents, 4, 3, 3, 2)) @ [1, 1j]
    links = np.linalg.qr(gaussian).Q
    links /= np.linalg.det(links)[..., None, None] ** (1 / 3)
    links.flags.writeable = False
    return links


def boundary_links(angles, space):
    return np.array([np.diag(np.exp(1j * np.array(angles) / extent)) for extent in space])


def sf_links(extents, phi=PHI):
    links = random_links(extents).copy()
    links[0, ..., 1:, :, :] = boundary_links(phi, extents[1:])
    return links


def link_trace(links):
    return np.einsum("...aa", links).real.mean() / 3


def plaquettes(links, mu, nu):
    """Re tr at each site, periodically."""
    u, v = links[..., mu, :, :], links[..., nu, :, :]
    factors = u, np.roll(v, -1, mu), np.roll(u, -1, nu).conj(), v.conj()
    return np.einsum("...ab,...bc,...dc,...ad", *factors).real


def plaquette(links):
    return np.mean([plaquettes(links, mu, nu) for mu in range(4) for nu in range(mu)]) / 3


def sf_plaquettes(links, phi_prime):
    """Re tr of the time-like plaquettes, and of the spatial ones on t = 0 … T."""
    longer = np.concatenate([links, links[:1]])
    longer[-1, ..., 1:, :, :] = boundary_links(phi_prime, links.shape[1:4])
    temporal = np.array([plaquettes(longer, 0, k)[:-1] for k in (1, 2, 3)])
    return temporal, np.array([plaquettes(longer, j, k) for j, k in ((1, 2), (1, 3), (2, 3))])


def sf_plaquette(links, phi_prime=PHI_PRIME):
    temporal, spatial = sf_plaquettes(links, phi_prime)
    return np.concatenate([temporal.ravel(), spatial[:, 1:-1].ravel()]).mean() / 3


def packed(matrices, bits, order):
    reals = np.array(matrices).view(float).ravel()
    return struct.pack(f"{order}{len(reals)}{'f' if bits == 32 else 'd'}", *reals)


def lexicographic_sites(links, bits, rows, order):
    lt, lx, ly, lz = links.shape[:4]
    return [
        packed([links[t, x, y, z, mu, :rows] for mu in (1, 2, 3, 0)], bits, order)
        for t, z, y, x in np.ndindex(lt, lz, ly, lx)
    ]


def nersc(links, bits=64, rows=3, order=">", newline="\n", **changes):
    """A change to None leaves that key out."""
    payload = b"".join(lexicographic_sites(links, bits, rows, order))
    header = {
        "DATATYPE": "4D_SU3_GAUGE" + "_3x3" * (rows == 3),
        **{f"DIMENSION_{k}": links.shape[k % 4] for k in (1, 2, 3, 4)},
        "CHECKSUM": f"{sum(struct.unpack(f'{order}{len(payload) // 4}I', payload)) % 2**32:x}",
        "LINK_TRACE": f"{link_trace(links):.6g}",
        "PLAQUETTE": f"{plaquette(links):.6g}",
        "CREATOR_HARDWARE": "Source=here Target=END_HEADER é",
        "ENSEMBLE_LABEL": "",
        "FLOATING_POINT": f"IEEE{bits}{'BIG' if order == '>' else 'LITTLE'}",
    } | changes
    lines = [f"{key} = {value}" for key, value in header.items() if value is not None]
    return newline.join(["BEGIN_HEADER", *lines, "END_HEADER", ""]).encode() + payload


def lime(records):
    content = b""
    for name, data in records:
        data = data.encode() if isinstance(data, str) else data
        content += struct.pack(">IHHQ128s", 1164413355, 1, 0, len(data), name.encode()) + data
        content += bytes(-len(content) % 8)
    return content


def xml(root, **elements):
    inner = "".join(f"\n  <{k}> {v} </{k}>" for k, v in elements.items() if v is not None)
    return f'<?xml version="1.0"?><{root} xmlns="http://www.lqcd.org/ildg">{inner}\n</{root}>\0'


def ildg_records(links, bits=64, rows=3, **changes):
    sites, sums = lexicographic_sites(links, bits, rows, ">"), {29: 0, 31: 0}
    for number, site in enumerate(sites):
        for period in sums:
            digits, turn = f"{zlib.crc32(site):032b}", number % period
            sums[period] ^= int(digits[turn:] + digits[:turn], 2)
    sizes = dict(zip(("lt", "lx", "ly", "lz"), links.shape, strict=False))
    elements = {"field": "su3gauge", "rows": 2 if rows == 2 else None, "precision": bits, **sizes}
    return {
        "xlf-info": "written by another code",
        "ildg-format": xml("ildgFormat", **elements | changes),
        "ildg-binary-data": b"".join(sites),
        "ildg-data-lfn": "lfn://some/field",
        "scidac-checksum": xml("scidacChecksum", suma=f"{sums[29]:x}", sumb=f"{sums[31]:x}"),
    }


def ildg(links, bits=64, rows=3, without=(), **changes):
    records = ildg_records(links, bits, rows, **changes)
    return lime(item for item in records.items() if item[0] not in without)


def scidac(links, bits=64):
    records, (t, x, y, z) = ildg_records(links, bits), links.shape[:4]
    return lime(
        {
            "scidac-private-file-xml": xml("scidacFile", dims=f"{x} {y} {z} {t}"),
            "scidac-private-record-xml": xml("scidacRecord", precision="FD"[bits == 64]),
            "scidac-binary-data": records["ildg-binary-data"],
            "scidac-checksum": records["scidac-checksum"],
        }.items()
    )


def openqcd(links, order="<", phi_prime=None):
    extents, matrices = links.shape[:4], []
    for site in np.ndindex(extents):
        for mu in range(4) if sum(site) % 2 else ():
            matrices += [links[site][mu], links[tuple(site - np.eye(4, dtype=int)[mu])][mu]]
    mean = 3 * plaquette(links)
    if phi_prime is not None:
        mean = sum(map(np.sum, sf_plaquettes(links, phi_prime))) / (6 * np.prod(extents))
    return struct.pack(f"{order}4id", *extents, mean) + packed(matrices, 64, order)


def ddalphaamg(links, order="<"):
    t, x, y, z = links.shape[:4]
    sites = np.ndindex(t, z, y, x)
    matrices = [links[t, x, y, z, mu] for t, z, y, x in sites for mu in (0, 3, 2, 1)]
    header = struct.pack(f"{order}4id", t, z, y, x, 3 * plaquette(links))
    return header + packed(matrices, 64, order)


def milc(links, order="<", site_order=0):
    payload, sums = b"".join(lexicographic_sites(links, 32, 3, order)), {29: 0, 31: 0}
    for number, (word,) in enumerate(struct.iter_unpack(f"{order}I", payload)):
        for period in sums:
            turn = number % period
            sums[period] ^= (word << turn | word >> 32 - turn) % 2**32
    t, x, y, z = links.shape[:4]
    numbers = 20103, x, y, z, t, b"Thu Jan  1 00:00:00 1998", site_order, sums[29], sums[31]
    return struct.pack(f"{order}5i64si2I", *numbers) + payload


@st.composite
def files(draw):
    """The content of a sound file of any variant, its links, and how precisely it holds them."""
    kind = draw(st.sampled_from(["nersc", "ildg", "scidac", "openqcd", "ddalphaamg", "milc"]))
    extent = st.sampled_from([2, 4] if kind == "openqcd" else [1, 2, 3, 4])
    links = random_links(draw(st.tuples(*[extent] * 4)))
    bits, rows, order = (draw(st.sampled_from(x)) for x in ([32, 64], [2, 3], "<>"))
    if kind == "openqcd":
        return openqcd(links, order), links, 0
    if kind == "ddalphaamg":
        return ddalphaamg(links, order), links, 0
    if kind == "milc":
        content, bits = milc(links, order), 32
    elif kind == "scidac":
        content, rows = scidac(links, bits), 3
    elif kind == "ildg":
        without = draw(st.sets(st.sampled_from(["xlf-info", "ildg-data-lfn"])))
        content = ildg(links, bits, rows, without)
    else:
        spellings = [{}, {"FLOATING_POINT": f"IEEE{bits}"}, {"FLOATING_POINT": None}]
        without = dict.fromkeys(draw(st.sets(st.sampled_from(["PLAQUETTE", "LINK_TRACE"]))))
        keys = draw(st.sampled_from(spellings)) | without
        content = nersc(links, bits, rows, order, draw(st.sampled_from(["\n", "\r\n"])), **keys)
    return content, links, 2e-7 if bits == 32 else 5e-15 * (rows == 2)
