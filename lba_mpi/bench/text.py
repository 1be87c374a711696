"""The benchmark's results as text for a terminal."""

from typing import Any

Results = dict[str, Any]


def machine(results: Results) -> str:
    peaks, memory = results["machine"]["peak_gflops"], results["machine"]["memory_gb_per_second"]
    return (
        f"Ranks: {results['ranks']}. Vectors: {results['vector_bits']} bits.\n"
        f"Each rank has at most {peaks['double']:.1f} Gflop/s in double precision, "
        f"{peaks['single']:.1f} in single, and {memory:.1f} GB/s from memory.\n\n"
        f"{'case':32} {'ns per site':>12} {'seconds':>10} {'ranks':>6} {'Gflop/s':>8} "
        f"{'of peak':>8} {'of memory':>10}"
    )


def case(name: str, timing: Results) -> str:
    line = f"{name:32} {timing['ns_per_site']:12.2f} {timing['seconds']:10.3g} {timing['ranks']:6}"
    if "gflops" in timing:
        line += f" {timing['gflops']:8.1f} {timing['share_of_peak']:8.0%}"
        line += f" {timing['share_of_memory']:10.0%}"
    parts = timing.get("parts", {})
    return "\n".join([line, *(f"{share:8.0%}  {part}" for part, share in parts.items())])


def networks(results: Results) -> str:
    lines = [f"\n{'communication':16} {'latency, µs':>12} {'GB/s':>8} {'global sum, µs':>15}"]
    for name, network in results.items():
        lines.append(
            f"{name:16} {1e6 * network['latency_seconds']:12.2f} {network['gb_per_second']:8.2f} "
            f"{1e6 * network['sum_seconds']:15.2f}"
        )
    return "\n".join(lines)


def scaling(name: str, results: Results) -> str:
    lines = [
        f"\n{name} takes {results['one_rank_seconds']:.3g} s on one rank. A copy on every rank "
        f"gets {results['copies_speedup']:.2f} times as much done.",
        f"{'process grid':>16} {'speed-up':>9} {'undisturbed':>12} {'seconds':>10} "
        f"{'by the model':>13}",
    ]
    for row in results["grids"]:
        lines.append(
            f"{list(row['process_grid'])!s:>16} {row['speedup']:9.2f} "
            f"{row['undisturbed_speedup']:12.2f} {row['seconds']:10.3g} "
            f"{row['model_seconds']:13.3g}"
        )
    lines.append(f"The best process grid is {list(results['best_process_grid'])}.")
    lines.append("Predicted, not measured: the speed-up with messages, on so many ranks")
    predicted = results["predicted_speedup"]
    lines.append(" " * 16 + "".join(f"{ranks:>7}" for ranks in next(iter(predicted.values()))))
    for label, row in predicted.items():
        cells = ("-" if value is None else f"{value:.1f}" for value in row.values())
        lines.append(f"{label:>16}" + "".join(f"{cell:>7}" for cell in cells))
    return "\n".join(lines)
